"""Strong augmentation: make one region's imagery look like other countries, seasons and sensors.

Patches are (h, w, channels) tones of about 0 to 1.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from ...imagery.radiometry import TONE_LIMITS
from ..card import Card

EARTH = np.array([1.12, 1.0, 0.82], np.float32)  # the tint of bare soil
LABEL_WIDTH_PX = 6


def disguise(tones: np.ndarray, label: np.ndarray, card: Card, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Apply a random choice of the changes that suit the sensor and resolution."""
    is_colour = card.sensor == "optical" and card.normalisation == "tone" and not card.sar_bands
    if is_colour and (card.resolution_m or 1) < 4:
        if rng.random() < 0.45 and (label == 1).any():
            tones = repave(tones, label == 1, rng)
        if rng.random() < (0.65 if (label == 1).mean() < 0.025 else 0.06):
            tones, label = add_tracks(tones, label, rng)
        if rng.random() < 0.2:
            tones = add_shadows(tones, rng)
        if rng.random() < 0.06:
            tones = tones + 1 - 2 * tones.mean(axis=2, keepdims=True)  # dark roads on bright ground
    if is_colour:
        grey = tones @ rng.dirichlet([4, 4, 4]).astype(np.float32)[:, None]
        tones = grey + (tones - grey) * (0 if rng.random() < 0.3 else rng.uniform(0.4, 1.8))
        if np.ptp(tones[0], axis=1).max() > 0:
            tones = tones @ (np.eye(3) + rng.normal(0, 0.05, (3, 3))).astype(np.float32)
    return expose(refocus(tones, rng), rng), label


def expose(tones: np.ndarray, rng: Generator, strength: float = 1.0) -> np.ndarray:
    gamma, gain = np.exp(strength * rng.uniform([-0.5, -0.4], [0.6, 0.3]))
    curved = np.sign(tones) * np.abs(tones) ** np.float32(gamma)
    return np.clip((curved - 0.4) * np.float32(gain) + np.float32(0.4 + strength * rng.normal(0, 0.06)), *TONE_LIMITS)


def refocus(tones: np.ndarray, rng: Generator) -> np.ndarray:
    """Blur or sharpen, and add noise."""
    soft = cv2.GaussianBlur(tones, (0, 0), rng.uniform(0.6, 1.2)).reshape(tones.shape)
    tones = soft + (tones - soft) * np.float32(rng.uniform(0.1, 2.2))
    return tones + rng.standard_normal((*tones.shape[:2], 1), np.float32) * np.float32(rng.uniform(0, 0.03))


def repave(tones: np.ndarray, road: np.ndarray, rng: Generator) -> np.ndarray:
    """Give everything of the road's colour, roofs and car parks too, a new one, and shift the rest another way."""
    paving = np.median(tones[road], axis=0)
    difference = cv2.GaussianBlur(tones, (0, 0), 0.8) - paving
    brightness = difference.mean(axis=2, keepdims=True)
    hue = ((difference - brightness) ** 2).sum(axis=2, keepdims=True)
    likeness = np.exp(-(brightness**2) / 0.06 - hue / 0.008)
    paved = _tint(rng) * rng.uniform(0.15, 0.9) - paving
    ground = _tint(rng) * rng.uniform(0.25, 0.8) - tones.mean(axis=(0, 1))
    return (tones + likeness * paved + (1 - likeness) * ground * rng.random() ** 2).astype(np.float32)


def add_tracks(tones: np.ndarray, label: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw narrow unpaved roads right across the patch, and label them."""
    size = len(label)
    cover, label = np.zeros(label.shape, np.uint8), label.copy()
    if rng.random() < 0.5:  # dry, open country
        contrast = np.float32(rng.uniform(0.4, 1))
        tones = (tones - tones.mean(axis=(0, 1))) * contrast + _tint(rng) * np.float32(rng.uniform(0.3, 0.65))
    start = None
    for _ in range(rng.integers(1, 3)):
        bends = cv2.GaussianBlur(rng.normal(0, rng.uniform(0, 0.1), (3 * size, 1)), (0, 0), 10).ravel()
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(bends)
        path = np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0)
        middle = len(path) // 2
        if start is None:
            start = rng.uniform(0.15, 0.85, 2) * size
            path = path - path[middle] + start
        else:
            path = path + start  # a side road
        points = [np.rint(path[::4] * 16).astype(np.int32)]
        cv2.polylines(cover, points, False, (255,), int(rng.integers(1, 6)), cv2.LINE_AA, 4)
        cv2.polylines(label, points, False, (1,), LABEL_WIDTH_PX, cv2.LINE_8, 4)
    ragged = np.clip(cv2.GaussianBlur(cover / np.float32(255), (0, 0), 0.8) * (1 + 0.2 * _clouds(size, 3, rng)), 0, 1)
    opacity = (ragged * np.clip(rng.uniform(0.5, 1.1) + 0.3 * _clouds(size, 14, rng), 0, 1))[..., None]
    ground = cv2.blur(tones, (41, 41))
    lift = rng.uniform(0.1, 0.5) * (1 if rng.random() < 0.85 else -0.7)
    surface = (ground.mean(axis=2, keepdims=True) + lift) * _tint(rng) + 0.3 * (tones - ground)
    return (tones + opacity * (surface - tones)).astype(np.float32), label


def add_shadows(tones: np.ndarray, rng: Generator) -> np.ndarray:
    """Darken blocks, as tall buildings do."""
    shade = np.zeros(tones.shape[:2], np.float32)
    angle = rng.uniform(0, 90)
    for _ in range(rng.integers(2, 12)):
        box = cv2.boxPoints((tuple(rng.uniform(0, len(shade), 2)), tuple(rng.uniform(6, 45, 2)), angle))
        cv2.fillConvexPoly(shade, box.astype(np.int32), (rng.uniform(0.4, 0.8),))
    return tones * (1 - cv2.blur(shade, (2, 2))[..., None])


def as_radar(tones: np.ndarray, road: np.ndarray, rng: Generator) -> np.ndarray:
    """A caricature of metre-class SAR from an optical patch: rough and built things bright, roads dark, speckle."""
    size, grey = len(road), tones.mean(axis=2)
    smooth = cv2.GaussianBlur(grey, (0, 0), 1.0)
    relief = smooth - np.roll(smooth, tuple(rng.integers(-2, 3, 2)), axis=(0, 1))
    ground = cv2.GaussianBlur(tones, (0, 0), 2.0) @ rng.normal(0, 1.5, 3)
    decibels = 3 * (ground - ground.mean()) + rng.uniform(0, 30) * (relief + np.abs(relief) / 2)
    decibels += rng.uniform(0, 3) * np.sign(_clouds(size, 70, rng))  # fields, some as dark as a road
    cover = np.clip((cv2.GaussianBlur(road.astype(np.float32), (0, 0), 2.0) - rng.uniform(0.25, 0.65)) * 6 + 0.5, 0, 1)
    cover *= _clouds(size, 10, rng) < rng.uniform(1.2, 3)  # trees lean over it
    decibels += cover * (-rng.uniform(3, 11) - decibels)
    decibels += 14 * cv2.dilate((rng.random(road.shape) < rng.uniform(0, 0.002)).astype(np.uint8), np.ones((2, 2)))
    decibels += rng.uniform(0, 2) * _clouds(size, 4, rng)  # crowns and furrows
    looks = float(np.exp(2.2 * rng.random() ** 2))
    tone = decibels + 10 * np.log10(rng.gamma(looks, 1 / looks, road.shape) + 1e-4)
    tone = cv2.GaussianBlur(tone, (0, 0), rng.uniform(0.2, 0.8))
    return expose(((tone - tone.mean()) / (tone.std() * rng.uniform(4.5, 8)) + 0.55).astype(np.float32), rng, 0.5)


def _tint(rng: Generator) -> np.ndarray:
    return (EARTH ** rng.uniform(-0.3, 1.6)).astype(np.float32)


def _clouds(size: int, grain_px: int, rng: Generator) -> np.ndarray:
    """Smooth noise with a deviation of about 1."""
    cells = size // grain_px + 2
    return cv2.resize(rng.standard_normal((cells, cells), np.float32), (size, size), interpolation=cv2.INTER_CUBIC)

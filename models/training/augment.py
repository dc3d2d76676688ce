"""Strong augmentation: make one region's imagery look like other countries, seasons and sensors.

Patches are (h, w, channels) tones of about 0 to 1, with labels as in `labels.py`.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from ...imagery.radiometry import TONE_LIMITS
from ..card import Card
from .labels import CENTRELINE, ROAD, SURFACE, centreline_band

EARTH = np.array([1.12, 1.0, 0.82], np.float32)  # the tint of bare soil
FOLIAGE = np.array([0.85, 1.15, 0.75], np.float32)
LABEL_WIDTH_PX = 6


def vary_appearance(tones: np.ndarray, label: np.ndarray, card: Card, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Apply a random choice of the changes that suit the sensor and resolution."""
    is_colour = card.sensor == "optical" and card.normalisation == "tone" and not card.sar_bands
    if is_colour and (card.resolution_m or 1) < 4:
        road = label[..., ROAD] == 1
        is_rural = road.mean() < 0.045
        if rng.random() < 0.45 and road.any():
            tones = repave(tones, road, rng)
        if is_rural and rng.random() < 0.5:
            tones = add_fields(tones, label[..., ROAD] == 0, rng)
        if rng.random() < (0.55 if is_rural else 0.03):
            tones, label = add_tracks(tones, label, rng)
        if rng.random() < (0.4 if is_rural else 0.1):
            tones = add_trees(tones, rng)
        if rng.random() < 0.2:
            tones = add_shadows(tones, rng)
        if rng.random() < 0.04:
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
    """Blur or sharpen, and add noise. Some patches are made as coarse as an enlarged image of 2 to 4 m."""
    if rng.random() < 0.1:
        side = round(len(tones) / rng.uniform(1.5, 3))
        coarse = cv2.resize(tones, (side, side), interpolation=cv2.INTER_AREA)
        return cv2.resize(coarse, tones.shape[:2]).reshape(tones.shape)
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
    cover, middle_line = np.zeros((2, size, size), np.uint8)
    if rng.random() < 0.4:  # dry, open country
        contrast = np.float32(rng.uniform(0.4, 1))
        tones = (tones - tones.mean(axis=(0, 1))) * contrast + _tint(rng) * np.float32(rng.uniform(0.3, 0.65))
    start = None
    for _ in range(rng.integers(1, 3)):
        bends = cv2.GaussianBlur(rng.normal(0, 0.13 * rng.random() ** 2, (3 * size, 1)), (0, 0), 10).ravel()
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(bends)
        path = np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0)
        middle = len(path) // 2
        if start is None:
            start = rng.uniform(0.15, 0.85, 2) * size
            path = path - path[middle] + start
        else:
            path = path + start  # a side road
        points = [np.rint(path[::4] * 16).astype(np.int32)]
        cv2.polylines(cover, points, False, (255,), int(rng.choice([2, 3, 3, 4, 4, 5, 6])), cv2.LINE_AA, 4)
        cv2.polylines(middle_line, points, False, (1,), 1, cv2.LINE_8, 4)
    distance = cv2.distanceTransform(1 - middle_line, cv2.DIST_L2, 5)
    label, near = label.copy(), distance <= LABEL_WIDTH_PX / 2
    label[near, ROAD], label[cover > 127, SURFACE] = 1, 1
    label[near, CENTRELINE] = np.maximum(label[near, CENTRELINE], centreline_band(distance[near], 0))
    ragged = np.clip(cv2.GaussianBlur(cover / np.float32(255), (0, 0), 0.8) * (1 + 0.2 * _clouds(size, 3, rng)), 0, 1)
    opacity = (ragged * np.clip(rng.uniform(0.5, 1.1) + 0.3 * _clouds(size, 14, rng), 0, 1))[..., None]
    ground = cv2.blur(tones, (41, 41))
    lift = rng.uniform(0.1, 0.5) * (1 if rng.random() < 0.85 else -0.7)
    surface = (ground.mean(axis=2, keepdims=True) + lift) * _tint(rng) + 0.3 * (tones - ground)
    return (tones + opacity * (surface - tones)).astype(np.float32), label


def add_fields(tones: np.ndarray, ground: np.ndarray, rng: Generator) -> np.ndarray:
    """Lay parcels over the `ground`, with what is taken for roads on farmland: furrows, banks, ditches and hedges."""
    size = len(tones)
    rows, cols = np.mgrid[:size, :size].astype(np.float32)
    rows, cols = (axis + np.float32(rng.uniform(0, 3)) * _clouds(size, 70, rng) for axis in (rows, cols))
    angle = np.float32(rng.uniform(0, np.pi))
    axes = cols * np.cos(angle) + rows * np.sin(angle), rows * np.cos(angle) - cols * np.sin(angle)
    strip = np.searchsorted(np.cumsum(rng.uniform(0.5, 1.5, 60) * rng.uniform(15, 80)) - 2 * size, axes[0])
    parcel = (7 * strip + (axes[1] + rng.uniform(0, 200, 61)[strip]) // rng.uniform(30, 200)).astype(int) % 32
    colours = np.array([(FOLIAGE if rng.random() < 0.4 else _tint(rng)) * rng.uniform(0.2, 0.7) for _ in range(32)])
    colours += (colours.mean(axis=0) - colours) * rng.uniform(0, 0.8)
    period_px, depth = np.exp(rng.uniform(1, 2.8, 32)), rng.normal(0, 0.1, 32) * (rng.random(32) < 0.6)
    across = np.where(parcel % 3, *axes) / period_px.astype(np.float32)[parcel]
    furrows = depth.astype(np.float32)[parcel] * (0.5 + np.cos(2 * np.float32(np.pi) * across) / 2) ** 3
    border = (np.diff(parcel, axis=0, prepend=parcel[:1]) != 0) | (np.diff(parcel, axis=1, prepend=parcel[:, :1]) != 0)
    banks = cv2.GaussianBlur(border.astype(np.float32), (0, 0), rng.uniform(0.4, 1)) * rng.uniform(-0.5, 0.3)
    relief = (furrows + banks) * (1 + 0.3 * _clouds(size, 9, rng)) + 0.03 * _clouds(size, 25, rng)
    fields = colours[parcel] + relief[..., None] + rng.uniform(0.1, 0.35) * (tones - cv2.blur(tones, (15, 15)))
    is_field = cv2.erode(ground.astype(np.uint8), np.ones((7, 7), np.uint8)) * (rng.random(32) < 0.85)[parcel]
    return (tones + cv2.blur(is_field.astype(np.float32), (3, 3))[..., None] * (fields - tones)).astype(np.float32)


def add_trees(tones: np.ndarray, rng: Generator) -> np.ndarray:
    """Scatter crowns and their shadows, over the roads too."""
    size = len(tones)
    height = _clouds(size, int(rng.integers(5, 11)), rng) + 0.6 * _clouds(size, 45, rng)
    crowns = np.clip(4 * (height - np.float32(rng.uniform(0.6, 1.8))), 0, 1)[..., None]
    shadows = np.roll(crowns, tuple(rng.integers(-3, 4, 2)), axis=(0, 1))
    leaves = FOLIAGE * np.float32(rng.uniform(0.12, 0.35)) * (1 + 0.25 * _clouds(size, 2, rng))[..., None]
    return tones * (1 - 0.6 * shadows) * (1 - crowns) + crowns * leaves


def add_shadows(tones: np.ndarray, rng: Generator) -> np.ndarray:
    """Darken blocks, as tall buildings do."""
    shade = np.zeros(tones.shape[:2], np.float32)
    angle = rng.uniform(0, 90)
    for _ in range(rng.integers(2, 12)):
        box = cv2.boxPoints((tuple(rng.uniform(0, len(shade), 2)), tuple(rng.uniform(6, 45, 2)), angle))
        cv2.fillConvexPoly(shade, box.astype(np.int32), (rng.uniform(0.4, 0.8),))
    return tones * (1 - cv2.blur(shade, (2, 2))[..., None])


def _tint(rng: Generator) -> np.ndarray:
    return (EARTH ** rng.uniform(-0.3, 1.6)).astype(np.float32)


def _clouds(size: int, grain_px: int, rng: Generator) -> np.ndarray:
    """Smooth noise with a deviation of about 1."""
    cells = size // grain_px + 2
    return cv2.resize(rng.standard_normal((cells, cells), np.float32), (size, size), interpolation=cv2.INTER_CUBIC)

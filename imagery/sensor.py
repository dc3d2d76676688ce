"""Optical or SAR, by the look of the pixels. It is asked only where names and metadata do not tell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np
from scipy.special import ndtri

from .metadata import sensor_in

SENSORS = ("optical", "sar")
BLOCK_PX = 16
# A logistic regression on `speckle_measures`, and its intercept. scripts/fit_sensor.py fits it.
WEIGHTS = (2.11, -1.69, 19.67, -4.57, -33.38, -6.89, 1.31, 64.27, 11.61, -6.02)
# Log odds for SAR. These are set by hand: each outweighs a doubtful texture, and decibels outweigh any usual one.
DECIBELS, TWO_BANDS, UNRELATED_BANDS, NAMED = 8.0, 4.0, 3.0, 3.0
DECIBEL_MEDIANS, DECIBEL_SPREADS = (-45, 100), (4, 60)  # of backscatter; the spread is that of the middle 98 %
CALIBRATED_DB = -3  # the median of calibrated backscatter is lower, and that of a photograph is not
# How well the finest detail of two bands correlates. Colours do by over 0.75, and Sentinel-1's VV and VH by under 0.25.
SAME_DETAIL, RELATED_DETAIL = 0.6, 0.3
SAME_ORDER = 0.997  # the rank correlation of a band with its copy; that of colours is under 0.99
FAINT_NOISE = 0.08  # the coefficient of variation where an image is smoothest; speckle leaves more
MOST_BANDS = 6


def sar_odds(patches: Sequence[np.ndarray], name: str = "") -> float:
    """The log odds that (bands, h, w) patches of an image of that name are SAR. Colour leaves no doubt."""
    odds = {"sar": NAMED, "optical": -NAMED, None: 0.0}[sensor_in(name)]
    if not patches:
        return odds or -math.inf
    bands = backscatter_bands(patches)[:MOST_BANDS]
    planes = [patch[bands[0]] for patch in patches]
    may_be_decibels, sample = _may_be_decibels(planes), _sample(planes)
    if may_be_decibels and np.median(sample) < CALIBRATED_DB:
        odds += DECIBELS
    elif len(bands) > 2 and _has_colour([patch[bands] for patch in patches]):
        return -math.inf
    if len(patches[0]) == 2:
        odds += TWO_BANDS
    elif len(bands) > 1 and np.median(_detail_correlations([patch[bands] for patch in patches])) < RELATED_DETAIL:
        odds += UNRELATED_BANDS
    measures = speckle_measures(planes)
    look = -1.0 if measures is None else float(np.dot([*measures, 1], WEIGHTS))
    may_be_dark_photograph = may_be_decibels and (sample % 1 == 0).all()
    return odds + (min(look, 1.0) if may_be_dark_photograph else look)


def backscatter_bands(patches: Sequence[np.ndarray]) -> list[int]:
    """The bands with about as much fine detail as any: not an unnamed angle, height or mask."""
    if not patches or len(patches[0]) == 1:
        return [0]
    roughness = np.array([_roughness([patch[band] for patch in patches]) for band in range(len(patches[0]))])
    return np.flatnonzero(roughness >= roughness.max() / 3).tolist()


def speckle_measures(planes: Sequence[np.ndarray]) -> np.ndarray | None:
    """How noise-like the detail is, even where the image is smoothest. None if too little of it has data.

    All but the first three are taken on normal scores, so that they are the same for amplitude, intensity and decibels.
    """
    knots, steps = np.unique(np.quantile(_sample(planes), quantiles := (np.arange(64) + 0.5) / 64), return_inverse=True)
    scores = np.bincount(steps, ndtri(quantiles)) / np.bincount(steps)
    details = []
    for plane in planes:
        normal = np.interp(plane, knots, scores).astype(np.float32)
        once, twice = (cv2.GaussianBlur(normal, (0, 0), sigma) for sigma in (1, 2))
        details.append([_blocks(normal - once, BLOCK_PX), _blocks(once - twice, BLOCK_PX)])
    fine, coarse = map(np.concatenate, zip(*details))
    usable = (fine.std(axis=1) > 1e-4) & (coarse.std(axis=1) > 0)
    raw = np.concatenate([_blocks(plane, BLOCK_PX // 2) for plane in planes]).astype(float)
    if _may_be_decibels(planes):
        raw = 10 ** (raw.clip(-200, 200) / 20)
    raw = raw[raw.std(axis=1) > 1e-9 * np.abs(raw.mean(axis=1))]
    if usable.sum() < 4 or not len(raw):
        return None
    variation = np.log(np.clip(raw.std(axis=1) / (np.abs(raw.mean(axis=1)) + 1e-30), 0.01, 0.4))
    measures = [*np.percentile(variation, (3, 50)), np.exp(2 * np.percentile(variation, 3))]
    for detail, size_percentile, peak_percentile in ((fine[usable], 50, 90), (coarse[usable], 10, 50)):
        size = np.sqrt((detail * detail).mean(axis=1))
        peakedness = np.log(size / np.abs(detail).mean(axis=1))  # edges have more than noise
        skewness = (detail * detail * detail).mean(axis=1) / size**3
        measures += [np.percentile(np.log(size), size_percentile), np.percentile(peakedness, peak_percentile)]
        measures.append(np.median(skewness))
    return np.array(measures)


def _may_be_decibels(planes: Sequence[np.ndarray]) -> bool:
    low, median, high = np.percentile(_sample(planes), (1, 50, 99))
    return bool(
        DECIBEL_MEDIANS[0] < median < DECIBEL_MEDIANS[1] and DECIBEL_SPREADS[0] < high - low < DECIBEL_SPREADS[1]
    )


def _sample(planes: Sequence[np.ndarray]) -> np.ndarray:
    pixels = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
    return pixels[:: 1 + len(pixels) // 20_000] if len(pixels) else np.zeros(1)


def _blocks(plane: np.ndarray, side: int) -> np.ndarray:
    """The whole squares of a plane, one to a row."""
    rows, cols = (length // side for length in plane.shape)
    return plane[: rows * side, : cols * side].reshape(rows, side, cols, side).swapaxes(1, 2).reshape(-1, side * side)


def _roughness(planes: Sequence[np.ndarray]) -> float:
    """The usual step between neighbours, over that between pixels eight apart. It is 1 for white noise."""
    near, far = (np.median(np.abs(_sample([plane[:, gap:] - plane[:, :-gap] for plane in planes]))) for gap in (1, 8))
    return float(near / far) if far else 0.0


def _detail_correlations(patches: Sequence[np.ndarray]) -> np.ndarray:
    steps = np.concatenate([np.diff(patch[:, ::4]).reshape(len(patch), -1) for patch in patches], axis=1)
    signs = np.nan_to_num(np.sign(steps))  # so that a few bright targets do not decide
    return np.array([a @ b / max(1, np.abs(a) @ np.abs(b)) for a, b in combinations(signs, 2)])


def _has_colour(patches: Sequence[np.ndarray]) -> bool:
    """Whether the bands are no copies of one, and no polarisations either, each of which has its own speckle."""
    pixels = np.concatenate([patch[:, ::5, ::5].reshape(len(patch), -1) for patch in patches], axis=1)
    pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
    if pixels.shape[1] < 2 or np.corrcoef(pixels.argsort(axis=1, kind="stable").argsort(axis=1)).min() >= SAME_ORDER:
        return False
    is_rgb = len(pixels) == 3 and (pixels % 1 == 0).all() and 0 <= pixels.min() <= pixels.max() <= 255
    if is_rgb or (_detail_correlations(patches) > SAME_DETAIL).sum() >= 3:
        return True
    measures = speckle_measures([patch[0] for patch in patches])  # a camera's noise differs by band too, but is faint
    return measures is not None and bool(measures[0] < math.log(FAINT_NOISE))

"""The shift that is left between two georeferenced sensors, found from the roads or the edges that both show."""

from __future__ import annotations

import math
from collections.abc import Iterable

import cv2
import numpy as np

from .cues import edge_directions
from .settings import FAINT, WIDTH_PX, FusionSettings
from .templates import box_mean, shifted_sum

Shift = tuple[float, float]  # columns and rows by which a map must move

NO_SHIFT = "The two share too few roads, so no shift was removed. If they lie far apart, raise the greatest shift."
MAX_SHIFT_PX = 16 * WIDTH_PX
LEAST_CORRELATION = 0.1
ABOVE_CHANCE = 6.5  # in deviations of the correlation of independent pixels; unrelated images reach 5.5
SHIFT_PENALTY = 0.004  # per square pixel: a shift along a straight road cannot be measured, so the smallest is taken


def search_px(sensor_pixel_m: float, settings: FusionSettings) -> int:
    """How far to look: by default six of the coarser sensor's pixels, or a road's width if that is more."""
    limit_m = max(6 * sensor_pixel_m, settings.road_width) if settings.max_shift is None else settings.max_shift
    return min(math.ceil(limit_m / settings.pixel_m - 1e-6), MAX_SHIFT_PX)


def estimate_shift(pairs: Iterable[tuple[np.ndarray, np.ndarray]], limit_px: int) -> Shift | None:
    """The shift that lays the first road map of each pair on the second, or None if they share too few roads."""
    roads = ((np.maximum(moving - FAINT, 0), np.maximum(fixed - FAINT, 0)) for moving, fixed in pairs)
    return _best_shift(_correlation(roads, limit_px + 1), LEAST_CORRELATION)


def shift_between_images(moving: np.ndarray, fixed: np.ndarray, limit_px: int) -> Shift | None:
    """The same for two grey images. Whatever the sensors make bright, their edges run the same way."""

    def edges(grey: np.ndarray) -> list[np.ndarray]:
        planes = edge_directions(cv2.GaussianBlur(grey, (5, 5), 0.8))
        return [
            plane - box_mean(plane, 15) + 0 * grey for plane in planes
        ]  # a street grid alike everywhere says nothing

    pairs = zip(*(edges(np.pad(grey, 8, constant_values=np.nan)) for grey in (moving, fixed)))
    chance = 1 / math.sqrt(max(np.isfinite(moving + fixed).sum(), 1))
    return _best_shift(_correlation(pairs, limit_px + 1), ABOVE_CHANCE * chance)


def _correlation(pairs: Iterable[tuple[np.ndarray, np.ndarray]], reach: int) -> np.ndarray:
    """Of all the pairs together, at each shift up to `reach`."""
    products, energies = np.zeros((2 * reach + 1,) * 2), np.zeros(2)
    for pair in pairs:
        shared = np.isfinite(pair[0] + pair[1])
        if shared.any():
            moving, fixed = (np.where(shared, plane - plane[shared].mean(), np.float32(0)) for plane in pair)
            products += cv2.matchTemplate(np.pad(fixed, reach), moving, cv2.TM_CCORR)
            energies += (moving**2).sum(), (fixed**2).sum()
    return products / max(math.sqrt(energies.prod()), 1e-9)


def _best_shift(correlation: np.ndarray, least: float) -> Shift | None:
    reach = len(correlation) // 2
    steps = np.arange(-reach, reach + 1)
    penalised = correlation * (1 - SHIFT_PENALTY * np.minimum(steps**2 + steps[:, None] ** 2, 100))
    row, col = (int(index) for index in np.unravel_index(penalised.argmax(), penalised.shape))
    if correlation[row, col] < least or reach in (abs(row - reach), abs(col - reach)):
        return None
    return col - reach + _parabola_peak(penalised[row, col - 1 : col + 2]), row - reach + _parabola_peak(
        penalised[row - 1 : row + 2, col]
    )


def _parabola_peak(values: np.ndarray) -> float:
    """Where the parabola through three values peaks, from the middle one."""
    return round(float((values[2] - values[0]) / max(2 * (2 * values[1] - values[0] - values[2]), 1e-9)), 2)


def shifted(score: np.ndarray, shift: Shift) -> np.ndarray:
    """The map moved, by bilinear interpolation."""
    col, row = (math.floor(-move) for move in shift)
    right, down = (np.float32(-move - whole) for move, whole in zip(shift, (col, row)))
    score = (1 - right) * shifted_sum(score, [(col, 0)]) + right * shifted_sum(score, [(col + bool(right), 0)])
    return (1 - down) * shifted_sum(score, [(0, row)]) + down * shifted_sum(score, [(0, row + bool(down))])


def shift_reach_px(shift: Shift) -> int:
    return math.ceil(max(map(abs, shift))) + 2

"""Oriented ridge and edge responses: what a road looks like to a filter that has learnt nothing."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from ...imagery import Image, Window
from ...imagery.tiles import Tiles

WIDTHS_PX = (3, 5, 8, 12, 18)
ANGLES = 12
TAPS = 9
TILE_PX = 192
BRIGHT, DARK, EDGES = range(3)


def ridge_tiles(image: Image, width_px: int) -> Tiles:
    """`responses` of the image's grey, kept with the image."""
    halo = _length_px(width_px) // 2 + 2 * width_px

    def compute(tile: Window) -> np.ndarray:
        outer = tile.grown(halo)
        return responses(filled(image.grey.read(outer)), width_px)[(..., *tile.within(outer))]

    return image.derived(("ridges", width_px), lambda: Tiles(compute, TILE_PX))


def responses(grey: np.ndarray, width_px: int) -> np.ndarray:
    """At the best angle: how much brighter a band is than both its sides, how much darker, and its weaker edge.

    Taking the weaker side keeps the border of a field or a roof from counting as a road.
    """
    side, kerb, near = 0.5 * width_px + max(2.0, 0.3 * width_px), width_px / 2, max(1.0, width_px / 6)
    pad = int(side + near) + 2
    soft = cv2.GaussianBlur(np.pad(grey, pad, mode="edge"), (0, 0), max(0.7, width_px / 5))
    best = np.zeros((3, *grey.shape), np.float32)
    for angle in np.arange(ANGLES) * np.pi / ANGLES:
        along = cv2.filter2D(soft, -1, _line(float(angle), _length_px(width_px)))

        def aside(distance: float, along: np.ndarray = along, angle: float = angle) -> np.ndarray:
            col, row = pad + round(-distance * np.sin(angle)), pad + round(distance * np.cos(angle))
            return along[row : row + grey.shape[0], col : col + grey.shape[1]]

        centre, left, right = aside(0), aside(-side), aside(side)
        np.maximum(best[BRIGHT], centre - np.maximum(left, right), out=best[BRIGHT])
        np.maximum(best[DARK], np.minimum(left, right) - centre, out=best[DARK])
        steps = [cv2.absdiff(aside(sign * (kerb + near)), aside(sign * (kerb - near))) for sign in (1, -1)]
        np.maximum(best[EDGES], np.minimum(*steps), out=best[EDGES])
    return best


def filled(tones: np.ndarray) -> np.ndarray:
    """Nodata as the mean of the rest, which makes no ridge."""
    missing = np.isnan(tones)
    if not missing.any():
        return tones
    return np.where(missing, np.float32(0.5 if missing.all() else tones[~missing].mean()), tones)


def _length_px(width_px: int) -> int:
    return 2 * (8 + width_px) + 1


@lru_cache(maxsize=ANGLES * len(WIDTHS_PX))
def _line(angle: float, length_px: int) -> np.ndarray:
    """A kernel that averages along a line."""
    kernel = np.zeros((length_px, length_px), np.float32)
    steps = np.linspace(-(length_px // 2), length_px // 2, 2 * TAPS - 1)
    rows, cols = (np.rint(steps * part).astype(int) + length_px // 2 for part in (np.sin(angle), np.cos(angle)))
    np.add.at(kernel, (rows, cols), 1 / len(steps))
    return kernel

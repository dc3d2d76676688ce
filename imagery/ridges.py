"""Oriented ridge and edge responses: a road as a plain filter sees it."""

from __future__ import annotations

import math
from functools import partial

import cv2
import numpy as np

from .filling import fill_with_mean
from .grid import Window
from .image import Image
from .tiles import Tiles

ANGLES = 12
TAPS = 11
TILE_PX = 160
BRIGHT, DARK, EDGES = range(3)


def ridge_tiles(image: Image, width_px: int) -> Tiles:
    """`responses` of the image's grey, kept with the image."""
    halo = _half_length_px(width_px) + 2 * width_px

    def compute(tile: Window) -> np.ndarray:
        outer = tile.grown(halo)
        return responses(fill_with_mean(image.grey.read(outer)), width_px)[(..., *tile.within(outer))]

    return image.derived(("ridges", width_px), lambda: Tiles(compute, TILE_PX))


def responses(grey: np.ndarray, width_px: int) -> np.ndarray:
    """At the best angle: how much brighter a band is than both its sides, how much darker, and its weaker edge.

    Taking the weaker side keeps the border of a field or a roof from counting as a road.
    """
    side, kerb, near = 0.5 * width_px + max(2.0, 0.3 * width_px), width_px / 2, max(1.0, width_px / 6)
    pad, half = int(side + near) + 2, _half_length_px(width_px)
    soft = cv2.GaussianBlur(np.pad(grey, pad + half, mode="edge"), (0, 0), max(0.8, width_px / 5)) / TAPS
    best = np.zeros((3, *grey.shape), np.float32)
    for angle in np.arange(ANGLES) * np.pi / ANGLES:
        along = _shifted(soft, half, angle, -half).copy()
        for distance in np.linspace(-half, half, TAPS)[1:]:
            along += _shifted(soft, half, angle, distance)
        aside = partial(_shifted, along, pad, angle + np.pi / 2)
        centre, left, right = aside(0), aside(-side), aside(side)
        np.maximum(best[BRIGHT], centre - np.maximum(left, right), out=best[BRIGHT])
        np.maximum(best[DARK], np.minimum(left, right) - centre, out=best[DARK])
        steps = [cv2.absdiff(aside(sign * (kerb + near)), aside(sign * (kerb - near))) for sign in (1, -1)]
        np.maximum(best[EDGES], np.minimum(*steps), out=best[EDGES])
    return best


def _half_length_px(width_px: int) -> int:
    return 8 + width_px


def _shifted(array: np.ndarray, margin: int, angle: float, distance: float) -> np.ndarray:
    """The array less a margin, as seen from some distance away."""
    col, row = margin + round(distance * math.cos(angle)), margin + round(distance * math.sin(angle))
    return array[row : row + array.shape[0] - 2 * margin, col : col + array.shape[1] - 2 * margin]

"""Resampling from one grid to another, one window at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import cv2
import numpy as np

from .grid import Grid, Window
from .ground import same_crs, transformer

Reader = Callable[[Window, int], np.ndarray]
MESH_PX = 32  # between exact reprojections; a projection is linear to well under a pixel over this span


def warp(read: Reader, source: Grid, target: Grid, window: Window) -> np.ndarray:
    """A window of `target` as (bands, h, w), from `read(window, step)` on `source`. NaN does not spread."""
    colrow = _source_pixels(source, target, window)
    inside = source.window.contains(colrow)
    if not inside.any():
        return np.full((len(read(Window(-1, -1, 1, 1), 1)), window.height, window.width), np.nan, np.float32)
    row, col = np.unravel_index(inside.argmax(), inside.shape)
    corner = _source_pixels(source, target, Window(window.col + int(col), window.row + int(row), 2, 2))
    factors = np.abs([corner[0, 1] - corner[0, 0], corner[1, 0] - corner[0, 0]])
    factors = np.hypot(*factors)  # source pixels in a target pixel, across and down
    step = 2 ** max(0, math.floor(math.log2(factors.min() * 1.01)))
    step = min(step, source.width, source.height)
    sigmas = 0.4 * np.sqrt(np.maximum((factors / step) ** 2 - 1, 0))
    needed = Window.around(colrow[inside] / step, 3 + 3 * sigmas.max())
    maps = np.where(inside[..., None], colrow / step - needed.origin - 0.5, -9).astype(np.float32)

    def resample(plane: np.ndarray) -> np.ndarray:
        if sigmas.max() > 0.2:
            plane = cv2.GaussianBlur(plane, (0, 0), max(sigmas[0], 0.01), sigmaY=max(sigmas[1], 0.01))
        return cv2.remap(plane, maps, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]

    planes = []
    for band in read(needed, step):
        valid = np.isfinite(band)
        weight = resample(valid.astype(np.float32))
        total = resample(np.where(valid, band, np.float32(0)))
        planes.append(total / np.where(weight > 0.3, weight, np.float32(np.nan)))
    return np.stack(planes)


def _source_pixels(source: Grid, target: Grid, window: Window) -> np.ndarray:
    """Where the centre of each pixel of the window lies in the source, as (h, w, 2)."""
    cols, rows = np.arange(window.width), np.arange(window.height)
    if same_crs(source.crs, target.crs) or not (source.crs and target.crs):
        first = source.to_pixel(target.to_map(window.origin + 0.5))
        across, down = np.linalg.solve(source.matrix, target.matrix).T
        return first + cols[None, :, None] * across + rows[:, None, None] * down
    knots = [np.arange(0, side + MESH_PX, MESH_PX) for side in (window.width, window.height)]
    mesh = np.stack(np.meshgrid(*knots), axis=-1) + window.origin + 0.5
    exact = transformer(target.crs, source.crs)(target.to_map(mesh))
    mesh = source.to_pixel(np.where(np.isfinite(exact), exact, np.nan))
    share = (cols % MESH_PX / MESH_PX)[None, :, None]
    mesh = mesh[:, cols // MESH_PX] * (1 - share) + mesh[:, cols // MESH_PX + 1] * share
    share = (rows % MESH_PX / MESH_PX)[:, None, None]
    return mesh[rows // MESH_PX] * (1 - share) + mesh[rows // MESH_PX + 1] * share

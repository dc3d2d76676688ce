"""Pixel grids and windows: arithmetic only, no I/O.

Pixel coordinates are (col, row) as in GDAL: the centre of the first pixel is (0.5, 0.5).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .ground import metres_per_unit, transformer

IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
# Without a CRS, a pixel size in this range is taken as metres. Any other is degrees or arbitrary.
PLAUSIBLE_PIXEL_M = (0.02, 100.0)


class Window(NamedTuple):
    """A rectangle of whole pixels. It may reach past the image."""

    col: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, colrow: ArrayLike, margin: float = 0) -> Window:
        """The smallest window that holds the points and a margin round them."""
        points = np.asarray(colrow, float).reshape(-1, 2)
        cols, rows = points[:, 0], points[:, 1]
        col, row = math.floor(cols.min() - margin), math.floor(rows.min() - margin)
        return cls(col, row, math.floor(cols.max() + margin) + 1 - col, math.floor(rows.max() + margin) + 1 - row)

    @property
    def empty(self) -> bool:
        return self.width <= 0 or self.height <= 0

    @property
    def origin(self) -> np.ndarray:
        return np.array([self.col, self.row], float)

    def grown(self, margin: int) -> Window:
        return Window(self.col - margin, self.row - margin, self.width + 2 * margin, self.height + 2 * margin)

    def clipped(self, other: Window) -> Window:
        """The part of this window inside `other`; it may be empty."""
        col, row = max(self.col, other.col), max(self.row, other.row)
        right = min(self.col + self.width, other.col + other.width)
        bottom = min(self.row + self.height, other.row + other.height)
        return Window(col, row, max(right - col, 0), max(bottom - row, 0))

    def within(self, outer: Window) -> tuple[slice, slice]:
        """The (rows, cols) slices of this window in an array that holds `outer`."""
        row, col = self.row - outer.row, self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def contains(self, colrow: ArrayLike) -> np.ndarray:
        points = np.asarray(colrow, float)
        cols, rows = points[..., 0], points[..., 1]
        return (
            (cols >= self.col) & (cols < self.col + self.width) & (rows >= self.row) & (rows < self.row + self.height)
        )

    def tiles(self, size: int) -> Iterator[Window]:
        """The squares of the lattice through (0, 0) that touch this window, row by row and not clipped."""
        if self.empty:
            return
        for row in range(self.row // size * size, self.row + self.height, size):
            for col in range(self.col // size * size, self.col + self.width, size):
                yield Window(col, row, size, size)


@dataclass(frozen=True)
class Grid:
    """Where a raster's pixels lie: its size, GDAL geotransform and CRS."""

    width: int
    height: int
    transform: tuple[float, ...] = IDENTITY
    crs: str = ""
    # For a grid with no georeference: how many of the user's pixels one map unit spans. None: from the transform.
    pixels_per_unit: float | None = None

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def matrix(self) -> np.ndarray:
        _, a, b, _, d, e = self.transform
        return np.array([[a, b], [d, e]])

    @property
    def has_scale(self) -> bool:
        """False for an image with no georeference, where every "metre" is a pixel."""
        if self.crs or self.pixels_per_unit is not None:
            return self.pixels_per_unit is None
        size = float(np.hypot(*self.matrix[:, 0]))
        return size != 1 and PLAUSIBLE_PIXEL_M[0] <= size <= PLAUSIBLE_PIXEL_M[1]

    def to_map(self, colrow: ArrayLike) -> np.ndarray:
        return np.asarray(colrow, float) @ self.matrix.T + self.transform[::3]

    def to_pixel(self, xy: ArrayLike) -> np.ndarray:
        (a, b), (d, e) = self.matrix
        inverse = np.array([[e, -d], [-b, a]]) / (a * e - b * d)
        return (np.asarray(xy, float) - self.transform[::3]) @ inverse

    def to_metres(self, near: ArrayLike | None = None) -> np.ndarray:
        """The 2 x 2 matrix from a step in map units to ground metres, at the map point `near` or the centre."""
        if not self.has_scale:
            return np.eye(2) * (self.pixels_per_unit or 1 / np.hypot(*self.matrix[:, 0]))
        x, y = self.to_map((self.width / 2, self.height / 2)) if near is None else np.asarray(near, float)
        return metres_per_unit(self.crs, float(x), float(y))

    def pixel_size_m(self, near: ArrayLike | None = None) -> np.ndarray:
        """A pixel's width and height on the ground."""
        return np.hypot(*(self.to_metres(near) @ self.matrix))

    def resolution_m(self, near: ArrayLike | None = None) -> float:
        """The side of a square with a pixel's area on the ground."""
        return float(np.sqrt(self.pixel_size_m(near).prod()))

    def scaled(self, across: float, down: float) -> Grid:
        """The same ground in pixels that are `across` and `down` times as large."""
        x, a, b, y, d, e = self.transform
        return replace(
            self,
            width=max(1, round(self.width / across)),
            height=max(1, round(self.height / down)),
            transform=(x, a * across, b * down, y, d * across, e * down),
            pixels_per_unit=None if self.has_scale else float(self.to_metres()[0, 0]),
        )

    def cropped(self, window: Window) -> Grid:
        x, y = self.to_map(window.origin)
        _, a, b, _, d, e = self.transform
        return replace(self, width=window.width, height=window.height, transform=(float(x), a, b, float(y), d, e))

    def overlap(self, other: Grid) -> Window:
        """The window of this grid that bounds `other`, whatever its CRS; empty if they are apart."""
        here = self.to_pixel(transformer(other.crs, self.crs)(other._lattice()))
        there = other.to_pixel(transformer(self.crs, other.crs)(self._lattice()))
        if other.window.grown(1).contains(there).all():
            return self.window  # also where `other` is too large to project into this CRS
        here = here[np.isfinite(here).all(axis=1)]
        return Window.around(here, -1e-6).clipped(self.window) if len(here) else Window(0, 0, 0, 0)

    def _lattice(self) -> np.ndarray:
        cols, rows = np.meshgrid(np.linspace(0, self.width, 9), np.linspace(0, self.height, 9))
        return self.to_map(np.c_[cols.ravel(), rows.ravel()])

"""A grid of square cells, and the length and area of road in each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry

from ..errors import InputError
from ..network.lines import coordinates
from .plane import Plane
from .polylines import ranks

MAX_CELLS = 1_000_000
USUAL_CELLS_ACROSS = 20
SLIVER = 1e-6  # of a cell: a road that ends on a grid line does not open the next cell


@dataclass(frozen=True)
class Cells:
    """Cells are numbered row by row from the south-west. Their edges lie on multiples of their size."""

    plane: Plane
    size_m: float
    first: tuple[int, int]  # the first cell's column and row, counted from the plane's origin
    columns: int
    rows: int

    @classmethod
    def over(cls, metres: np.ndarray, plane: Plane, size_m: float | None = None) -> Cells:
        """The cells that cover these points. Without a size, a round one gives up to about 20 across."""
        low, high = metres.min(axis=0), metres.max(axis=0)
        if size_m is None:
            least = max((high - low).max() / USUAL_CELLS_ACROSS, 50)
            size_m = float(
                next(size for size in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if size >= least)
            )
        if not 0 < size_m < np.inf:
            raise InputError("The cell size must be above zero. Give one in metres.")
        first = np.floor(low / size_m + SLIVER)
        columns, rows = np.maximum(np.ceil(high / size_m - SLIVER) - first, 1)
        if not columns * rows <= MAX_CELLS:
            raise InputError(
                f"Cells of {size_m:g} m make a grid of {columns * rows:,.0f}, and the limit is {MAX_CELLS:,}. "
                "Use larger cells, or a smaller area."
            )
        return cls(plane, size_m, (int(first[0]), int(first[1])), int(columns), int(rows))

    def __len__(self) -> int:
        return self.columns * self.rows

    def totals(self, start: np.ndarray, end: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Each segment's amount, shared among the cells by the length of it that lies in each."""
        start, end = start / self.size_m - self.first, end / self.size_m - self.first
        for axis in (0, 1):
            start, end, amounts = _cut_at_whole_numbers(start, end, amounts, axis)
        column, row = np.floor((start + end) / 2).astype(int).clip(0, (self.columns - 1, self.rows - 1)).T
        return np.bincount(row * self.columns + column, amounts, len(self)).astype(float)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cell of each point. Beyond the grid it is `len(self)`."""
        return self._number(np.floor(x / self.size_m) - self.first[0], np.floor(y / self.size_m) - self.first[1])

    def areas_under(self, surface: BaseGeometry) -> tuple[np.ndarray, np.ndarray]:
        """Cells, numbered as by `at`, and the square metres of the surface in each.

        By Green's theorem, each piece of the outline adds or takes away the ground south of it. That needs no overlay.
        """
        rings = [ring / self.size_m - self.first for ring in _oriented_rings(surface)]
        if not rings:
            return np.empty(0, int), np.empty(0)
        start, end = (np.concatenate([ring[part] for ring in rings]) for part in (np.s_[:-1], np.s_[1:]))
        westward = start[:, 0] - end[:, 0]
        for axis in (0, 1):
            start, end, westward = _cut_at_whole_numbers(start, end, westward, axis)
        middle = (start + end) / 2
        # All that lies beyond one side of the grid is one row or column.
        place = np.floor(middle).clip(-1, (self.columns, self.rows)).astype(int)
        low, high = place.min(axis=0), place.max(axis=0)
        whole, part = np.zeros((2, *(high - low + 1)))
        np.add.at(whole, tuple((place - low).T), westward)
        np.add.at(part, tuple((place - low).T), westward * (middle[:, 1] - place[:, 1]))
        areas = (part + whole.sum(axis=1, keepdims=True) - whole.cumsum(axis=1)) * self.size_m**2
        cell = self._number(*np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1])
        inside = cell < len(self)
        return np.r_[cell[inside], len(self)], np.r_[areas[inside], surface.area - areas[inside].sum()]

    def areas_km2(self) -> np.ndarray:
        """On the ground."""
        if self.plane.crs != self.plane.source:  # an equal-area projection
            return np.full(len(self), self.size_m**2 / 1e6)
        corners = self.plane.in_space(self._corners()).reshape(self.rows + 1, self.columns + 1, 3)
        diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
        return np.linalg.norm(np.cross(*diagonals), axis=-1).ravel() / 2e6

    def polygons(self, cells: np.ndarray) -> Iterator[Polygon]:
        """These cells in the layer's CRS. Neighbours share their corners exactly."""
        corners, above = self.plane.restore(self._corners()), self.columns + 1
        for corner in cells + cells // self.columns:
            yield Polygon(corners[[corner, corner + 1, corner + above + 1, corner + above]])

    def _number(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, len(self)).astype(int)

    def _corners(self) -> np.ndarray:
        columns, rows = np.meshgrid(np.arange(self.columns + 1), np.arange(self.rows + 1))
        return (np.c_[columns.ravel(), rows.ravel()] + self.first) * float(self.size_m)


def _oriented_rings(surface: BaseGeometry) -> Iterator[np.ndarray]:
    """Outlines anticlockwise, and holes clockwise."""
    for part in getattr(surface, "geoms", [surface]):
        for number, ring in enumerate([part.exterior, *part.interiors] if part.area else []):
            yield coordinates(ring)[:: 1 if ring.is_ccw == (number == 0) else -1]


def _cut_at_whole_numbers(
    start: np.ndarray, end: np.ndarray, amounts: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    backwards = (start[:, axis] > end[:, axis])[:, None]
    start, end = np.where(backwards, end, start), np.where(backwards, start, end)
    low, high = start[:, axis], end[:, axis]
    parts = np.maximum(np.ceil(high) - np.floor(low), 1).astype(int)
    segment, rank = ranks(parts)
    line, span = np.floor(low)[segment] + rank - low[segment], np.maximum(high - low, 1e-300)[segment]
    enters = np.where(rank == 0, 0, line / span)
    leaves = np.where(rank == parts[segment] - 1, 1, (line + 1) / span)
    origin, step = start[segment], (end - start)[segment]
    return origin + enters[:, None] * step, origin + leaves[:, None] * step, amounts[segment] * (leaves - enters)

"""Thinned POIs and their links."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...imagery import Grid
from ...jobs import SILENT, Feedback
from .linking import LONGEST_LINK_M, link
from .thinning import WINDOW_M, thin


@dataclass(frozen=True, eq=False)
class PoiNetwork:
    points: np.ndarray  # (k, 2): the POIs that are kept
    links: np.ndarray  # (m, 2) indices into `points`
    kept: np.ndarray  # (k,) indices into the input

    @property
    def segments(self) -> np.ndarray:
        """The links' two ends, as (m, 2, 2)."""
        return self.points[self.links]


def prepare(
    points: np.ndarray,
    points_m: np.ndarray,
    window_m: float = WINDOW_M,
    longest_m: float = LONGEST_LINK_M,
    feedback: Feedback = SILENT,
) -> PoiNetwork:
    """Thin and link points in any CRS; `points_m` are the same points in ground metres. NaN is dropped."""
    usable = np.flatnonzero(np.isfinite(points_m).all(axis=1))
    kept = usable[thin(points_m[usable], window_m, feedback.part(0, 0.7))]
    return PoiNetwork(points[kept], link(points_m[kept], longest_m), kept)


def prepare_on(points: np.ndarray, grid: Grid) -> PoiNetwork:
    """Thin and link points in a grid's CRS. Those that are too far off to be linked into the grid are dropped."""
    points = np.asarray(points, float).reshape(-1, 2)
    with np.errstate(invalid="ignore"):
        near = grid.window.grown(round(LONGEST_LINK_M / grid.resolution_m())).contains(grid.to_pixel(points))
        return prepare(points, np.where(near[:, None], points @ grid.to_metres().T, np.nan))

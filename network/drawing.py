"""From a graph's dense edges to roads as a careful person would draw them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from shapely.geometry import LineString

from ..imagery import Grid
from .graph import CONFIDENCE, WIDTH, XY
from .lines import simplify, smooth
from .road import Road

SMOOTHING_PX = 3.5
TOLERANCE_PX = 0.7


def draw_edge(points: np.ndarray) -> np.ndarray:
    """An edge, smoothed and with few vertices, in the same four columns. Its ends do not move."""
    width = float(points[:, WIDTH].mean())
    scale = max(1.0, width / 10)
    dense = smooth(points[:, XY], SMOOTHING_PX * scale)
    kept = simplify(dense, TOLERANCE_PX * scale)
    places = np.array([0, len(points) - 1])
    if len(kept) > 2:
        places = np.r_[0, [np.abs(dense - vertex).sum(axis=1).argmin() for vertex in kept[1:-1]], len(points) - 1]
    # Each vertex takes the mean confidence of the stretch that is nearest to it.
    starts = np.maximum.accumulate(np.r_[0, (places[1:] + places[:-1] + 1) // 2])
    confidence = np.add.reduceat(points[:, CONFIDENCE], starts) / np.diff(np.r_[starts, len(points)]).clip(1)
    return np.column_stack([kept, confidence.clip(0, 1), np.full(len(kept), width)])


def as_road(edges: Sequence[np.ndarray], grid: Grid, resolution_m: float, method: str) -> Road:
    """One road from drawn edges that follow each other end to start."""
    points = np.concatenate([edges[0], *(edge[1:] for edge in edges[1:])])
    steps = np.hypot(*np.diff(points[:, XY], axis=0).T) + 1e-9
    confidence, width = steps @ (points[1:, 2:] + points[:-1, 2:]) / (2 * steps.sum())
    # Row by row in the same arithmetic, so that a shared vertex comes out the same to the last bit in every road.
    xy = points[:, :1] * grid.matrix[:, 0] + points[:, 1:2] * grid.matrix[:, 1] + grid.transform[::3]
    return Road(
        LineString(xy),
        round(float(width) * resolution_m, 1),
        round(float(confidence), 3),
        method,
        tuple(points[:, CONFIDENCE].round(3).tolist()),
    )

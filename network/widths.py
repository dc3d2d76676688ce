"""How wide a road is: measured across it at many points, then one steady value for the whole street."""

from __future__ import annotations

import numpy as np

from ..imagery.strips import edge_offsets, sample_points

REACH_PX = 40  # a road that is wider than twice this is open ground
SURE = 0.5
OFF_CENTRE_PX = 3.0
LEAST_MEASURED = 0.25  # the share of a street at which it must be measured
EDGE_OFFSETS = np.arange(-16, 16.1, 0.5)
EDGE_POINTS = 12  # so many cross-sections are averaged, to lose cars and trees
EDGE_SCATTER = 0.25  # the most that widths between edges may differ from their median, on the whole, as a share of it


def surface_widths(surface: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The breadth of the pavement through each point of a probability. NaN where there is none, or it has no end."""
    widths = np.full(len(points), np.nan)
    steps = np.arange(REACH_PX + 1, dtype=np.float32)[:, None] * np.array([[[1]], [[-1]]], np.float32)
    for start in range(0, len(points), 4096):
        part = slice(start, start + 4096)
        rays = sample_points(surface, points[part, None, None] + normals[part, None, None] * steps)
        first = (~(rays >= SURE)).argmax(axis=-1)[..., None]
        inside, outside = (np.take_along_axis(rays, index, -1)[..., 0] for index in (first - 1, first))
        with np.errstate(invalid="ignore", divide="ignore"):
            sides = np.where(first[..., 0] > 0, first[..., 0] - (SURE - outside) / (inside - outside), np.nan)
        # Where one side runs on, into a car park or the other carriageway, the nearer edge tells the width.
        widths[part] = np.fmin(sides.sum(axis=1), 2 * np.fmin(*sides.T) + OFF_CENTRE_PX)
    return widths


def steady_width(widths: np.ndarray) -> float:
    """The median of a street's widths, or NaN if too few are measured."""
    measured = widths[np.isfinite(widths)]
    return float(np.median(measured)) if len(measured) > LEAST_MEASURED * len(widths) else np.nan


def width_between_edges(grey: np.ndarray, points: np.ndarray, normals: np.ndarray) -> float:
    """For a model that gives no surface: the distance between the steepest steps on the two sides of a street.

    It is NaN unless the street's stretches agree.
    """
    sections = sample_points(grey, points[:, None] + normals[:, None] * EDGE_OFFSETS[:, None])
    stretches = np.add.reduceat(sections, np.arange(0, max(1, len(points) - EDGE_POINTS // 2), EDGE_POINTS))
    nearness = (np.abs(EDGE_OFFSETS) >= 1) * np.exp(-((EDGE_OFFSETS / EDGE_OFFSETS[-1]) ** 2))
    left, right = edge_offsets((np.abs(np.gradient(stretches, axis=1)) * nearness).T, EDGE_OFFSETS, 0.95)[0]
    width = steady_width(right - left)
    return width if steady_width(np.abs(right - left - width)) <= EDGE_SCATTER * width else np.nan

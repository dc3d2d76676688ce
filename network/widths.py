"""How wide a road is: measured across it at many points, then one steady value for the whole street."""

from __future__ import annotations

from statistics import median

import numpy as np

from ..imagery.strips import edge_offsets, sample_points

REACH_PX = 40  # a road that is wider than twice this is open ground
PAVED = 0.5
MASK_EDGE = 0.5
SURFACE_EDGE = 0.75  # a model's surface spills over the kerb; fitted on Dubai's training scenes
OFF_CENTRE_PX = 1.5
LEAST_MEASURED = 0.25  # the share of a street at which it must be measured
EDGE_OFFSETS = np.arange(-16, 16.1, 0.5)
EDGE_POINTS = 12  # so many cross-sections are averaged, to lose cars and trees
EDGE_SCATTER = 0.25  # the most that widths between edges may differ from their median, on the whole, as a share of it


def surface_widths(
    surface: np.ndarray, points: np.ndarray, normals: np.ndarray, edge: float = SURFACE_EDGE
) -> np.ndarray:
    """The breadth of the pavement through each point of a probability. NaN where there is none, or it has no end.

    It ends where the probability has fallen to the share `edge` of that at the point.
    """
    widths = np.full(len(points), np.nan)
    steps = np.arange(REACH_PX + 1, dtype=np.float32) * np.array([[1], [-1]], np.float32)
    for start in range(0, len(points), 4096):
        part = slice(start, start + 4096)
        places, ways = (own[part].astype(np.float32).T[..., None, None] for own in (points, normals))
        rays = sample_points(surface, np.stack([*(places + ways * steps)], axis=-1))
        level = np.where(rays[..., 0] >= PAVED, edge * rays[..., 0], np.inf)
        first = (rays >= level[..., None]).argmin(axis=-1)
        rows = np.arange(first.size).reshape(first.shape) * len(steps.T) + first
        inside, outside = rays.take(rows - 1), rays.take(rows)
        with np.errstate(invalid="ignore", divide="ignore"):
            sides = np.where(first > 0, first - (level - outside) / (inside - outside), np.nan)
        # Where one side runs on, into a car park or the other carriageway, the nearer edge tells the width.
        widths[part] = np.fmin(sides.sum(axis=1), 2 * np.fmin(*sides.T) + OFF_CENTRE_PX)
    return widths


def steady_width(widths: np.ndarray) -> float:
    """The median of a street's widths, or NaN if too few are measured."""
    measured = widths[np.isfinite(widths)].tolist()
    return float(median(measured)) if len(measured) > LEAST_MEASURED * len(widths) else np.nan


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

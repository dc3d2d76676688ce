"""From a chain of circles to the line that a careful person would draw."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit
from shapely.geometry import LineString

from ...network import Road
from ...network.known import KnownRoads
from ...network.lines import distances, normals, resample, simplify, smooth
from .ends import End, Limits, touching_px
from .follow import Circle
from .surface import Surface
from .templates import template_length
from .width import kerbs

SPACING_PX = 4.0
TOLERANCE_WIDTHS = 0.1  # how far a straight stretch may cut a bend
LEAST_TOLERANCE_PX = 0.6
BATCH = 16  # points recentred in one read; a long diagonal would need a large window


def sketch(circles: list[Circle], limits: Limits) -> Road:
    """The road through the circles as they are: quick, for a preview."""
    return _road(np.array([circle.colrow for circle in circles]), circles, limits)


def centreline(circles: list[Circle], limits: Limits) -> Road:
    """The road through the circles: recentred, smoothed, joined to what it ends on, and with few vertices."""
    width_px = float(np.median([circle.width_px for circle in circles]))
    rough = resample(np.array([circle.colrow for circle in circles]), SPACING_PX)
    sigma = 0.8 * template_length(width_px) / SPACING_PX
    points = smooth(recentred(limits.surface, smooth(rough, sigma), width_px), sigma)
    strays = ~(limits.in_reach(points) & limits.surface.image.grid.window.contains(points))
    points[strays] = rough[strays]
    for end in (0, -1):
        if not limits.allows(points[[end]])[0]:
            points[end] = rough[end]
    if limits.request.heading is not None:
        points[0] = limits.click
    for circle in (circles[0], circles[-1]):  # each turn reverses the line
        points = _joined(_run_out(points[::-1], circle.end, limits, width_px), circle.end, limits, width_px)
    tolerance = max(TOLERANCE_WIDTHS * width_px, LEAST_TOLERANCE_PX)
    points = simplify(points, tolerance)
    points = _closed(_closed(points[::-1], circles[0].end, width_px)[::-1], circles[-1].end, width_px)
    return _road(points, circles, limits)


def recentred(surface: Surface, points: np.ndarray, width_px: float) -> np.ndarray:
    """Evenly spaced points moved midway between the road's edges, where both edges are clear and a width apart."""
    across = normals(points)
    headings = np.arctan2(-across[:, 0], across[:, 1])
    batches = [
        kerbs(surface, points[i : i + BATCH], headings[i : i + BATCH], width_px) for i in range(0, len(points), BATCH)
    ]
    offsets, steepness = (np.concatenate(parts) for parts in zip(*batches))
    widths = offsets[:, 1] - offsets[:, 0]
    trust = steepness * np.exp(-0.5 * ((widths - np.median(widths)) / (0.15 * width_px)) ** 2)
    pull, weight = gaussian_filter1d([trust * offsets.mean(axis=1), trust], 2.0, axis=1)
    return points + across * (pull / (weight + 0.1 * trust.mean() + 1e-9))[:, None]


def _run_out(points: np.ndarray, end: End, limits: Limits, width_px: float) -> np.ndarray:
    """The line carried straight on to the image's border, where the last templates saw only half a road."""
    count = round(template_length(width_px) / SPACING_PX)
    if end not in (End.EDGE, End.NODATA) or len(points) < 4 * count:
        return points
    last = points[-1 - count]
    beyond = last + 2 * (last - points[-1 - 2 * count])
    if limits.allows(np.array([last, beyond])).tolist() != [True, False]:
        return points
    return np.vstack([points[:-count], limits.last_allowed(last, beyond)[0]])


def _joined(points: np.ndarray, end: End, limits: Limits, width_px: float) -> np.ndarray:
    """The line with its last point on the known road that it ended at."""
    if end is not End.JOINED:
        return points
    gaps, feet, _ = limits.known.nearest(points)
    last = len(points) - 1
    while last > 1 and gaps[last - 1] < touching_px(width_px):
        last -= 1
    return np.vstack([points[:last], feet[last]])


def _closed(points: np.ndarray, end: End, width_px: float) -> np.ndarray:
    """The line with its last point on its own start or side, if it ended in a loop."""
    if end is not End.LOOP or len(points) < 4:
        return points
    if np.hypot(*(points[-1] - points[0])) < 2.5 * touching_px(width_px):
        return np.vstack([points[:-1], points[0]])
    along = distances(points)
    earlier = points[: max(2, int(np.searchsorted(along, along[-1] - 4 * touching_px(width_px))))]
    return np.vstack([points[:-1], KnownRoads([earlier]).nearest(points[-1])[1]])


def _road(points: np.ndarray, circles: list[Circle], limits: Limits) -> Road:
    grid = limits.surface.image.grid
    sureness = gaussian_filter1d(expit([circle.odds for circle in circles]), 1.5)
    along, at = distances(np.array([circle.colrow for circle in circles])), distances(points)
    by_vertex = np.interp(at * along[-1] / max(at[-1], 1e-9), along, sureness)
    width_m = np.median([circle.width_px for circle in circles]) * grid.resolution_m(grid.to_map(limits.click))
    return Road(
        LineString(grid.to_map(points)),
        float(width_m),
        float(sureness.mean()),
        "multi-circle",
        tuple(by_vertex.tolist()),
    )

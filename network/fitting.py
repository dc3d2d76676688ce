"""Fitting a street's dense points with a few straight segments, or with a circle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString

from .lines import distances, nearest_on_line, smooth, unit

SMOOTHING_TOLERANCES = 2.0  # the Gaussian's sigma
CANDIDATE_TOLERANCES = 0.12
BATCH = 96  # candidates; the work grows with their square
UNTRUSTED_WEIGHT = 0.05
# Misses, in tolerances.
WOBBLE = 0.3  # so much scatter costs next to nothing, however long the segment
VERTEX_WORTH_PX = 10.0  # a vertex pays if it saves missing by the tolerance over this length
END_MISS, END_SLACK = 0.6, 0.8  # what a segment may miss its ends by, and how much more costs a vertex
ROUNDNESS = 0.06  # the scatter of a ring's radius, as a share of it; a square's is 0.11
CIRCLE_STEP = math.radians(22.5)  # the most that a circle turns at one vertex
OVERRUN_PX = 200.0  # how far a polyline's first and last segments reach on


class Foot(NamedTuple):
    """A place on a fitted shape."""

    along: float
    point: np.ndarray
    direction: np.ndarray


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def meeting_point(points: np.ndarray, directions: np.ndarray, weights: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The point nearest to some lines, by least squares. Where they leave it open, it stays `near` a given one.

    The lines are of shape (..., line, 2), so that many points can be found at once.
    """
    normals = directions[..., ::-1] * (-1, 1)
    weighted = np.swapaxes(normals * weights[..., None], -1, -2)
    offsets = ((points - near[..., None, :]) * normals).sum(axis=-1, keepdims=True)
    return near + np.linalg.solve(weighted @ normals + 0.004 * np.eye(2), weighted @ offsets)[..., 0]


class Polyline:
    """The fewest segments that follow the `trusted` points to within about the tolerance."""

    def __init__(self, points: np.ndarray, trusted: np.ndarray, tolerance: float) -> None:
        kept = np.flatnonzero(trusted) if trusted.sum() > 3 else np.arange(len(points))
        span = np.arange(kept[0], kept[-1] + 1)
        origin = points[kept[0]]
        dense = np.column_stack([np.interp(span, kept, axis) for axis in (points[kept] - origin).T])
        dense = smooth(dense, SMOOTHING_TOLERANCES * max(1.0, tolerance))
        moments = _moments(dense, np.where(trusted[span], 1, UNTRUSTED_WEIGHT))
        corners = _corners(dense, moments, tolerance)
        self.vertices = origin + _vertices(dense[corners], moments[:, corners], tolerance)
        self._indices = corners + kept[0]
        self._along = distances(self.vertices)
        moves = np.diff(self.vertices, axis=0)
        self._directions = moves / np.hypot(*moves.T).clip(1e-9)[:, None]
        self._overrun = self.vertices.copy()
        self._overrun[[0, -1]] += OVERRUN_PX * self._directions[[0, -1]] * [[-1], [1]]

    def foot(self, xy: np.ndarray, index: int, reach: float) -> Foot:
        """The place nearest to `xy`, among those within `reach` points of the point at `index`."""
        first, last = np.searchsorted(self._indices[1:-1], (index - reach, index + reach))
        _, segment, point = nearest_on_line(self._overrun[first : last + 2], xy)
        direction = self._directions[first + segment]
        return Foot(
            self._along[first + segment] + (point - self.vertices[first + segment]) @ direction, point, direction
        )

    def between(self, start: float, stop: float) -> list[np.ndarray]:
        """The vertices between two places."""
        return list(self.vertices[1:-1][(self._along[1:-1] > start) & (self._along[1:-1] < stop)])

    def at(self, along: float) -> np.ndarray:
        segment = int(np.searchsorted(self._along[1:-1], along))
        return self.vertices[segment] + (along - self._along[segment]) * self._directions[segment]


class Circle:
    """The least-squares circle through a closed ring of points, which turns from x towards y."""

    def __init__(self, points: np.ndarray, tolerance: float) -> None:
        middle = points.mean(axis=0)
        local = points - middle
        self.centre = (
            middle + np.linalg.lstsq(np.c_[2 * local, np.ones(len(local))], (local**2).sum(axis=1), None)[0][:2]
        )
        radii = np.hypot(*(points - self.centre).T)
        self.radius = max(float(radii.mean()), 1e-9)
        self.is_round = bool(radii.std() < min(ROUNDNESS * self.radius + 0.2, 1.5 * tolerance))
        self._angles = np.unwrap(np.arctan2(*(points - self.centre).T[::-1]))
        self._step = min(CIRCLE_STEP, 2 * math.acos(max(0.0, 1 - tolerance / 2 / self.radius)))

    def foot(self, xy: np.ndarray, index: int, reach: float) -> Foot:
        near = self._angles[index]
        angle = near + math.remainder(math.atan2(*(xy - self.centre)[::-1]) - near, math.tau)
        return Foot(angle * self.radius, self.at(angle * self.radius), unit(angle + math.pi / 2))

    def between(self, start: float, stop: float) -> list[np.ndarray]:
        steps = max(1, math.ceil((stop - start) / self.radius / self._step - 1e-6))
        return [self.at(along) for along in np.linspace(start, stop, steps + 1)[1:-1]]

    def at(self, along: float) -> np.ndarray:
        return self.centre + self.radius * unit(along / self.radius)


def _moments(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Running sums, as (6, point), whose differences give the least-squares line of any run of points."""
    x, y = points.T
    terms = weights * np.array([np.ones(len(x)), x, y, x * x, y * y, x * y])
    return np.cumsum(terms, axis=1) - terms / 2


def _lines(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For differences of `_moments`: the x and y of each line's middle, its angle, and its mean square miss."""
    x, y, xx, yy, xy = sums[1:] / sums[0]
    xx, yy, xy = xx - x * x, yy - y * y, 2 * (xy - x * y)
    return x, y, np.arctan2(xy, xx - yy) / 2, (xx + yy - np.hypot(xx - yy, xy)) / 2


def _corners(dense: np.ndarray, moments: np.ndarray, tolerance: float) -> np.ndarray:
    """The indices of the vertices. Douglas and Peucker's at a fine tolerance are the candidates."""
    numbered = LineString(np.c_[dense, np.arange(len(dense))]).simplify(CANDIDATE_TOLERANCES * tolerance, False)
    candidates = np.asarray(numbered.coords)[:, 2].astype(int) if numbered else np.array([0, len(dense) - 1])
    corners, start = [0], 0
    while start < len(candidates) - 1:  # a batch at a time, each from the last corner but one
        first = int(np.searchsorted(candidates, corners[-1]))
        batch = np.r_[corners[-1], candidates[max(first + 1, start - BATCH // 2) : start + BATCH]]
        start += BATCH - 1
        chosen = batch[_cheapest_path(_segment_costs(dense[batch], moments[:, batch], tolerance))].tolist()
        corners += chosen[1 : None if start >= len(candidates) - 1 else -1]
    return np.array(corners)


def _segment_costs(points: np.ndarray, moments: np.ndarray, tolerance: float) -> np.ndarray:
    """The cost, in vertices, of one segment from each point (column) to each later one (row)."""
    stops, starts = np.nonzero(np.tri(len(points), k=-1, dtype=bool))
    sums = moments[:, stops] - moments[:, starts]
    x, y, angle, variance = _lines(sums)
    (dx, dy), ends = unit(angle).T, np.array([starts, stops])
    misses = np.abs((points[ends, 0] - x) * dy - (points[ends, 1] - y) * dx) / tolerance
    along = (points[stops, 0] - points[starts, 0]) * dx + (points[stops, 1] - points[starts, 1]) * dy
    costs = np.full((len(points), len(points)), np.inf)
    costs[stops, starts] = (
        1
        + sums[0] * np.maximum(variance / tolerance**2 - WOBBLE**2, 0.1 * variance / tolerance**2) / VERTEX_WORTH_PX
        + (np.maximum(misses - END_MISS, 0) ** 2).sum(axis=0) / END_SLACK**2
        + np.maximum(0.5 * sums[0] - np.abs(along) - tolerance, 0)  # it doubles back
    )
    return costs


def _cheapest_path(costs: np.ndarray) -> list[int]:
    totals, sources = np.zeros(len(costs)), [0]
    for stop in range(1, len(costs)):
        options = totals + costs[stop]
        sources.append(int(options.argmin()))
        totals[stop] = options[sources[-1]]
    path = [len(costs) - 1]
    while path[-1]:
        path.append(sources[path[-1]])
    return path[::-1]


def _vertices(near: np.ndarray, moments: np.ndarray, tolerance: float) -> np.ndarray:
    """Where the segments' own least-squares lines meet, which makes a rounded corner sharp again."""
    x, y, angle, _ = _lines(np.diff(moments, axis=1))
    sides = (np.arange(len(near))[:, None] - (1, 0)).clip(0, len(x) - 1)
    moves = meeting_point(np.c_[x, y][sides], unit(angle)[sides], np.full(sides.shape, 0.2), near) - near
    return near + moves * np.minimum(1, 2.5 * tolerance / np.hypot(*moves.T).clip(1e-9))[:, None]

"""Fitting a street's dense points with a few straight segments, or with a circle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString

from .lines import distances, nearest_on_line, smooth, unit

SMOOTHING_TOLERANCES = 3.0  # the Gaussian's sigma; it rounds a right angle by about one tolerance
SLIGHT_TURN = math.cos(math.radians(12))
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
        sigma = max(1.5, SMOOTHING_TOLERANCES * tolerance)
        dense = smooth(np.column_stack([np.interp(span, kept, axis) for axis in points[kept].T]), sigma)
        corners = _corners(dense, tolerance, round(sigma))
        self.vertices = _refitted(dense, corners, np.where(trusted[span], 1, 0.05), tolerance, round(sigma))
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


def _corners(dense: np.ndarray, tolerance: float, rounding: int) -> np.ndarray:
    """The indices of the vertices: Douglas and Peucker's, less those that a better placed segment does without.

    Smoothing has rounded each corner over about `rounding` points, so those are not held against a segment.
    """

    def offsets(first: int, last: int) -> np.ndarray:
        chord = dense[last] - dense[first]
        return cross(dense[first : last + 1] - dense[first], chord) / max(math.hypot(*chord), 1e-9)

    def is_straight(first: int, corner: int, last: int) -> bool:
        before, after = dense[corner] - dense[first], dense[last] - dense[corner]
        turn = before @ after / max(math.hypot(*before) * math.hypot(*after), 1e-9)
        trim = min(rounding, (last - first) // 6)
        aside = offsets(first + trim, last - trim)
        if turn < SLIGHT_TURN:
            return bool(turn > 0 and np.abs(aside).max() <= tolerance)
        along = np.linspace(-1, 1, len(aside))
        return bool(np.abs(aside - aside.mean() - along * (along @ aside) / (along @ along)).max() <= 0.75 * tolerance)

    if len(dense) < 3:
        return np.arange(len(dense))
    numbered = LineString(np.c_[dense, np.arange(len(dense))])
    is_closed = math.dist(dense[0], dense[-1]) <= tolerance
    corners = [round(vertex[2]) for vertex in numbered.simplify(tolerance, is_closed).coords]
    for _ in range(2):
        place = 1
        while place < len(corners) - 1:
            first, corner, last = corners[place - 1 : place + 2]
            if is_straight(first, corner, last):
                del corners[place]
                continue
            apex = first + int(np.abs(offsets(first, last)).argmax())  # this evens out the steps of a bend
            if first < apex < last and apex != corner:
                worst = max(np.abs(offsets(first, apex)).max(), np.abs(offsets(apex, last)).max())
                corners[place] = apex if worst <= tolerance else corner
            place += 1
    return np.array(corners)


def _refitted(
    dense: np.ndarray, corners: Sequence[int] | np.ndarray, weights: np.ndarray, tolerance: float, rounding: int
) -> np.ndarray:
    """The vertices where the segments' own least-squares lines meet, which makes a rounded corner sharp again."""
    starts, index = np.asarray(corners)[:-1], np.arange(len(dense))
    to_corner = np.abs(index - np.asarray(corners)[np.rint(np.interp(index, corners, range(len(corners)))).astype(int)])
    weights = weights * np.where(to_corner < rounding, 0.2, 1)
    x, y = (dense - dense[0]).T
    total, *sums = np.add.reduceat(weights * [np.ones(len(x)), x, y, x * x - y * y, x * y], starts, axis=1)
    x, y, difference, product = sums / total
    middles = np.c_[x, y] + dense[0]
    directions = unit(np.arctan2(2 * (product - x * y), difference - x * x + y * y) / 2)
    chords = np.diff(dense[corners], axis=0)
    is_short = np.diff(corners) < 3
    directions[is_short] = (chords / np.hypot(*chords.T).clip(1e-9)[:, None])[is_short]
    sides = (np.arange(len(corners))[:, None] - (1, 0)).clip(0, len(starts) - 1)
    near = dense[corners]
    moves = meeting_point(middles[sides], directions[sides], np.full(sides.shape, 0.2), near) - near
    return near + moves * np.minimum(1, 2.5 * tolerance / np.hypot(*moves.T).clip(1e-9))[:, None]

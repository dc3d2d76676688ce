"""Fitting a street's dense points with a few straight segments, or with a circle.

A point here is the complex number col + row * 1j. Nodes are placed one at a time, and Python's own numbers do that
many times faster than small arrays.
"""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString

from .lines import as_complex, as_pairs, smooth

SMOOTHING_TOLERANCES = 2.0  # the Gaussian's sigma
CANDIDATE_TOLERANCES = 0.12
BATCH = 96  # candidates; the work grows with their square
UNTRUSTED_WEIGHT = 0.05
# Misses, in tolerances.
WOBBLE = 0.3  # so much scatter costs next to nothing, however long the segment
VERTEX_WORTH_PX = 10.0  # a vertex pays if it saves missing by the tolerance over this length
END_MISS, END_SLACK = 0.6, 0.8  # what a segment may miss its ends by, and how much more costs a vertex
ROUNDNESS = 0.05  # the scatter of a ring's radius, as a share of it; a square's is 0.11
POINT_TOLERANCES = 7  # the most that any part of a ring may lie off its circle
CIRCLE_STEP = math.radians(22.5)  # the most that a circle turns at one vertex
STAYING_WEIGHT = 0.004


class Foot(NamedTuple):
    """A place on a fitted shape."""

    along: float
    point: complex
    direction: complex


def normalised(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def meeting_point(lines: Iterable[tuple[complex, complex, float]], near: complex) -> complex:
    """The point nearest to some lines, by least squares. Where they leave it open, it stays `near` a given one.

    Each line is a point, a unit direction and a weight.
    """
    total, axis, pull = 2 * STAYING_WEIGHT, 0j, 0j
    for point, direction, weight in lines:
        total += weight
        axis += weight * direction * direction
        pull += 2j * weight * direction * ((point - near) / direction).imag
    return near + (total * pull + axis * pull.conjugate()) / (total * total - abs(axis) ** 2)


class Polyline:
    """The fewest segments that follow the `trusted` points to within about the tolerance."""

    def __init__(self, points: np.ndarray, trusted: np.ndarray, tolerance: float) -> None:
        kept = np.flatnonzero(trusted)
        if len(kept) <= 3:
            kept = np.arange(len(points))
        first, origin = int(kept[0]), complex(points[kept[0]])
        dense = np.interp(np.arange(first, kept[-1] + 1), kept, points[kept] - origin)
        dense = as_complex(smooth(as_pairs(dense), SMOOTHING_TOLERANCES * max(1.0, tolerance)))
        moments = _moments(dense, np.maximum(trusted[first : first + len(dense)], UNTRUSTED_WEIGHT))
        corners = _corners(dense, moments, tolerance)
        self._vertices = [origin + vertex for vertex in _vertices(dense[corners], moments[:, corners], tolerance)]
        self._indices = [first + corner for corner in corners[1:-1]]
        moves = [end - start for start, end in zip(self._vertices, self._vertices[1:])]
        self._directions = [normalised(move) for move in moves]
        self._along = [0.0, *accumulate(map(abs, moves))]
        self._limits = [-math.inf, *self._along[1:-1], math.inf]  # the first and last segments reach on

    def foot(self, point: complex, index: int, reach: float) -> Foot:
        """The nearest place, among those within `reach` points of the point at `index`."""
        feet = []
        for segment in range(bisect_left(self._indices, index - reach), bisect_left(self._indices, index + reach) + 1):
            start, direction, before = self._vertices[segment], self._directions[segment], self._along[segment]
            along = before + ((point - start) / direction).real
            along = min(max(along, self._limits[segment]), self._limits[segment + 1])
            feet.append(Foot(along, start + (along - before) * direction, direction))
        return min(feet, key=lambda foot: abs(foot.point - point))

    def between(self, start: float, stop: float) -> list[complex]:
        """The vertices between two places."""
        return self._vertices[bisect_right(self._limits, start) : bisect_left(self._limits, stop)]

    def at(self, along: float) -> complex:
        segment = bisect_left(self._limits, along) - 1
        return self._vertices[segment] + (along - self._along[segment]) * self._directions[segment]


class Circle:
    """The circle of a closed ring of points, which turns from x towards y. `widths` are those of its evidence.

    Each road that joins a small ring pulls it out into a corner, but the island inside stays round. So that is fitted.
    A ring that `is_loop`, with too few junctions to be a block, need be less round.
    """

    def __init__(self, points: np.ndarray, widths: np.ndarray, tolerance: float, is_loop: bool) -> None:
        centre = complex(points.mean())
        terms = np.ones((len(points), 3))
        weights = np.ones(len(points))
        for _ in range(4):  # Gauss-Newton, which comes to ignore the point of a teardrop
            turns, island = np.exp(1j * np.angle(points - centre)), np.abs(points - centre) - widths / 2
            terms[:, :2] = as_pairs(turns)
            x, y, radius = fit = np.linalg.solve(
                (terms.T * weights) @ terms + 1e-9 * np.eye(3), terms.T @ (weights * island)
            )
            centre, misses = centre + complex(x, y), np.abs(island - terms @ fit)
            scatter = np.sort(misses)[round(0.7 * (len(misses) - 1))]
            weights = 1 / (1 + (misses / (scatter + 0.1)) ** 4)
        self.centre, self.radius = centre, max(float(radius + np.sort(widths)[len(widths) // 3] / 2), 1e-9)
        self.is_round = bool(
            scatter < min((1 + is_loop) * ROUNDNESS * radius + 0.35, 1.5 * tolerance)
            and misses.max() < POINT_TOLERANCES * tolerance
        )
        self._points = points
        self._step = min(CIRCLE_STEP, 2 * math.acos(max(0.0, 1 - tolerance / 2 / self.radius)))

    def foot(self, point: complex, index: int, reach: float) -> Foot:
        near = np.unwrap(np.angle(self._points[: index + 1] - self.centre))[-1]
        angle = near + math.remainder(cmath.phase(point - self.centre) - near, math.tau)
        return Foot(angle * self.radius, self.at(angle * self.radius), cmath.rect(1, angle + math.pi / 2))

    def between(self, start: float, stop: float) -> list[complex]:
        steps = max(1, math.ceil((stop - start) / self.radius / self._step - 1e-6))
        return [self.at(start + (stop - start) * step / steps) for step in range(1, steps)]

    def at(self, along: float) -> complex:
        return self.centre + cmath.rect(self.radius, along / self.radius)


def _moments(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Running sums, as (4, point), whose differences give the least-squares line of any run of points."""
    weighted = weights * points
    terms = np.array([weights, weighted, weighted * points, weighted * points.conj()])
    return terms.cumsum(axis=1) - terms / 2


def _lines(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For differences of `_moments`: each line's middle, its direction, and its mean square miss."""
    middle, square, size = sums[1:] * (1 / sums[0].real)
    axis = square - middle * middle + 1e-12
    spread = np.abs(axis)
    return middle, np.sqrt(axis / spread), ((size - middle * middle.conj()).real - spread) / 2


def _corners(dense: np.ndarray, moments: np.ndarray, tolerance: float) -> list[int]:
    """The indices of the vertices. Douglas and Peucker's at a fine tolerance are the candidates."""
    numbered = LineString(np.array([dense.real, dense.imag, np.arange(len(dense))]).T)
    fine = np.asarray(numbered.simplify(CANDIDATE_TOLERANCES * tolerance, False).coords).tolist()
    candidates = [*(int(row[2]) for row in fine[1:-1]), len(dense) - 1]  # inside QGIS, shapely 2.1 may add a column
    corners = [0]
    for start in range(0, len(candidates), BATCH):  # each batch goes on from the last corner but one
        first = max(bisect_right(candidates, corners[-1]), start - BATCH // 2)
        batch = [corners[-1], *candidates[first : start + BATCH]]
        path = _cheapest_path(_segment_costs(dense[batch], moments[:, batch], tolerance), len(batch))
        corners += [batch[place] for place in path[1:-1]]
    return [*corners, len(dense) - 1]


@lru_cache(maxsize=1)
def _pairs() -> np.ndarray:
    """The starts and stops of all segments in a batch, by stop. A smaller batch has the first of them."""
    return np.array(np.tril_indices(2 * BATCH, -1)[::-1])


def _segment_costs(points: np.ndarray, moments: np.ndarray, tolerance: float) -> np.ndarray:
    """The cost, in vertices, of each segment of `_pairs`."""
    starts, stops = pairs = _pairs()[:, : len(points) * (len(points) - 1) // 2]
    sums = moments.take(stops, axis=1) - moments.take(starts, axis=1)
    middle, direction, variance = _lines(sums)
    ends = (points[pairs] - middle) * direction.conj()
    size, scatter = sums[0].real, variance / tolerance**2
    return (
        1
        + size * np.maximum(scatter - WOBBLE**2, 0.1 * scatter) / VERTEX_WORTH_PX
        + (np.maximum(np.abs(ends.imag) / tolerance - END_MISS, 0) ** 2).sum(axis=0) / END_SLACK**2
        + np.maximum(0.5 * size - np.abs(ends[1].real - ends[0].real) - tolerance, 0)  # it doubles back
    )


def _cheapest_path(costs: np.ndarray, count: int) -> list[int]:
    totals, sources = np.zeros(count), [0]
    for stop in range(1, count):
        options = totals[:stop] + costs[stop * (stop - 1) // 2 : stop * (stop + 1) // 2]
        sources.append(int(options.argmin()))
        totals[stop] = options[sources[-1]]
    path = [count - 1]
    while path[-1]:
        path.append(sources[path[-1]])
    return path[::-1]


def _vertices(corners: np.ndarray, moments: np.ndarray, tolerance: float) -> list[complex]:
    """Where the segments' own least-squares lines meet, which makes a rounded corner sharp again."""
    middles, directions, _ = _lines(moments[:, 1:] - moments[:, :-1])
    lines = [(middle, direction, 0.2) for middle, direction in zip(middles.tolist(), directions.tolist())]
    vertices = []
    for near, sides in zip(corners.tolist(), zip([lines[0], *lines], [*lines, lines[-1]])):
        move = meeting_point(sides, near) - near
        vertices.append(near + normalised(move) * min(abs(move), 2.5 * tolerance))
    return vertices

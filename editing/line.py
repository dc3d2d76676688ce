"""`Line`: a road as the editing tools see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString

from ..network.lines import distances, project

# The columns of a vertex. Z, M and CONFIDENCE are NaN where unknown.
XY = slice(0, 2)
Z, M, CONFIDENCE = 2, 3, 4
ON_ARC = 5  # 1 where the vertex only approximates a circular arc, which is restored on writing
COLUMNS = 6

EXACT_M = 1e-3  # points this close are one node
HEADING_UNITS = 15  # long enough to ignore the last vertex's wobble
Box = tuple[float, float, float, float]


def vertices(xy: ArrayLike, confidence: ArrayLike = np.nan) -> np.ndarray:
    """Rows of all the columns, from plain (x, y) points."""
    plain = np.asarray(xy, float).reshape(-1, 2)
    points = np.full((len(plain), COLUMNS), np.nan)
    points[:, XY], points[:, CONFIDENCE], points[:, ON_ARC] = plain, confidence, 0
    return points


def box_around(xy: ArrayLike, margin: float) -> Box:
    points = np.asarray(xy, float).reshape(-1, 2)
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return left - margin, bottom - margin, right + margin, top + margin


def gap(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.hypot(first[0] - second[0], first[1] - second[1]))


def is_near(xy: np.ndarray, points: Iterable[np.ndarray], radius: float) -> bool:
    return any(gap(xy, point) <= radius for point in points)


def chained(*parts: np.ndarray) -> np.ndarray:
    """Parts end to end, without repeated vertices. The two ends stay exactly where they are."""
    points = np.concatenate(parts)
    kept = points[np.r_[True, np.hypot(*np.diff(points[:, XY], axis=0).T) > EXACT_M]]
    kept[-1] = points[-1]
    return kept


class Foot(NamedTuple):
    """The point of a line that is nearest to another."""

    gap: float
    at: float  # how far along the line
    xy: np.ndarray


@dataclass(frozen=True, eq=False)
class Line:
    """A line never changes: an edit replaces it."""

    points: np.ndarray
    values: Mapping[str, Any] = field(default_factory=dict)  # its attributes
    origin: tuple[int, int] | None = None  # the feature and the part that it is stored as; None for a draft

    @cached_property
    def xy(self) -> np.ndarray:
        return self.points[:, XY]

    @cached_property
    def along(self) -> np.ndarray:
        return distances(self.xy)

    @cached_property
    def length(self) -> float:
        return float(self.along[-1])

    @cached_property
    def box(self) -> Box:
        return box_around(self.xy, 0)

    @cached_property
    def shape(self) -> LineString:
        return LineString(self.xy)

    @property
    def is_draft(self) -> bool:
        return self.origin is None

    @property
    def part(self) -> int:
        """Which part of its feature it is."""
        return self.origin[1] if self.origin else 0

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.xy[0], self.xy[-1]

    @property
    def is_ring(self) -> bool:
        return gap(*self.ends) <= EXACT_M

    def number(self, name: str) -> float | None:
        """An attribute, if it is there and is a number."""
        value = self.values.get(name)
        return float(value) if isinstance(value, (int, float)) and np.isfinite(value) else None

    def feet(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each segment: its distance from a point, and how far along the line its nearest point lies."""
        gaps, shares = project(xy[XY], self.xy[:-1], self.xy[1:])
        return gaps, self.along[:-1] + shares * np.diff(self.along)

    def locate(self, xy: np.ndarray) -> Foot:
        gaps, places = self.feet(xy)
        best = gaps.argmin()
        return Foot(float(gaps[best]), float(places[best]), self.vertex(places[best])[XY])

    def passes(self, xy: np.ndarray, radius: float) -> list[float]:
        """How far along the line it passes a point, each time that it does. Near an end, that is the end."""
        gaps, places = self.feet(xy)
        found: list[float] = []
        for at in places[gaps.argsort()[: (gaps <= radius).sum()]].tolist():
            if all(abs(at - other) > 4 * radius for other in found):
                found.append(at)
        return [(0.0 if at < self.length / 2 else self.length) if self.is_end(at, radius) else at for at in found]

    def vertex(self, at: float) -> np.ndarray:
        """The vertex that far along the line: its own if it has one there, or else one in between."""
        nearest = np.abs(self.along - at).argmin()
        if abs(self.along[nearest] - at) <= EXACT_M or not 0 < at < self.length:
            row = self.points[nearest].copy()
        else:
            after = int(np.searchsorted(self.along, at))
            share = (at - self.along[after - 1]) / (self.along[after] - self.along[after - 1])
            row = self.points[after - 1] + share * (self.points[after] - self.points[after - 1])
        row[ON_ARC] = 0
        return row

    def between(self, start: float, stop: float) -> np.ndarray:
        """The vertices from one distance along the line to a greater one."""
        inner = self.points[(self.along > start + EXACT_M) & (self.along < stop - EXACT_M)]
        return np.vstack([self.vertex(start), inner, self.vertex(stop)])

    def heading(self, start: float, stop: float) -> np.ndarray:
        """The unit direction from one place on the line to another."""
        move = self.vertex(stop)[XY] - self.vertex(start)[XY]
        return move / max(float(np.hypot(*move)), 1e-12)

    def outward(self, at: float, unit: float) -> np.ndarray:
        """The direction in which the line would go on from the end that is nearer to a place."""
        reach = min(HEADING_UNITS * unit, self.length)
        return self.heading(reach, 0) if at < self.length / 2 else self.heading(self.length - reach, self.length)

    def is_end(self, at: float, within: float = EXACT_M) -> bool:
        return min(at, self.length - at) <= within


class Stretch(NamedTuple):
    """A part of a line."""

    line: Line
    start: float
    stop: float

    @property
    def points(self) -> np.ndarray:
        return self.line.between(self.start, self.stop)

    @property
    def length(self) -> float:
        return self.stop - self.start

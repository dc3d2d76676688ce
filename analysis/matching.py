"""Which stretches of one map lie within a tolerance of another: exact, with no sampling and no buffers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..jobs import SILENT, Feedback
from .polylines import Polylines, dot

ROUNDING_M = 1e-5  # smaller gaps and stretches are rounding


@dataclass(frozen=True)
class Match:
    """A map cut at every vertex, and wherever it enters or leaves the tolerance. Each array has a row a piece."""

    lines: Polylines
    starts: np.ndarray  # places
    stops: np.ndarray
    length_m: np.ndarray  # on the ground
    matched: np.ndarray

    @property
    def total_m(self) -> float:
        return float(self.length_m.sum())

    @property
    def matched_m(self) -> float:
        return float(self.length_m[self.matched].sum())

    def stretches(self, matched: bool) -> tuple[Polylines, np.ndarray]:
        """The unbroken stretches that are matched, or that are not, and their lengths."""
        chosen = self.matched == matched
        starts, stops = self.starts[chosen], self.stops[chosen]
        opens = starts != np.r_[np.nan, stops[:-1]]
        lengths = np.bincount(np.cumsum(opens) - 1, self.length_m[chosen])
        real = lengths > ROUNDING_M
        return self.lines.between(starts[opens][real], stops[np.roll(opens, -1)][real]), lengths[real]


def match(
    lines: Polylines, ground_m: np.ndarray, other: Polylines, tolerance_m: float, feedback: Feedback = SILENT
) -> Match:
    """`ground_m` is the ground length of each segment of `lines`."""
    start, end = lines.ends()
    spans = [np.empty((0, 2))]
    for own, near in other.near((start + end) / 2, tolerance_m + lines.lengths / 2, feedback):
        shares = within_reach(start[own], end[own], *other.ends(near), tolerance_m + 1e-7)
        hit = shares[:, 0] < shares[:, 1]
        shares, first = shares[hit], lines.segments[own[hit], None]
        spans.append(_union(lines.places[first] * (1 - shares) + lines.places[first + 1] * shares))
    bounds = _union(np.concatenate(spans)).ravel()
    starts, stops = lines.stretches(np.r_[lines.places, bounds])
    segment = np.searchsorted(lines.places[lines.segments], starts, "right") - 1
    inside = np.searchsorted(bounds, starts, "right") % 2 == 1
    return Match(lines, starts, stops, (stops - starts) * (ground_m / lines.lengths)[segment], inside)


def within_reach(start: np.ndarray, end: np.ndarray, first: np.ndarray, last: np.ndarray, reach: float) -> np.ndarray:
    """From and to which share of start-end it lies within reach of first-last, as (n, 2). From is above to for none.

    The ground within reach of a segment is two discs and a rectangle. It is convex, so a line crosses it once.
    """
    step = end - start
    length = np.hypot(*(last - first).T)
    along = (last - first) / length[:, None]
    across = along[:, ::-1] * (1, -1)
    lengthwise = _in_band(dot(start - first, along), dot(step, along), 0, length)
    sideways = _in_band(dot(start - first, across), dot(step, across), -reach, reach)
    rectangle = np.maximum(lengthwise[0], sideways[0]), np.minimum(lengthwise[1], sideways[1])
    enters, leaves = np.swapaxes(
        [rectangle, _in_disc(start - first, step, reach), _in_disc(start - last, step, reach)], 0, 1
    )
    crosses = enters <= leaves
    return np.c_[np.where(crosses, enters, 1).min(axis=0), np.where(crosses, leaves, 0).max(axis=0)].clip(0, 1)


def _in_band(
    value: np.ndarray, rate: np.ndarray, low: float, high: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rate = np.where(rate == 0, 1e-100, rate)
    one, other = (low - value) / rate, (high - value) / rate
    return np.minimum(one, other), np.maximum(one, other)


def _in_disc(offset: np.ndarray, step: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    squared = dot(step, step)
    middle = -dot(offset, step) / squared
    closest = offset + middle[:, None] * step
    room = radius**2 - dot(closest, closest)
    half = np.where(room >= 0, np.sqrt(np.abs(room) / squared), -1)
    return middle - half, middle + half


def _union(spans: np.ndarray) -> np.ndarray:
    starts, stops = spans[np.argsort(spans[:, 0])].T
    stops = np.maximum.accumulate(stops)
    opens = starts > np.r_[-np.inf, stops[:-1]] + ROUNDING_M
    return np.c_[starts[opens], stops[np.roll(opens, -1)]]

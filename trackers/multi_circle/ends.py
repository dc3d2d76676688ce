"""Where a trace must end: the image's edge, nodata, the caller's limits, and roads that are mapped already."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...network.known import KnownRoads
from ...network.lines import unit
from ..request import Request
from ..stops import Stop as End
from .surface import Surface

MERGING = np.cos(np.radians(35))  # a road that meets another at less than this angle merges with it


def touching_px(width_px: float) -> float:
    """Two centrelines this close are on one road."""
    return max(0.6 * width_px, 5.0)


@dataclass
class Limits:
    """The ground that one trace may cover, in the pixels of its surface."""

    surface: Surface
    request: Request
    known: KnownRoads
    click: np.ndarray
    reach_px: float

    def __post_init__(self) -> None:
        self._clear = self.click, 0.0  # a disc that holds no known road, so that most steps need no search

    def allows(self, colrow: np.ndarray) -> np.ndarray:
        return self.surface.has_data(colrow) & self.in_reach(colrow)

    def last_allowed(self, inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, End]:
        """Where the way from one point to another leaves the allowed ground, and what stops it."""
        points = np.linspace(inside, outside, 65)
        first = int(self.allows(points).argmin())
        if not self.surface.image.grid.window.contains(points[first]):
            end = End.EDGE
        else:
            end = End.NODATA if self.in_reach(points)[first] else End.REACH
        return points[max(first - 1, 0)], end

    def meetings(self, colrow: np.ndarray, headings: np.ndarray, width_px: float) -> tuple[np.ndarray, np.ndarray]:
        """Which poses touch a known road, and which of those run along it."""
        if np.hypot(*(colrow - self._clear[0]).T).max() + touching_px(width_px) < self._clear[1]:
            return np.zeros(len(colrow), bool), np.zeros(len(colrow), bool)
        gaps, _, directions = self.known.nearest(colrow)
        self._clear = colrow[0], gaps[0]
        touches = gaps < touching_px(width_px)
        if self.request.heading is not None:  # the trace starts from the loose end of a known road
            touches &= np.hypot(*(colrow - self.click).T) > 2 * touching_px(width_px)
        return touches, touches & (np.abs((directions * unit(headings)).sum(axis=1)) > MERGING)

    def in_reach(self, colrow: np.ndarray) -> np.ndarray:
        inside = np.hypot(*(colrow - self.click).T) <= self.reach_px
        if self.request.bounds is not None:
            xy = self.surface.image.grid.to_map(colrow)
            inside &= ((xy >= self.request.bounds[:2]) & (xy <= self.request.bounds[2:])).all(axis=1)
        return inside

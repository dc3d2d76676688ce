"""Where a window must stop: the image's edge, nodata, the user's limits, and roads that are mapped."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..request import Request
from .roadmap import RoadMap
from .texture import Texture

JOIN_WIDTHS = 0.8  # nearer than this to a mapped road's centre, the window is on it


class Stop(IntEnum):
    FADED = 0  # nothing is in the way
    EDGE = 1
    NODATA = 2
    LIMIT = 3
    JOINED = 4
    LOOP = 5


@dataclass(frozen=True)
class Limits:
    texture: Texture
    request: Request
    mapped: RoadMap

    def outside(self, points: np.ndarray) -> np.ndarray:
        """For (n, 2) points, the `Stop` that forbids each, or 0."""
        grid, request = self.texture.grid, self.request
        stops = np.zeros(len(points), int)
        missing = np.isnan(self.texture.tones(points))
        if missing.any():
            stops[missing] = np.where(grid.window.grown(-1).contains(points[missing]), Stop.NODATA, Stop.EDGE)
        if request.reach_m is not None:
            far = np.hypot(*(points - grid.to_pixel(request.clicks[0])).T) * self.texture.pixel_m > request.reach_m
            stops[far] = Stop.LIMIT
        if request.bounds is not None:
            xy = grid.to_map(points)
            stops[((xy < request.bounds[:2]) | (xy > request.bounds[2:])).any(axis=1)] = Stop.LIMIT
        stops[~grid.window.contains(points)] = Stop.EDGE
        return stops

    def stops(self, points: np.ndarray, moves: np.ndarray, width: float, gone: float, trail: np.ndarray) -> np.ndarray:
        """The `Stop` of each window that has just moved to a point, `gone` from its start, after passing `trail`."""
        stops = self.outside(points)
        # A path that starts on a mapped road is free to leave it.
        near = min(JOIN_WIDTHS * width, 0.45 * gone)
        step = float(np.hypot(*moves[0]))
        if self.mapped.comes_near(points, near + step):
            ends, middles = self.mapped.nearest(np.stack([points, points - moves / 2]))[0] < near
            stops[ends | (middles & (gone > 2 * step))] = Stop.JOINED
        reach = max(near, 0.65 * step)
        trail = trail[((trail > points.min(axis=0) - reach) & (trail < points.max(axis=0) + reach)).all(axis=1)]
        if len(trail):
            stops[np.linalg.norm(points[:, None] - trail, axis=2).min(axis=1) < reach] = Stop.LOOP
        return stops

    def trimmed(self, line: np.ndarray) -> np.ndarray:
        """A dense line less any ends that overshoot a limit."""
        inside = np.flatnonzero(self.outside(line) == Stop.FADED)
        if not len(inside):
            return line[:0]
        first, last = inside[0], inside[-1]
        return np.vstack(
            [self._up_to_limit(line[first::-1][:2]), line[first : last + 1], self._up_to_limit(line[last:][:2])]
        )

    def _up_to_limit(self, side: np.ndarray) -> np.ndarray:
        """The last allowed point between the two of `side`, if there are two and there is such a point."""
        if len(side) < 2:
            return side[:0]
        points = np.linspace(side[0], side[1], 9)[1:]
        return points[np.cumsum(self.outside(points)) == 0][-1:]

"""The ground that one trace may cover: inside the image, on data, and within the user's reach and bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..imagery import Grid
from ..network.lines import angle_of
from .request import Request
from .stops import Stop


class Limits:
    """A request in the pixels of a tracker's working grid. Points are of shape (..., 2).

    `has_data` tells which points have data. It comes from the tracker, which has those pixels at hand.
    """

    def __init__(self, grid: Grid, request: Request, has_data: Callable[[np.ndarray], np.ndarray]) -> None:
        self.grid, self.request, self.has_data = grid, request, has_data
        self.resolution_m = grid.resolution_m(request.clicks[0])
        # Resampling can shave the image's edge.
        self.click = grid.to_pixel(request.clicks[0]).clip(0, np.array(grid.window[2:]) - 0.01)
        self.width_px = request.width_m and request.width_m / self.resolution_m
        self.is_one_way = request.heading is not None
        way = request.heading if self.is_one_way else request.direction
        self.angle = None if way is None else float(angle_of(np.linalg.solve(grid.matrix, way)))

    def in_reach(self, colrow: np.ndarray) -> np.ndarray:
        reach_m, bounds = self.request.reach_m, self.request.bounds
        inside = self.grid.window.contains(colrow)
        if reach_m:
            inside &= np.linalg.norm(colrow - self.click, axis=-1) * self.resolution_m <= reach_m
        if bounds:
            xy = self.grid.to_map(colrow)
            inside &= ((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=-1)
        return inside

    def allows(self, colrow: np.ndarray) -> np.ndarray:
        return self.has_data(colrow) & self.in_reach(colrow)

    def stop_at(self, point: np.ndarray) -> Stop:
        """What forbids a point that is not allowed."""
        if not self.grid.window.grown(-1).contains(point):
            return Stop.EDGE
        return Stop.REACH if self.has_data(point[None])[0] else Stop.NODATA

    def last_allowed(self, inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, Stop]:
        """Where the way from one point to another leaves the allowed ground, and what stops it."""
        points = np.linspace(inside, outside, 65)
        first = int(self.allows(points).argmin())
        return points[max(first - 1, 0)], self.stop_at(points[first])

    def trimmed(self, line: np.ndarray) -> np.ndarray:
        """A dense line, with any end that overshoots a limit cut back to it."""
        for _ in range(2):
            line = line[::-1]
            inside = np.flatnonzero(self.allows(line))
            if not len(inside):
                return line[:0]
            if (last := inside[-1]) < len(line) - 1:
                end = self.last_allowed(line[last], line[last + 1])[0]
                line = np.vstack([line[: last + bool((end != line[last]).any())], end])
        return line

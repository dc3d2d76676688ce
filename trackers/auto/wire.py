"""Two clicks: the least-cost path between them. One search from the first serves every position of the cursor."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy.special import expit
from shapely.geometry import LineString
from skimage.graph import MCP_Geometric

from ...errors import SeedError
from ...imagery import Image, Window
from ...imagery.tiles import bilinear
from ...network import Road
from ...network.lines import coordinates, normals, resample, smooth
from ..request import XY, Request, Step
from .drawing import as_edge, draw_network
from .learning import learn
from .likelihood import likelihood_at
from .settings import Settings
from .view import MAX_SIDE_PX, View

OFF_ROAD_COST = 9.0  # times that of a road: a detour longer than this loses to the way across
KNOWN_COST = 5.0  # a known road is not to be drawn again
KNOWN_PX = 4.0
MAX_CELLS = 250_000
LEAST_MARGIN_PX = 64
ACROSS = np.arange(-4, 4.1, 1.0)


class LiveWire:
    """The road from the request's first click to any other point."""

    def __init__(self, image: Image, request: Request, settings: Settings = Settings()) -> None:  # noqa: B008
        self.view = view = View.of(image, replace(request, heading=None), settings)
        self._anchor = request.clicks[0]
        self._likelihood = likelihood_at(view, learn(view))
        if view.opinion is None or self._likelihood.seed.agreement < -4:
            self._likelihood = self._likelihood.trusting([self._likelihood.seed.stretch])
        self._tree: _Tree | None = None

    def to(self, xy: XY) -> Road | None:
        """None if the point is the anchor itself, or outside the image."""
        for _ in self.prepare(xy, spare=2.0):
            pass
        return self.road(xy)

    def prepare(self, xy: XY, spare: float = 1.0) -> Iterator[None]:
        """Search far enough to reach the point, and `spare` times the usual margin beyond. Yields between tiles."""
        view = self.view
        ends = np.array([view.click, view.image.grid.to_pixel(xy)])
        span = float(np.hypot(*(ends[1] - ends[0])))
        if not view.image.grid.window.grown(1).contains(ends[1]):
            return
        if span > MAX_SIDE_PX:
            limit_km = MAX_SIDE_PX * view.resolution_m / 1000
            raise SeedError(f"The two clicks are over {limit_km:.1f} km apart. Click a point between them first.")
        margin = LEAST_MARGIN_PX + min(0.25 * span, 200)
        needed = Window.around(ends, margin).clipped(view.image.grid.window)
        if self._tree is None or needed.clipped(self._tree.window) != needed:
            window = Window.around(ends, spare * margin).clipped(view.image.grid.window)
            yield from self._likelihood.prepare(window)
            logits = np.nan_to_num(self._likelihood.read(window), nan=-20.0)
            self._tree = _Tree(logits, view.known.distance(window), window, view.click)

    def road(self, xy: XY) -> Road | None:
        """The road to a point that `prepare` has reached."""
        view, tree = self.view, self._tree
        end = view.image.grid.to_pixel(xy)
        if tree is None or not tree.window.grown(1).contains(end) or np.hypot(*(end - view.click)) < 1e-6:
            return None
        path = tree.centred(np.r_[[view.click], tree.path(end)[1:-1], [end]])
        (road,) = draw_network(view, [as_edge(path, expit(bilinear(tree.logits, path - tree.window.origin)))])
        # The ends are the clicks to the last bit, so that a link shares the vertices that it was snapped to.
        return replace(road, line=LineString([self._anchor, *coordinates(road.line)[1:-1], xy]))


class _Tree:
    """The least-cost paths from one point to all of a window, on a lattice coarse enough to be quick."""

    def __init__(self, logits: np.ndarray, to_known: np.ndarray, window: Window, start: np.ndarray) -> None:
        self.logits, self.window = logits, window
        self._stride = stride = max(2, math.ceil(math.sqrt(logits.size / MAX_CELLS)))
        costs = 1 + (OFF_ROAD_COST - 1) * expit(-(logits + 2.5) / 1.5)
        costs = np.where(to_known < KNOWN_PX, np.maximum(costs, KNOWN_COST), costs)
        shape = (-(-window.width // stride), -(-window.height // stride))
        costs = np.pad(costs, (0, stride), mode="edge")[: shape[1] * stride, : shape[0] * stride]
        # With knight's moves too, a slanting line is no longer than it should be, and open ground is crossed straight.
        moves = [(a, b) for a in range(-2, 3) for b in range(-2, 3) if math.gcd(a, b) == 1]
        self._search = MCP_Geometric(cv2.resize(costs, shape, interpolation=cv2.INTER_AREA), offsets=moves)
        self._last = np.array(shape) - 1
        self._search.find_costs([self._cell(start)])

    def path(self, end: np.ndarray) -> np.ndarray:
        return (np.array(self._search.traceback(self._cell(end)))[:, ::-1] + 0.5) * self._stride + self.window.origin

    def centred(self, path: np.ndarray) -> np.ndarray:
        """A cheapest path hugs the inside of each bend. Move it to the middle of the road, but for its ends."""
        points = smooth(resample(path, 2.0), 2.0)
        if len(points) < 5:
            return points
        sideways = normals(points)
        across = points[:, None] + sideways[:, None] * ACROSS[:, None] - self.window.origin
        weights = expit(bilinear(self.logits, across)) ** 2 + 0.002
        shifts = smooth((weights @ ACROSS / weights.sum(axis=1))[:, None], 3.0)
        inward = np.minimum(np.arange(len(points)), np.arange(len(points))[::-1])
        return points + sideways * shifts * np.minimum(inward / 5, 1)[:, None]

    def _cell(self, colrow: np.ndarray) -> tuple[int, int]:
        col, row = ((colrow - self.window.origin) // self._stride).clip(0, self._last).astype(int).tolist()
        return row, col


def link(image: Image, request: Request, settings: Settings) -> Iterator[Step]:
    wire = LiveWire(image, request, settings)
    for _ in wire.prepare(request.clicks[1]):
        yield Step(progress=0.5)
    road = wire.road(request.clicks[1])
    if road is None:
        raise SeedError("The two clicks are the same point. Click the two ends of the road.")
    yield Step([road], "Linked the two clicks.", wire.view.warnings, 1)

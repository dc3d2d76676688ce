"""Two clicks: the least-cost path between them. One search from the first serves every position of the cursor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit
from shapely.geometry import LineString

from ...errors import SeedError
from ...imagery import Image, Window
from ...imagery.tiles import bilinear
from ...network import Road
from ...network.lines import coordinates
from ..request import XY, Request, Step
from ..stops import Stop
from .drawing import as_edge, draw_road
from .learning import learn
from .likelihood import likelihood_at
from .paths import PathTree
from .seed import NO_ROAD_LOGIT
from .settings import AutoSettings
from .view import MAX_SIDE_PX, View

LEAST_MARGIN_PX = 64


class LiveWire:
    """The road from the request's first click to any other point."""

    def __init__(self, image: Image, request: Request, settings: AutoSettings = AutoSettings()) -> None:  # noqa: B008
        self.view = view = View(image, replace(request, heading=None), settings)
        self._anchor = request.clicks[0]
        self._likelihood = likelihood_at(view, learn(view))
        if self._likelihood.seed.is_clear and self._likelihood.seed.mean_logit < NO_ROAD_LOGIT:
            self._likelihood = self._likelihood.fitted_to([self._likelihood.seed.stretch])
        self._tree: PathTree | None = None

    @property
    def window(self) -> Window:
        """What has been searched so far."""
        return self._tree.window if self._tree else Window(0, 0, 0, 0)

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
        if needed.clipped(self.window) != needed:
            window = Window.around(ends, spare * margin).clipped(view.image.grid.window)
            yield from self._likelihood.prepare(window)
            logits = np.nan_to_num(self._likelihood.read(window), nan=-20.0)
            self._tree = PathTree(logits, view.known.distance(window), window, view.click)

    def road(self, xy: XY) -> Road | None:
        """The road to a point that `prepare` has reached."""
        view, tree = self.view, self._tree
        end = view.image.grid.to_pixel(xy)
        if tree is None or not tree.window.grown(1).contains(end) or np.hypot(*(end - view.click)) < 1e-6:
            return None
        path = tree.centred(np.r_[[view.click], tree.path(end)[1:-1], [end]])
        road = draw_road(view, as_edge(path, expit(bilinear(tree.logits, path - tree.window.origin))), keep_ends=True)
        # The ends are the clicks to the last bit, so that a link shares the vertices that it was snapped to.
        return replace(road, line=LineString([self._anchor, *coordinates(road.line)[1:-1], xy]))


def link(image: Image, request: Request, settings: AutoSettings) -> Iterator[Step]:
    wire = LiveWire(image, request, settings)
    for _ in wire.prepare(request.clicks[1]):
        yield Step(progress=0.5)
    road = wire.road(request.clicks[1])
    if road is None:
        raise SeedError("The two clicks are the same point. Click the two ends of the road.")
    yield Step([road], [Stop.LINKED], wire.view.warnings, 1)

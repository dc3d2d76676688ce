"""Work ahead of any click: prepare the candidates of a view, and look up the road under the cursor in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from shapely.geometry import box
from shapely.ops import unary_union

from ...imagery import Image, Window
from ...imagery.memory import close_holes, release_memory
from ...models.sensors import settled
from ...network.graph import XY
from ...network.lines import coordinates
from ..request import Request
from .candidates import Candidates
from .logits import TILE_PX
from .settings import AutoSettings
from .view import MAX_SIDE_PX, View
from .walking import CLICK_PX, edge_at, walk

SURROUNDINGS_PX = TILE_PX


class Ahead:
    """The ground in a request's `bounds`. Its click is any point of it. Points are in the image's CRS.

    `prepare` belongs on a worker. The other methods run no model, and are safe on another thread meanwhile.
    """

    def __init__(self, image: Image, request: Request, settings: AutoSettings = AutoSettings()) -> None:  # noqa: B008
        self._view = view = View(settled(image), request, settings, is_on_road=False)
        self._candidates = Candidates(view)
        self._ready: list[Window] = []
        self._is_web_layer = image.source.reach_m is not None

    def prepare(self, cursor: Callable[[], np.ndarray]) -> Iterator[None]:
        """Prepare the view and then its surroundings, nearest the cursor first. It yields after each model run."""
        view = self._view
        if view.logits is None or max(view.limit[2:]) >= MAX_SIDE_PX:  # zoomed out too far to be digitizing
            return
        rings = [self._candidates]
        if not self._is_web_layer:
            rings.append(Candidates(view, area=view.limit.grown(SURROUNDINGS_PX)))
        for candidates in rings:
            tiles = candidates.tiles(candidates.area)
            while tiles:
                near = view.grid.to_pixel(cursor()) - TILE_PX / 2
                tiles.sort(key=lambda tile: (candidates.is_ready(tile), -np.hypot(*(tile.origin - near))))
                yield from candidates.prepare(tile := tiles.pop())
                self._ready = [*self._ready, tile.clipped(view.grid.window)]
                yield
            release_memory()
            close_holes()

    def outline(self) -> list[np.ndarray]:
        """The rings round the ground that is ready."""
        ground = unary_union([box(*tile.origin, *(tile.origin + tile[2:])) for tile in self._ready if not tile.empty])
        parts = [] if ground.is_empty else getattr(ground, "geoms", [ground])
        rings = (ring for part in parts for ring in (part.exterior, *part.interiors))
        return [self._view.grid.to_map(coordinates(ring)) for ring in rings]

    def road_at(self, xy: np.ndarray, radius_m: float) -> np.ndarray | None:
        """The road that passes within a radius, or None if there is none or the ground there is not ready."""
        candidates, colrow = self._candidates, self._view.grid.to_pixel(xy)
        radius_px = max(CLICK_PX, radius_m / self._view.resolution_m)
        candidates.load_ready(Window.around(colrow, radius_px))
        if (hit := edge_at(candidates, colrow, radius_px)) is None:
            return None
        (line,) = walk(candidates, {hit[0]: candidates.edges[hit[0]].points}, candidates.load_ready)
        return self._view.grid.to_map(line[:, XY])

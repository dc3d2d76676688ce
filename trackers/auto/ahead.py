"""Work ahead of any click: prepare the candidates of a view, and look up the road under the cursor in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from shapely.geometry import box
from shapely.ops import unary_union

from ...imagery import Image, Window
from ...network.graph import CONFIDENCE, XY, Node, heading
from ..request import Request
from .candidates import Candidates
from .growth import threshold_of
from .logits import TILE_PX
from .settings import AutoSettings
from .view import MAX_SIDE_PX, View

SURROUNDINGS_PX = TILE_PX
HOVER_PX = 400  # how far the road lights up each way
ONWARD_COSINE = 0.8  # a road goes on through a junction if it turns less than this
SHORT_PX = 12  # the direction and the confidence of a shorter edge say little


class Ahead:
    """The ground in a request's `bounds`. Its click is any point of it. Points are in the image's CRS.

    `prepare` belongs on a worker. The other methods run no model, and are safe on another thread meanwhile.
    """

    def __init__(self, image: Image, request: Request, settings: AutoSettings = AutoSettings()) -> None:  # noqa: B008
        self._view = view = View(image, request, settings, is_on_road=False)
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

    def outline(self) -> list[np.ndarray]:
        """The rings round the ground that is ready."""
        ground = unary_union([box(*tile.origin, *(tile.origin + tile[2:])) for tile in self._ready if not tile.empty])
        parts = [] if ground.is_empty else getattr(ground, "geoms", [ground])
        rings = (ring for part in parts for ring in (part.exterior, *part.interiors))
        return [self._view.grid.to_map(np.array(ring.coords)[:, :2]) for ring in rings]

    def road_at(self, xy: np.ndarray, radius_m: float, eagerness: float = 0.5) -> np.ndarray | None:
        """Points along the road that passes within a radius, or None if there is none or the ground is not ready."""
        candidates, threshold = self._candidates, threshold_of(eagerness)
        colrow, radius_px = self._view.grid.to_pixel(xy), max(3.0, radius_m / self._view.resolution_m)
        candidates.load_ready(Window.around(colrow, HOVER_PX))
        gaps = {
            index: np.hypot(*(edge.points[:, XY] - colrow).T).min()
            for index in candidates.inside(Window.around(colrow, radius_px))
            if (edge := candidates.edges[index]).total > threshold * len(edge.points)
        }
        if not gaps:
            return None
        first = min(gaps, key=gaps.__getitem__)
        points, used = candidates.edges[first].points, {first}
        for end in candidates.edges[first].ends:
            points = self._carried_on(points[::-1], end, used, threshold)
        return self._view.grid.to_map(points[:, XY])

    def _carried_on(self, points: np.ndarray, node: Node, used: set[int], threshold: float) -> np.ndarray:
        """The points, which end at a node, with the edges that go straight on from there."""
        limit = len(points) + HOVER_PX
        while len(points) < limit:
            way, offers = -heading(points[::-1], span=2 * SHORT_PX), []
            for index in set(self._candidates.at(node)) - used:
                edge = self._candidates.edges[index]
                is_forward = edge.ends[0] == node
                onward = edge.points if is_forward else edge.points[::-1]
                cosine = way @ heading(onward, span=2 * SHORT_PX)
                if len(onward) < SHORT_PX or (cosine > ONWARD_COSINE and onward[:, CONFIDENCE].mean() > threshold):
                    offers.append((cosine, index, onward, edge.ends[is_forward]))
            if not offers:
                break
            _, index, onward, node = max(offers, key=lambda offer: offer[:2])
            used.add(index)
            points = np.r_[points, onward[1:]]
        return points

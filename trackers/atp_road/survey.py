"""What one trace has to work with, under either set of rules: its limits, its POIs, and the roads so far."""

from __future__ import annotations

import numpy as np
from shapely.geometry import LineString

from ...imagery import Image
from ...network import Road
from ...network.known import KnownRoads
from ...network.lines import unit
from ...network.pois.placing import WITHOUT, miss_warning
from ...network.roadmap import RoadMap, Track
from ..limits import Limits
from ..request import Request
from ..stops import Stop
from .texture import Texture

JOIN_WIDTHS = 0.8  # nearer than this to a mapped road's centre, the window is on it


class Survey(Limits):
    def __init__(self, texture: Texture, request: Request) -> None:
        super().__init__(texture.grid, request, lambda points: np.isfinite(texture.tones(points)))
        self.texture = texture
        self.mapped = RoadMap(KnownRoads.on_grid(request.known, self.grid))
        self.warnings: list[str] = []
        self.pois: np.ndarray | None = None
        self._roads: dict[Track, tuple[np.ndarray, Road]] = {}
        if request.pois is not None and len(pois := np.asarray(request.pois, float)):
            if missed := miss_warning(pois, self.grid.crs, self.grid):
                self.warnings.append(f"{missed} {WITHOUT}")
            else:
                self.pois = pois[np.isfinite(pois).all(axis=1)]

    def is_mapped(self, point: np.ndarray, angle: float, width: float) -> bool:
        along = point + np.array([[-1.5], [0], [1.5]]) * width * unit(angle)
        return bool((self.mapped.nearest(along)[0] < JOIN_WIDTHS * width).all())

    def roads(self, *growing: Track) -> list[Road]:
        """The roads so far. Only those that are new, or have gained a vertex, are converted."""
        tracks = [track for track in (*self.mapped.tracks, *growing) if len(track.vertices) > 1]
        for track in tracks:
            if track not in self._roads or self._roads[track][0] is not track.vertices:
                line = LineString(self.grid.to_map(track.vertices))
                road = Road(line, track.width * self.resolution_m, track.confidence, "atp-road")
                self._roads[track] = track.vertices, road
        self._roads = {track: self._roads[track] for track in tracks}
        return [road for _, road in self._roads.values()]


def no_road(image: Image) -> list[Stop]:
    return [Stop.NO_DARK_ROAD if image.sensor == "sar" else Stop.NOT_SAR]

"""ATP-ROAD's flow chart: slide along the seed's road both ways, then along each branch in the queue."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString

from ...imagery import Image
from ...network import Road
from ...network.known import KnownRoads
from ...network.lines import length, unit
from ..pois.placing import WITHOUT, miss_warning
from ..request import Request, Step
from ..stops import Stop as Why
from .appearance import CLEAR, Appearance
from .centring import POINTS_PER_WIDTH, centred, displacement, measured_width
from .guide import Guide
from .junctions import Branch, before_wrong_turn, side_roads, way_across
from .likeness import Likeness, is_faint_motorway
from .limits import JOIN_WIDTHS, Limits, Stop
from .roadmap import RoadMap, Track, closed, vertices_of
from .seeding import Start, start_of
from .sliding import slide

METHOD = "atp-road"
SCOUT_STEPS = 8  # how far the window looks before it judges a road's tone and width
PREVIEW_STEPS = 6
REASONS = dict(zip(Stop, (Why.FADED, Why.EDGE, Why.NODATA, Why.REACH, Why.JOINED, Why.LOOP)))


class Leg(NamedTuple):
    """The windows' path in one direction."""

    path: np.ndarray
    stop: Stop


def track(image: Image, request: Request) -> Iterator[Step]:
    """The network that is connected to one click or one A/B/C window, as it grows."""
    request = replace(request, reach_m=min(filter(None, (request.reach_m, image.source.reach_m)), default=None))
    start = start_of(image, request)
    if start is None:
        yield Step(stops=_no_road(image), progress=1.0)
        return
    yield Step()
    tracing = Tracing(start, request)
    width_m = tracing.road.shape.width * tracing.texture.pixel_m
    if width_m < 0.85 * start.road.shape.width * tracing.texture.pixel_m and tracing.road.level > CLEAR:
        # The image was despeckled for a wider road, which blurs this one.
        tracing = Tracing(start_of(image, replace(request, width_m=width_m)) or start, request)
    yield from tracing.run()


def _no_road(image: Image) -> list[Why]:
    return [Why.NO_DARK_ROAD if image.sensor == "sar" else Why.NOT_SAR]


class Tracing:
    """One trace: the seed's road, the roads found so far, and the queue of branches."""

    def __init__(self, start: Start, request: Request) -> None:
        self.start, self.request = start, request
        self.texture = start.road.texture
        self.mapped = RoadMap(KnownRoads.on_grid(request.known, self.texture.grid))
        self.limits = Limits(self.texture, request, self.mapped)
        self.guide: Guide | None = None
        self.queue: list[Branch] = []
        self.warnings: list[str] = []
        self._roads: list[Road] = []
        self._progress = 0.0
        self._shift = np.zeros(2)
        self.road = self._learned_road()

    def run(self) -> Iterator[Step]:
        reason = yield from self._seed_road()
        inspected = 0
        while self.queue:
            self.queue.sort(key=lambda branch: branch.strength)
            yield from self._branch(self.queue.pop())
            inspected += 1
            self._progress = max(self._progress, inspected / (inspected + len(self.queue) + 1))
            yield self._step()
        if self._roads and self.request.branches and is_faint_motorway(self.road):
            reason.append(Why.FAINT_MOTORWAY)
        yield Step(self._roads, reason, self.warnings, 1.0)

    def _seed_road(self) -> Generator[Step, None, list[Why]]:
        """Trace the seed's road, and return why that stopped."""
        point, angle = self.start.point, self.start.angle
        one_way = self.request.heading is not None
        if not one_way and self._is_mapped(point, angle):
            return [Why.MAPPED]
        self._take_pois()
        width = self.road.shape.width
        ahead = yield from self._follow(self.road, point, angle)
        back = Leg(point[None], Stop.FADED)
        is_ring = ahead.stop == Stop.LOOP and np.hypot(*(ahead.path[-1] - point)) < 2 * width
        if not (one_way or is_ring):
            back = yield from self._follow(self.road, point, angle + np.pi, ahead.path)
        path = np.vstack([back.path[:0:-1], ahead.path])
        if len(path) < 2 or self.road.gain_at(*self.road.shape.along(path)).sum() < self._least_gain(ahead, back):
            return _no_road(self.texture.image)
        line = centred(self.texture, path, width)
        if one_way:
            line = np.vstack([point, line[min(POINTS_PER_WIDTH, len(line) - 1) :]])
        line = self.limits.trimmed(line)
        if len(line) < 2:
            return _no_road(self.texture.image)
        # Branches are compared with the whole road, not with the stretch at the seed.
        self.road = self.road.learned(line, self.road.shape)
        if self.start.axis is not None:
            self._shift = displacement(self.road, line, self.start.axis)
        self._keep(self.road, line, back.stop, ahead.stop)
        return [REASONS[leg.stop] for leg in ((ahead,) if one_way or is_ring else (ahead, back))]

    def _least_gain(self, ahead: Leg, back: Leg) -> float:
        """The evidence that the seed's road must add up to. Speckle alone can give a short line in the open."""
        return 1.0 if Stop.FADED in (ahead.stop, back.stop) and self.request.heading is None else 0.0

    def _learned_road(self) -> Appearance:
        """Fit the window to the road's width, and take its thresholds from the first windows each way."""
        road, point, angle = self.start[:3]
        ahead = self._scout(road, point, angle)
        back = point[None] if self.request.heading is not None else self._scout(road, point, angle + np.pi)
        path = np.vstack([back[:0:-1], ahead])
        if len(path) < 4:
            return road
        shape = road.shape
        line = centred(self.texture, path, shape.width)
        if self.request.width_m is None:
            rough = road.learned(line, shape)
            trust = 1.5 if self.start.axis is None else rough.by_clarity(10.0, 2.0)
            shape = shape.with_width(max(measured_width(self.texture, line, shape.width, trust), 2.0))
        return road.learned(line, shape)

    def _take_pois(self) -> None:
        pois, grid = self.request.pois, self.texture.grid
        if pois is None or not len(pois):
            return
        pois = np.asarray(pois, float)
        if missed := miss_warning(pois, grid.crs, grid):
            self.warnings.append(f"{missed} {WITHOUT}")
        else:
            self.guide = Guide(self.road, pois[np.isfinite(pois).all(axis=1)])

    def _branch(self, branch: Branch) -> Iterator[Step]:
        """Inspect one candidate, and map it if it is a road like the seed's."""
        shape, likeness = self.road.shape, Likeness.asked_of(branch, self.road)
        ahead = branch.point + self._shift + unit(branch.angle) * 2 * shape.width
        if self.mapped.nearest(ahead)[0] < 1.2 * shape.width:
            return
        point = branch.point + unit(branch.angle) * 0.5 * shape.width
        path = self._scout(self.road, point, branch.angle)
        if len(path) < 3:
            return
        line = centred(self.texture, path, shape.width)
        if not likeness.is_shown_by(line, self.road):
            return
        road = replace(self.road, shape=shape.with_width(measured_width(self.texture, line, shape.width, trust=1.0)))
        leg = yield from self._follow(road, point, branch.angle)
        if len(leg.path) < 3 or (leg.stop == Stop.FADED and length(leg.path) < likeness.dead_end_widths * shape.width):
            return
        line = self.limits.trimmed(centred(self.texture, leg.path, road.shape.width))
        if len(line) > POINTS_PER_WIDTH and likeness.is_shown_by(line, self.road):
            self._keep(road, line, Stop.JOINED, leg.stop, is_branch=True)

    def _scout(self, road: Appearance, point: np.ndarray, angle: float) -> np.ndarray:
        *_, run = islice(slide(road, point, angle, self.limits, self.guide), SCOUT_STEPS)
        return run.last.path()

    def _follow(
        self, road: Appearance, point: np.ndarray, angle: float, other_way: np.ndarray | None = None
    ) -> Generator[Step, None, Leg]:
        """Slide to the road's end, with previews. `other_way` is the path that left the same point before."""
        behind = point[None] if other_way is None else other_way
        for count, run in enumerate(slide(road, point, angle, self.limits, self.guide, behind), 1):
            if count % PREVIEW_STEPS == 0:
                yield self._step(Track(np.vstack([behind[:0:-1], run.last.path()]), road.shape.width, 0.5))
        path = run.last.path()
        stem = before_wrong_turn(road, path)
        return Leg(path, run.stop) if stem is None else Leg(stem, Stop.FADED)

    def _keep(self, road: Appearance, line: np.ndarray, first: Stop, last: Stop, is_branch: bool = False) -> None:
        """Map a dense line, joined to the roads that it meets, and queue its branches."""
        width = road.shape.width
        confidence = float(np.clip(0.5 + 0.5 * road.gain_at(*road.shape.along(line)).mean(), 0, 1))
        if self.request.branches and not is_faint_motorway(self.road):
            self.queue += side_roads(self.road, line, self.guide)
        shifted = self.limits.trimmed(line + self._shift)
        line = shifted if len(shifted) > POINTS_PER_WIDTH else line
        for stop, looks_across in ((first, not is_branch), (last, True)):
            line = line[::-1]
            if stop == Stop.JOINED:
                line = self.mapped.joined(line, width)
                if looks_across and self.request.branches:
                    self.queue.append(way_across(self.road, line))
        if last == Stop.LOOP:
            vertices = closed(line, width)
        else:
            vertices = closed(line[::-1], width)[::-1] if first == Stop.LOOP else vertices_of(line, width)
        self.mapped.add(Track(vertices, width, confidence))
        self._roads = [self._as_road(track) for track in self.mapped.tracks]

    def _is_mapped(self, point: np.ndarray, angle: float) -> bool:
        width = self.road.shape.width
        along = point + np.array([[-1.5], [0], [1.5]]) * width * unit(angle)
        return bool((self.mapped.nearest(along)[0] < JOIN_WIDTHS * width).all())

    def _step(self, growing: Track | None = None) -> Step:
        preview = [self._as_road(growing)] if growing is not None and len(growing.vertices) > 1 else []
        return Step([*self._roads, *preview], progress=self._progress)

    def _as_road(self, track: Track) -> Road:
        line = LineString(self.texture.grid.to_map(track.vertices))
        return Road(line, track.width * self.texture.pixel_m, track.confidence, METHOD)

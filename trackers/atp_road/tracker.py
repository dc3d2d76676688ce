"""ATP-ROAD's flow chart: slide along the seed's road both ways, then along each branch in the queue.

The numbers here and in the steps' modules were tuned on the Los Angeles training scenes and on synthetic 1 m scenes.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...imagery import Image
from ...network.lines import length, unit
from ...network.roadmap import Track, with_loop_closed
from ..beam import Path
from ..request import Request, Step
from ..stops import Stop
from .appearance import CLEAR, Appearance
from .centring import POINTS_PER_WIDTH, centred, dense, displacement, measured_width
from .guide import Guide
from .junctions import Branch, before_wrong_turn, side_roads, way_across
from .likeness import BranchCriteria, is_faint_motorway
from .profiles import LEAST_SCORE, ONWARD_SCORE, Profile
from .published import PublishedSurvey
from .seeding import DARK_SCORE, Start, start_of
from .sliding import slide
from .survey import Survey, no_road

TRIAL_STEPS = 8  # how far the window looks before it judges a road's tone and width
PREVIEW_STEPS = 6
TOLERANCE_WIDTHS, LEAST_TOLERANCE_PX = 0.07, 0.5  # how far a straight stretch may cut a bend


def track(image: Image, request: Request) -> Iterator[Step]:
    """The network that is connected to one click or one A/B/C window, as it grows."""
    request = replace(request, reach_m=min(filter(None, (request.reach_m, image.source.reach_m)), default=None))
    start = start_of(image, request)
    if start is None:
        yield Step(stops=no_road(image), progress=1.0)
        return
    yield Step()
    if request.rules == "published":
        yield from PublishedSurvey(start, request).run()
        return
    survey = ImprovedSurvey(start, request)
    width = survey.road.shape.width
    if width < 0.85 * start.road.shape.width and survey.road.usual_score > CLEAR:
        # The image was despeckled for a wider road, which blurs this one.
        narrower = start_of(image, replace(request, width_m=width * survey.resolution_m))
        survey = ImprovedSurvey(narrower or start, request)
    yield from survey.run()


class ImprovedSurvey(Survey):
    """One trace: the seed's road, and the queue of branches."""

    def __init__(self, start: Start, request: Request) -> None:
        super().__init__(start.road.texture, request)
        self.start, self.profile = start, start.profile
        self.guide: Guide | None = None
        self.queue: list[Branch] = []
        self._progress = 0.0
        self._shift = np.zeros(2)
        self.road = self._learned_road()

    def run(self) -> Iterator[Step]:
        stops = yield from self._seed_road()
        inspected = 0
        while self.queue:
            self.queue.sort(key=lambda branch: branch.strength)
            yield from self._branch(self.queue.pop())
            inspected += 1
            self._progress = max(self._progress, inspected / (inspected + len(self.queue) + 1))
            yield Step(self.roads(), progress=self._progress)
        if self.mapped.tracks and self.request.branches and (why := self._why_no_side_roads()):
            stops.append(why)
        yield Step(self.roads(), stops, self.warnings, 1.0)

    def _seed_road(self) -> Generator[Step, None, list[Stop]]:
        """Trace the seed's road, and return why that stopped."""
        point, angle, width = self.start.point, self.start.angle, self.road.shape.width
        if not self.is_one_way and self.is_mapped(point, angle, width):
            return [Stop.MAPPED]
        self.guide = None if self.pois is None else Guide(self.road, self.pois)
        ahead = yield from self._follow(self.profile or self.road, point[None], angle)
        back = Path(point[None], Stop.FADED)
        is_ring = ahead.stop is Stop.LOOP and np.hypot(*(ahead.points[-1] - point)) < 2 * width
        if both_ways := not (self.is_one_way or is_ring):
            back = yield from self._follow(self.profile or self.road, ahead.points[::-1], angle + np.pi)
        path = np.vstack([back.points[:0:-1], ahead.points])
        if len(path) < 2 or self._is_speckle(path, ahead, back):
            return no_road(self.texture.image)
        # A profile keeps the line where the window was; the darkest band may be one carriageway, or a ditch.
        line = dense(path, width) if self.profile else centred(self.texture, path, width)
        if self.is_one_way:
            line = np.vstack([point, line[min(POINTS_PER_WIDTH, len(line) - 1) :]])
        if len(line := self.trimmed(line)) < 2:
            return no_road(self.texture.image)
        # Branches are compared with the whole road, not with the stretch at the seed.
        self.road = self.road.learned(line, self.road.shape)
        if self.start.axis is not None and not self.profile:
            self._shift = displacement(self.road, line, self.start.axis)
        self._keep(self.road, line, back.stop, ahead.stop)
        return [ahead.stop, back.stop] if both_ways else [ahead.stop]

    def _is_speckle(self, line: np.ndarray, ahead: Path, back: Path) -> bool:
        """Speckle alone can give a short line in the open."""
        if self.profile:
            return ahead.score + back.score < LEAST_SCORE
        least_gain = 1.0 if Stop.FADED in (ahead.stop, back.stop) and not self.is_one_way else 0.0
        return bool(self.road.gain_at(*self.road.shape.along(line)).sum() < least_gain)

    def _why_no_side_roads(self) -> Stop | None:
        """A side road must be as dark as the seed's road, which says little unless that one stands out."""
        if is_faint_motorway(self.road):
            return Stop.FAINT_MOTORWAY
        return Stop.NOT_DARK if self.profile and self.road.usual_score < DARK_SCORE else None

    def _learned_road(self) -> Appearance:
        """Fit the window to the road's width, and take its thresholds from the first windows each way."""
        road, point, angle = self.start[:3]
        if self.profile:
            return road
        back = point[None] if self.is_one_way else self._trial(road, point, angle + np.pi)
        path = np.vstack([back[:0:-1], self._trial(road, point, angle)])
        if len(path) < 4:
            return road
        shape = road.shape
        line = centred(self.texture, path, shape.width)
        if self.request.width_m is None:
            prior = 1.5 if self.start.axis is None else road.learned(line, shape).by_clarity(10.0, 2.0)
            shape = shape.with_width(max(measured_width(self.texture, line, shape.width, prior), 2.0))
        return road.learned(line, shape)

    def _branch(self, branch: Branch) -> Iterator[Step]:
        """Inspect one candidate, and map it if it is a road like the seed's."""
        shape, criteria = self.road.shape, BranchCriteria.of(branch, self.road)
        ahead = branch.point + self._shift + unit(branch.angle) * 2 * shape.width
        if self.mapped.nearest(ahead)[0] < 1.2 * shape.width:
            return
        point = branch.point + unit(branch.angle) * 0.5 * shape.width
        if branch.straight_on and self.profile:
            points, stop, score = yield from self._follow(self.profile, point[None], branch.angle)
            if score > ONWARD_SCORE and len(line := self.trimmed(dense(points, shape.width))) > POINTS_PER_WIDTH:
                self._keep(self.road, line, Stop.JOINED, stop, is_branch=True)
            return
        if len(trial := self._trial(self.road, point, branch.angle)) < 3:
            return
        line = centred(self.texture, trial, shape.width)
        if not criteria.are_met_by(line, self.road):
            return
        road = replace(self.road, shape=shape.with_width(measured_width(self.texture, line, shape.width, prior=1.0)))
        points, stop, _ = yield from self._follow(road, point[None], branch.angle)
        if len(points) < 3 or (stop is Stop.FADED and length(points) < criteria.dead_end_widths * shape.width):
            return
        line = self.trimmed(centred(self.texture, points, road.shape.width))
        if len(line) > POINTS_PER_WIDTH and criteria.are_met_by(line, self.road):
            self._keep(road, line, Stop.JOINED, stop, is_branch=True)

    def _trial(self, road: Appearance, point: np.ndarray, angle: float) -> np.ndarray:
        *_, beam = islice(slide(road, point[None], angle, self, self.guide), TRIAL_STEPS)
        return beam.path().points

    def _follow(self, road: Appearance | Profile, behind: np.ndarray, angle: float) -> Generator[Step, None, Path]:
        """Slide from the last point of `behind` to the road's end, with previews."""
        for beam in slide(road, behind, angle, self, self.guide):
            if beam.step % PREVIEW_STEPS == 0:
                growing = Track(np.vstack([behind[:-1], beam.path().points]), road.shape.width)
                yield Step(self.roads(growing), progress=self._progress)
        stem = before_wrong_turn(road, beam.path().points) if isinstance(road, Appearance) else None
        return beam.path() if stem is None else Path(stem, Stop.FADED)

    def _keep(self, road: Appearance, line: np.ndarray, first: Stop, last: Stop, is_branch: bool = False) -> None:
        """Map a dense line, joined to the roads that it meets, and queue its branches."""
        width, judge = road.shape.width, self.profile or road
        confidence = float(np.clip(0.5 + 0.5 * judge.gain_at(*judge.shape.along(line)).mean(), 0, 1))
        if self.request.branches and not self._why_no_side_roads():
            self.queue += side_roads(self.road, line, self.guide)
        shifted = self.trimmed(line + self._shift)
        line = shifted if len(shifted) > POINTS_PER_WIDTH else line
        for stop, looks_across in ((first, not is_branch), (last, True)):
            line = line[::-1]
            if stop is Stop.JOINED:
                line = self.mapped.joined(line, width)
                if looks_across and self.request.branches:
                    self.queue.append(way_across(self.road, line))
        tolerance = max(LEAST_TOLERANCE_PX, TOLERANCE_WIDTHS * width)
        vertices = with_loop_closed(line, width, tolerance, first is Stop.LOOP, last is Stop.LOOP)
        self.mapped.add(Track(vertices, width, confidence))

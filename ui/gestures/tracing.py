"""Traces that grow from a seed or a loose end."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...editing.bridges import traced_overpasses
from ...editing.doubts import graded_points
from ...editing.line import Line
from ...editing.preview import Edit, Reselect
from ...network import Road
from ...resources import tr
from ...trackers import Step, Stop, describe, trace_steps
from ..state.settings import VIEW
from ..state.worker import Job, Kind
from ..workbench import Workbench
from .pois import Pois
from .requests import prepare_request

BESIDE_UNITS = 15  # half the width of a highway


class Growth(NamedTuple):
    step: Step
    lines: Sequence[Line]  # its roads
    warning: str  # about the POIs


class Choice(NamedTuple):
    eagerness: int
    lines: dict[Reselect, Sequence[Line]]


class Tracing:
    def __init__(self, bench: Workbench, pois: Pois) -> None:
        self.bench, self._pois = bench, pois
        self._workspace, self._drafts, self._worker = bench.workspace, bench.drafts, bench.worker
        self._accept, self._say = bench.editor.accept, bench.status.say
        self.progress = 0.0
        self._choosing: Job | None = None

    @property
    def is_running(self) -> bool:
        return self._worker.pending(Kind.TRACE)

    def stop(self) -> None:
        """End the running trace, and keep what it has found."""
        self._worker.cancel(Kind.TRACE)
        self._drafts.keep_growth()

    def when_idle(self, then: Callable[[], None]) -> None:
        """Do something as soon as the preview is complete: now, or after the links and reroutes under way."""

        def now(_: object = None) -> None:
            self.stop()
            then()

        if self._worker.pending(Kind.EDIT):
            self.stop()
            self._worker.submit(Job(Kind.EDIT, tuple, now))
        else:
            now()

    def seed(self, clicks: Sequence[np.ndarray]) -> None:
        """Accept the preview, and trace from one click or from A, B and C."""
        self._workspace.area.check_on_image(clicks[0])

        def start() -> None:
            self.accept_if_apart(clicks[0])
            self._start(clicks, None, tr("Trace roads"))

        self.when_idle(start)

    def accept_if_apart(self, xy: np.ndarray) -> None:
        """A road that starts beside the preview adds to it, since the click may have been meant for its lines."""
        sheet = self.bench.editor.sheet()
        if not any(line.is_draft for line, _ in sheet.within(xy, BESIDE_UNITS * sheet.unit)):
            self._accept()

    def continue_from(self, xy: np.ndarray, heading: np.ndarray, from_draft: bool) -> None:
        """Trace onward from the end of a road. From an accepted one, that is a new piece of work."""

        def start() -> None:
            if not from_draft:
                self._accept()
            self._start([xy], heading, tr("Continue road"))
            self.bench.tally.corrected.emit()

        self.when_idle(start)

    def grow_from(self, ends: Sequence[np.ndarray]) -> None:
        """Carry the preview on from ends that the edge of an earlier view cut off."""
        self._start(ends[:1], None, tr("Continue road"), ends)

    def follow_slider(self) -> None:
        """Choose the preview's roads again. One job serves a whole drag, and skips what it cannot keep up with."""
        workspace, preview = self._workspace, self._drafts.preview
        choosers = [edit.reselect for edit in preview.current if edit.reselect]
        if not choosers or self._worker.is_pending(self._choosing):
            return

        def choose(eagerness: int) -> Choice:
            return Choice(eagerness, {reselect: reselect(eagerness / 100) for reselect in choosers})

        def work() -> Iterator[Choice]:
            done = None
            while (wanted := workspace.settings.eagerness) != done:
                yield choose(done := wanted)

        def show(choice: Choice) -> None:
            if self._drafts.preview is preview:
                preview.reselect(choice.lines)
                self._drafts.changed.emit()
                self._say(self._traced(preview.lines))

        def finish(choice: Choice) -> None:
            show(choice if choice.eagerness == workspace.settings.eagerness else choose(workspace.settings.eagerness))

        self._choosing = Job(Kind.EDIT, work, finish, show)
        self._worker.submit(self._choosing)

    def _start(
        self, clicks: Sequence[np.ndarray], heading: np.ndarray | None, name: str, open_ends: Sequence[np.ndarray] = ()
    ) -> None:
        area, settings = self._workspace.editable_area, self._workspace.settings
        image, frame = area.image, area.frame
        request = prepare_request(self.bench, clicks, heading)
        pois = self._pois.placer(image) if settings.uses("pois") else lambda: (None, "")
        view = self._workspace.view_box() if settings.has_reach and settings.reach == VIEW else None
        edit = Edit(name, seed=np.mean(clicks, axis=0), view=view)
        onward = [tuple(frame.to_image(end).tolist()) for end in open_ends]
        shown: Sequence[Line] = ()

        def as_lines(roads: Sequence[Road]) -> list[Line]:
            lines = (frame.draft(road, image.name) for road in roads if road.line.length)
            return [line for line in lines if line.length]

        def work() -> Iterator[Growth]:
            points, warning = pois()
            roads: list[Road] = []
            lines: list[Line] = []
            for step in trace_steps(image, replace(request(), pois=points, open_ends=onward), settings.tracker):
                # By identity: comparing two of shapely's lines crashes QGIS 3.22.
                if list(map(id, step.roads)) != list(map(id, roads)):
                    roads, lines = list(step.roads), as_lines(step.roads)
                yield Growth(step, _ready_to_show(lines) if step.reselect else lines, warning)

        def show(growth: Growth) -> None:
            nonlocal shown
            self.progress = growth.step.progress
            if growth.lines is shown:
                self._worker.busy_changed.emit()
            else:
                shown = growth.lines
                self._drafts.grow(replace(edit, added=shown))

        def finish(growth: Growth | None) -> None:
            step, lines, warning = growth or (Step(), (), "")
            reselect = step.reselect
            again = None if reselect is None else lambda other: _ready_to_show(as_lines(reselect(other)))
            self._drafts.grow(replace(edit, added=lines, reselect=again))
            self._drafts.keep_growth()
            if self._workspace.settings.eagerness != settings.eagerness:  # the slider has moved meanwhile
                self.follow_slider()
            if open_ends and not lines:  # the user asked for nothing, so nothing has failed
                return
            warnings = [text for text in (warning, *step.warnings) if text]
            reason = describe(step.stops or ([] if lines else [Stop.NO_ROAD]), tr)
            news = [self._traced(lines) if lines else "", reason, _overpass_note(step.roads), *warnings]
            self._say(" ".join(filter(None, news)), bool(warnings) or not lines)

        self.progress = 0.0
        self._say("")
        self._worker.submit(Job(Kind.TRACE, work, finish, show))

    def _traced(self, lines: Sequence[Line]) -> str:
        return tr("Traced {}.").format(self._workspace.format_length(sum(line.length for line in lines)))


def _ready_to_show(lines: list[Line]) -> list[Line]:
    """Fill the caches that showing a network reads, so that the worker does that work and not the main thread."""
    traced_overpasses(lines)
    for line in lines:
        graded_points(line)
    return lines


def _overpass_note(roads: Sequence[Road]) -> str:
    has_any = any(road.overpasses for road in roads)
    return tr("The squares are likely overpasses, left unjoined. Next doubt shows each.") if has_any else ""

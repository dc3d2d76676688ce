"""Traces that grow from a seed or a loose end."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...editing.line import Line
from ...editing.preview import Edit, Reselect
from ...network import Road
from ...resources import tr
from ...trackers import Step, trace_steps
from ..state.worker import Job, Kind
from ..workbench import Workbench
from .pois import Pois
from .requests import prepare_request


class Growth(NamedTuple):
    step: Step
    warning: str  # about the POIs


class Choice(NamedTuple):
    eagerness: int
    lines: dict[Reselect, Sequence[Line]]


class Tracing:
    def __init__(self, bench: Workbench, pois: Pois) -> None:
        self.bench, self._pois = bench, pois
        self.progress = 0.0
        self._seed: np.ndarray | None = None
        self._choosing: Job | None = None

    @property
    def is_running(self) -> bool:
        return self.bench.worker.pending(Kind.TRACE)

    def stop(self) -> None:
        """End the running trace, and keep what it has found."""
        if self.is_running:
            self.bench.worker.cancel(Kind.TRACE)
            self.bench.keep_growth(self._seed)

    def when_idle(self, then: Callable[[], None]) -> None:
        """Do something as soon as the preview is complete: now, or after the links and reroutes under way."""

        def now(_: object = None) -> None:
            self.stop()
            then()

        if self.bench.worker.pending(Kind.EDIT):
            self.stop()
            self.bench.worker.submit(Job(Kind.EDIT, tuple, now))
        else:
            now()

    def seed(self, clicks: Sequence[np.ndarray]) -> None:
        """Accept the preview, and trace from one click or from A, B and C."""

        def start() -> None:
            self.bench.accept()
            self._start(clicks, None, tr("Trace roads"))

        self.when_idle(start)

    def continue_from(self, xy: np.ndarray, heading: np.ndarray, from_draft: bool) -> None:
        """Trace onward from the end of a road. From an accepted one, that is a new piece of work."""

        def start() -> None:
            if not from_draft:
                self.bench.accept()
            self._start([xy], heading, tr("Continue road"))

        self.when_idle(start)

    def follow_slider(self) -> None:
        """Choose the preview's roads again. One job serves a whole drag, and skips what it cannot keep up with."""
        bench, preview = self.bench, self.bench.preview
        choosers = [edit.reselect for edit in preview.edits if edit.reselect]
        if not choosers or bench.worker.is_pending(self._choosing):
            return

        def choose(eagerness: int) -> Choice:
            return Choice(eagerness, {reselect: reselect(eagerness / 100) for reselect in choosers})

        def work() -> Iterator[Choice]:
            done = None
            while (wanted := bench.settings.eagerness) != done:
                yield choose(done := wanted)

        def show(choice: Choice) -> None:
            if bench.preview is preview:
                preview.reselect(choice.lines)
                bench.redraw()
                bench.say(tr("Traced {}.").format(bench.length(sum(line.length for line in preview.lines))))

        def finish(choice: Choice) -> None:
            show(choice if choice.eagerness == bench.settings.eagerness else choose(bench.settings.eagerness))

        self._choosing = Job(Kind.EDIT, work, finish, show)
        bench.worker.submit(self._choosing)

    def _start(self, clicks: Sequence[np.ndarray], heading: np.ndarray | None, name: str) -> None:
        bench = self.bench
        place, method, eagerness = bench.place(), bench.settings.tracker, bench.settings.eagerness
        image, frame = place.image, place.frame
        request = prepare_request(bench, clicks, heading)
        pois = self._pois.placer(image) if method == "atp-road" else lambda: (None, "")
        drawn: Sequence[Road] = ()

        def drafts(roads: Sequence[Road]) -> list[Line]:
            return [
                line for line in (frame.draft(road, image.name) for road in roads if road.line.length) if line.length
            ]

        def work() -> Iterator[Growth]:
            points, warning = pois()
            return (Growth(step, warning) for step in trace_steps(image, replace(request(), pois=points), method))

        def show(growth: Growth) -> None:
            nonlocal drawn
            self.progress = growth.step.progress
            if growth.step.roads is drawn:
                bench.changed.emit()
            else:
                drawn, bench.growing = growth.step.roads, drafts(growth.step.roads)
                bench.redraw()

        def finish(growth: Growth | None) -> None:
            step, warning = growth or (Step(), "")
            lines, reselect, bench.growing = drafts(step.roads), step.reselect, ()
            if lines:
                again = None if reselect is None else lambda other: drafts(reselect(other))
                bench.edit_preview(replace(Edit.adding(lines, self._seed), reselect=again))
            else:
                bench.redraw()
            if bench.settings.eagerness != eagerness:  # the slider has moved meanwhile
                self.follow_slider()
            warnings = [text for text in (warning, *step.warnings) if text]
            found = tr("Traced {}.").format(bench.length(sum(line.length for line in lines))) if lines else ""
            reason = step.reason or ("" if lines else tr("No road was found here. Click nearer its middle."))
            bench.say(" ".join(filter(None, [found, reason, *warnings])), bool(warnings) or not lines)

        if not bench.preview:
            bench.preview_name = name
        self._seed, self.progress = np.mean(clicks, axis=0), 0.0
        bench.say("")
        bench.worker.submit(Job(Kind.TRACE, work, finish, show))

"""The live wire: the road from one point to wherever the cursor is."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from ...editing.line import XY, Line, gap
from ...errors import SeedError
from ...resources import tr
from ...trackers import Request
from ...trackers.api import checked
from ...trackers.auto import LiveWire
from ..state.worker import Job, Kind
from ..widgets.overlay import Mark
from ..workbench import Workbench
from .requests import prepare_request

SPARE = 2.0  # search this many times further round than is needed, so that the next moves cost nothing


class Wire:
    """Points are in the frame. `but` is a line that is about to be replaced."""

    def __init__(self, bench: Workbench, anchor: np.ndarray, but: Line | None = None) -> None:
        area = bench.workspace.editable_area
        area.check_on_image(anchor)
        self._worker, self._overlay, self.anchor = bench.worker, bench.overlay, anchor
        self._image, self._frame = area.image, area.frame
        self._request = prepare_request(bench, [anchor, anchor], but=but)
        self._live: LiveWire | None = None
        self._wanted: np.ndarray | None = None

    def follow(self, xy: np.ndarray) -> None:
        """Show the road to a point. Moves that come faster than they can be answered are skipped."""
        self._wanted = xy
        if self._worker.pending(Kind.WIRE):
            return

        def work() -> Iterator[Line | None]:
            try:
                yield from self._path_to(xy)
            except SeedError:  # the click will say why
                yield None

        def show(line: Line | None) -> None:
            self._overlay.show(Mark.WIRE, [line.points] if line else [])
            if self._wanted is not None and self._wanted is not xy:
                self.follow(self._wanted)

        self._worker.submit(Job(Kind.WIRE, work, show))

    def end_at(self, xy: np.ndarray, then: Callable[[Line], None]) -> None:
        self.hide()
        self._worker.submit(Job(Kind.EDIT, lambda: self._path_to(xy), then))

    def hide(self) -> None:
        self._worker.cancel(Kind.WIRE)
        self._overlay.clear(Mark.WIRE)

    def _path_to(self, xy: np.ndarray) -> Iterator[Line | None]:
        yield (yield from self.search(xy))

    def search(self, xy: np.ndarray) -> Generator[None, None, Line]:
        """For the worker. It yields between tiles, so that it can be cancelled."""
        if gap(xy, self.anchor) < self._frame.unit:
            raise SeedError(tr("The two points are the same. Choose the two ends of the road."))
        if self._live is None:
            self._live = LiveWire(self._image, checked(self._image, self._request()))
        x, y = self._frame.to_image(xy).tolist()
        ((x, y),) = checked(self._image, Request([(x, y)], second_image=self._live.view.request.second_image)).clicks
        yield from self._live.prepare((x, y), SPARE)
        road = self._live.road((x, y))
        if road is None:
            raise SeedError(tr("No road leads there. Choose a point on the image."))
        line = self._frame.draft(road, self._image.name)
        points = line.points.copy()
        points[[0, -1], XY] = self.anchor, xy  # to the last bit, since they may have been snapped
        return Line(points, line.values)

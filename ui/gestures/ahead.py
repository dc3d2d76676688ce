"""Working ahead: the view is prepared before any click, and the road under the cursor lights up."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QObject, QTimer

from ...errors import WaytraceError
from ...trackers.auto import Ahead
from ..state.settings import WINDOW
from ..state.worker import Job, Kind
from ..widgets.overlay import Mark
from ..workbench import Workbench
from .pointer import Pointer
from .requests import view_request

SETTLE_MS = 120  # a wheel or a held arrow key moves the map more often than this

Prepared = tuple[Ahead, list[np.ndarray]]  # with the outline of what is ready


class WorkAhead(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, self._workspace, self._is_on = bench, bench.workspace, False
        self._ahead: Ahead | None = None
        self._job: Job | None = None
        self._started_for: tuple[Any, ...] = ()
        self._cursor = np.zeros(2)  # in the image's CRS
        self._timer = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._timer.timeout.connect(self._start)

    def set_on(self, is_on: bool) -> None:
        self._is_on = is_on
        self.renew()

    def renew(self, *_: Any) -> None:
        """After the view, the layers or the settings may have changed."""
        self._timer.start()

    def stop(self) -> None:
        self._bench.worker.cancel_job(self._job)
        self._ahead, self._started_for = None, ()
        self._bench.overlay.clear(Mark.READY, Mark.UNDER_CURSOR)

    def hover(self, pointer: Pointer) -> None:
        """Light up the road that a click here would trace, if its ground is ready."""
        if self._ahead is not None:
            frame = self._workspace.area.frame
            self._cursor = frame.to_image(pointer.xy)
            road = self._ahead.road_at(self._cursor, pointer.radius / 2)
            self._bench.overlay.show(Mark.UNDER_CURSOR, [] if road is None else [frame.from_image(road)])

    def _start(self) -> None:
        settings = self._workspace.settings
        if self._is_on and settings.ahead and settings.gesture != WINDOW and settings.tracker == "auto":
            with self._bench.status.guard(), suppress(WaytraceError):  # the hint, or the click, says what is wrong
                self._bench.open()
                self._submit()
                return
        self.stop()

    def _submit(self) -> None:
        area, settings = self._workspace.area, self._workspace.settings
        key = (
            area,
            self._workspace.view_box(),
            settings.model,
            settings.probability,
            settings.second_image,
            settings.width_m,
        )
        if self._started_for[:1] and self._started_for[0] is area and self._started_for[1:] == key[1:]:
            return
        self.stop()
        image, request = area.image, view_request(self._bench)
        self._cursor = area.frame.to_image(self._workspace.view_centre())

        def work() -> Iterator[Prepared]:
            with suppress(WaytraceError):
                ahead = Ahead(image, request())
                for _ in ahead.prepare(lambda: self._cursor):
                    yield ahead, ahead.outline()

        def show(prepared: Prepared | None) -> None:
            if prepared is not None:
                self._ahead = prepared[0]
                self._bench.overlay.show(Mark.READY, [area.frame.from_image(ring) for ring in prepared[1]])

        self._job, self._started_for = Job(Kind.AHEAD, work, show, show), key
        self._bench.worker.submit(self._job)

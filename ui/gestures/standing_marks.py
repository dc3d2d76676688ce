"""The marks that stay on every bridge and loose end in view, while the tool is in hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QObject, QTimer

from ...editing.bridges import overpasses, standing_bridges
from ...editing.line import box_around
from ...editing.picking import loose_ends
from ...editing.sheet import Sheet
from ...errors import WaytraceError
from ...layers.signals import Connections
from ..state.worker import Job, Kind
from ..widgets.overlay import Mark
from ..workbench import Workbench

# In a wider view, or among more roads, the marks would hide the map.
WIDEST_VIEW_UNITS, MOST_FEATURES = 4000, 2000


class StandingMarks(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, self._is_shown = bench, False
        self._job: Job | None = None
        self._drawn_for: tuple[Any, ...] = ()
        self._timer = QTimer(self, singleShot=True, interval=0)  # one search after many signals
        workspace = bench.workspace
        self._connections = Connections()
        self._connections.add(self._search, self._timer.timeout)
        changes = bench.drafts.changed, workspace.configured, workspace.closed, workspace.roads_changed
        self._connections.add(self._timer.start, *changes, workspace.canvas.extentsChanged)

    def close(self) -> None:
        self._connections.close()

    def set_shown(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._timer.start()

    def _search(self) -> None:
        if self._is_shown:
            with self._bench.status.guard(), suppress(WaytraceError):  # the hint asks for what is missing
                self._bench.open()
                if self._submit():
                    return
        self._bench.worker.cancel_job(self._job)
        self._drawn_for = ()
        self._show(([], []))

    def _submit(self) -> bool:
        bench = self._bench
        target, view, preview = bench.workspace.area.target, bench.workspace.view_box(), bench.drafts.preview
        unit, drafts, marked = target.frame.unit, preview.lines, preview.bridges
        if (key := (target, target.revision, view, drafts, len(preview.edits))) == self._drawn_for:
            return True
        is_close = max(view[2] - view[0], view[3] - view[1]) <= WIDEST_VIEW_UNITS * unit
        features = target.features(box_around(view, 10 * unit)) if is_close else []
        if not is_close or len(features) > MOST_FEATURES or not (features or drafts):
            return False

        def in_view(points: list[np.ndarray]) -> list[np.ndarray]:
            return [xy for xy in points if view[0] <= xy[0] <= view[2] and view[1] <= xy[1] <= view[3]]

        def work() -> Iterator[tuple[list[np.ndarray], list[np.ndarray]]]:
            stored = [line for feature in features for line in feature.lines]
            sheet = Sheet(drafts=[*stored, *drafts], unit=unit)  # its own index, since the layer's is the main thread's
            bridges = in_view([*overpasses(stored, sheet.touch), *standing_bridges(sheet, marked)])
            yield bridges, []
            yield bridges, in_view(loose_ends(sheet, [*stored, *drafts]))

        bench.worker.cancel_job(self._job)
        self._job, self._drawn_for = Job(Kind.BACKGROUND, work, self._show), key
        bench.worker.submit(self._job)
        return True

    def _show(self, found: tuple[list[np.ndarray], list[np.ndarray]]) -> None:
        self._bench.overlay.show(Mark.BRIDGES, found[0])
        self._bench.overlay.show(Mark.LOOSE_ENDS, found[1])

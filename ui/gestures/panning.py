"""A preview that the edge of the view cut off goes on growing as the user pans along it."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from qgis.PyQt.QtCore import QObject, QTimer

from ...editing.line import XY, Box, box_around
from ...errors import WaytraceError
from ...layers.frame import Frame, outline
from ..state.settings import CLICK, VIEW
from .ahead import SETTLE_MS
from .tracing import Tracing

ON_EDGE_UNITS = 2  # an end so near the edge of its view was cut there
INSIDE_UNITS = 20  # and it must now be so far inside, for more road to show


class Panning(QObject):
    def __init__(self, tracing: Tracing) -> None:
        super().__init__(tracing.bench)
        self._tracing, self._bench, self.is_on = tracing, tracing.bench, False
        self._timer = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._timer.timeout.connect(self._grow)

    def follow(self) -> None:
        self._timer.start()

    def _grow(self) -> None:
        bench, settings = self._bench, self._bench.workspace.settings
        if not (self.is_on and settings.gesture == CLICK and settings.has_reach and settings.reach == VIEW):
            return
        if bench.worker.is_editing:
            self._timer.start()
            return
        with bench.status.guard(), suppress(WaytraceError):  # the next click says what is wrong
            bench.open()
            if ends := self._open_ends():
                self._tracing.grow_from(ends)

    def _open_ends(self) -> list[np.ndarray]:
        preview = self._bench.drafts.preview
        views = [edit.view for edit in preview.current if edit.view]
        if not (views and preview):
            return []
        sheet, lines = self._bench.editor.sheet(), preview.lines
        ends = np.concatenate([line.points[[0, -1], XY] for line in lines])
        frame = self._bench.workspace.area.frame
        earlier = np.array([_depth(frame, ends, view) for view in views]) / preview.unit
        # An end that another view has held well inside has had its chance to go on.
        is_open = (np.abs(earlier) < ON_EDGE_UNITS).any(axis=0) & (earlier <= INSIDE_UNITS).all(axis=0)
        is_open &= _depth(frame, ends, self._bench.workspace.view_box()) / preview.unit > INSIDE_UNITS
        return [ends[i] for i in np.flatnonzero(is_open) if sheet.is_loose(lines[i // 2], i % 2 * lines[i // 2].length)]


def _depth(frame: Frame, points: np.ndarray, view: Box) -> np.ndarray:
    """How far each point lies inside a view's bounds, or below zero outside. A trace takes them on the image's axes."""
    box, places = box_around(frame.to_image(outline(view)), 0), frame.to_image(points)
    scales = np.hypot(*frame.matrix)
    return (np.minimum(places - box[:2], box[2:] - places) * scales).min(axis=1)

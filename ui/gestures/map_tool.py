"""The map tool: it turns mouse and key events into gestures."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsApplication, QgsPointLocator
from qgis.gui import QgsMapMouseEvent, QgsMapTool, QgsSnapIndicator
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence

from ...editing.line import gap
from ...editing.picking import pick
from ...errors import WaytraceError
from ..widgets.overlay import HOVER
from .dispatch import Gestures
from .pointer import Pointer

PICK_PX, VERTEX_PICK_PX = 8, 12  # a vertex that is placed near a road is meant for it; a seed may be for the next
DRAG_PX = 6
FARTHEST_PICK_UNITS = 150  # zoomed out further, the cursor covers too many roads to mean one
CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
MODIFIER_KEYS = {Qt.Key.Key_Control: CTRL, Qt.Key.Key_Shift: SHIFT}


class TraceTool(QgsMapTool):
    hinted = pyqtSignal()
    entered = pyqtSignal()  # the cursor has come onto the map

    def __init__(self, gestures: Gestures) -> None:
        super().__init__(gestures.bench.canvas)
        self.gestures, self.bench = gestures, gestures.bench
        self.hint = ""  # what a click at the cursor would do, if that is not the usual
        self.indicator = QgsSnapIndicator(self.canvas())
        self.setCursor(QgsApplication.getThemeCursor(QgsApplication.Cursor.CapturePoint))
        self._position: QPoint | None = None
        self._modifiers: Any = Qt.KeyboardModifier.NoModifier
        self._pressed_at: QPoint | None = None
        self._pressed_with: Any = None
        self._is_dragging = self._is_panning = self._is_repeat = False
        self.bench.moved.connect(self.cancel_gesture)

    def activate(self) -> None:
        super().activate()
        self.canvas().installEventFilter(self)
        self.canvas().setFocus()

    def deactivate(self) -> None:
        """The preview stays, so that the user can pan or select, and come back."""
        self.canvas().removeEventFilter(self)
        self.cancel_gesture()
        super().deactivate()

    def cancel_gesture(self) -> None:
        """Forget the gesture in hand."""
        self.gestures.drop_sketch()
        self._pressed_at, self._is_dragging = None, False
        self._unhover()

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        self._follow(event)
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed_at, self._pressed_with, self._is_repeat = event.originalPixelPoint(), event.modifiers(), False

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        """A double click counts once. Its second press may still start a drag, or another gesture."""
        is_repeat = event.modifiers() == self._pressed_with
        self.canvasPressEvent(event)
        self._is_repeat = is_repeat

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        self._follow(event)
        start, is_held = self._pressed_at, self._is_dragging or self._is_panning
        if start is not None and not is_held and (event.originalPixelPoint() - start).manhattanLength() > DRAG_PX:
            with suppress(WaytraceError):  # with nothing to edit, a drag pans
                self._is_panning = True
                self._is_dragging = self.gestures.begin_drag(self._pointer(start))
                self._is_panning = not self._is_dragging
        if self._is_panning:
            self.canvas().panAction(event)
        else:
            self.hover()

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        self._follow(event)
        if event.button() == Qt.MouseButton.RightButton and self._pressed_at is None:
            self.run(self.gestures.accept)
        elif event.button() == Qt.MouseButton.LeftButton:
            start, was_dragging, was_panning = self._pressed_at, self._is_dragging, self._is_panning
            self._pressed_at, self._is_dragging, self._is_panning = None, False, False
            if was_panning:
                self.canvas().panActionEnd(event.originalPixelPoint())
            elif start is not None and (was_dragging or not self._is_repeat):
                self.bench.tally.click()
                self.run(lambda: self._drop(event.originalPixelPoint()) if was_dragging else self._click(start))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Keys are taken here, before the canvas: it keeps them back during a drag, and Backspace deletes features."""
        kind = event.type()
        if kind == QEvent.Type.Enter:
            self.entered.emit()
        elif kind == QEvent.Type.Leave and self.gestures.sketch is None:
            self._unhover()
        elif kind in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease) and event.key() in MODIFIER_KEYS:
            modifier = MODIFIER_KEYS[event.key()]
            self._modifiers = (
                self._modifiers | modifier if kind == QEvent.Type.KeyPress else self._modifiers & ~modifier
            )
            self.hover()
        elif kind in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) and (action := self._action_for(event)):
            event.accept()
            if kind == QEvent.Type.KeyPress:
                self.run(action)
            return True
        return False

    def run(self, action: Callable[[], None]) -> None:
        with self.bench.guard():
            action()
        if self._is_dragging and self.gestures.sketch is None:  # a key has ended the drag
            self._pressed_at, self._is_dragging = None, False
        self.hover()

    def hover(self) -> None:
        """Highlight and hint for where the cursor was last seen."""
        self.hint = ""
        if self._position is not None:
            # Hovering never complains: the click will.
            with self.bench.guard(), suppress(WaytraceError):
                self.hint = self.gestures.hover(self._pointer(self._position))
        self.hinted.emit()

    def _action_for(self, event: Any) -> Callable[[], None] | None:
        gestures = self.gestures
        for redo, keys in ((False, QKeySequence.StandardKey.Undo), (True, QKeySequence.StandardKey.Redo)):
            if event.matches(keys) and gestures.has_steps(redo):
                return partial(gestures.step, redo)
        return {
            Qt.Key.Key_Escape: gestures.escape,
            Qt.Key.Key_Backspace: gestures.backspace,
            Qt.Key.Key_Return: gestures.accept,
            Qt.Key.Key_Enter: gestures.accept,
        }.get(event.key())

    def _click(self, position: QPoint) -> None:
        self.gestures.tracing.stop()  # so that what has grown so far can be picked
        self.gestures.click(self._pointer(position, is_click=True))

    def _drop(self, position: QPoint) -> None:
        try:
            self.gestures.drop(self._pointer(position, is_click=True))
        finally:
            self.gestures.drop_sketch()

    def _follow(self, event: QgsMapMouseEvent) -> None:
        self._position, self._modifiers = event.originalPixelPoint(), event.modifiers()

    def _unhover(self) -> None:
        self._position, self.hint = None, ""
        self.bench.overlay.clear(*HOVER)
        self.indicator.setMatch(QgsPointLocator.Match())
        self.hinted.emit()

    def _pointer(self, position: QPoint, is_click: bool = False) -> Pointer:
        bench, canvas = self.bench, self.canvas()
        sheet = bench.sheet()
        points = [self.toMapCoordinates(position + step) for step in (QPoint(), QPoint(1, 0))]
        xy, beside = bench.on_canvas.to_frame([(point.x(), point.y()) for point in points])
        pixel, shift = gap(xy, beside), bool(self._modifiers & SHIFT)
        places_vertex = self.gestures.places_vertex(shift)
        radius = pixel * (VERTEX_PICK_PX if places_vertex else PICK_PX)
        hit = pick(sheet, xy, radius) if radius < FARTHEST_PICK_UNITS * sheet.unit else None
        match, snapped = QgsPointLocator.Match(), None
        if places_vertex:
            match = canvas.snappingUtils().snapToMap(points[0], None, not is_click)
        self.indicator.setMatch(match)
        if match.isValid():
            snapped = bench.on_canvas.to_frame(np.array([match.point().x(), match.point().y()]))
            if is_click:
                layer_id = match.layer().id() if match.layer() else ""
                bench.snaps.note(snapped, match.point(), canvas.mapSettings().destinationCrs(), layer_id)
        return Pointer(xy, hit, snapped, pixel, bool(self._modifiers & CTRL), shift)

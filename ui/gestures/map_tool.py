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
from ...editing.picking import OnRoad, pick
from ...editing.sheet import Sheet
from ...errors import InputError, WaytraceError
from ...resources import tr
from ..widgets.overlay import HOVER
from .dispatch import Gestures
from .other_image import offer_other_image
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
        super().__init__(gestures.bench.workspace.canvas)
        self.gestures, self.bench = gestures, gestures.bench
        self._workspace, self._editor, self._guard = self.bench.workspace, self.bench.editor, self.bench.status.guard
        self.hint = ""  # what a click at the cursor would do, if that is not the usual
        self.indicator = QgsSnapIndicator(self.canvas())
        self.setCursor(QgsApplication.getThemeCursor(QgsApplication.Cursor.CapturePoint))
        self._position: QPoint | None = None
        self._modifiers: Any = Qt.KeyboardModifier.NoModifier
        self._pressed_at: QPoint | None = None
        self._pressed_with: Any = None
        self._is_dragging = self._is_panning = self._is_repeat = False
        self._workspace.closed.connect(self.cancel_gesture)
        self._window = self.canvas().window()

    def activate(self) -> None:
        super().activate()
        for watched in (self.canvas(), self._window):
            watched.installEventFilter(self)
        self.canvas().setFocus()

    def deactivate(self) -> None:
        """The preview stays, so that the user can pan or select, and come back."""
        for watched in (self.canvas(), self._window):
            watched.removeEventFilter(self)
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
            with self._guard(), suppress(WaytraceError):  # with nothing to edit, a drag pans
                self._is_panning = True
                self.bench.open()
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
        """Keys are taken here, before the canvas: it keeps them back during a drag, and Backspace deletes features.

        Undo and Redo are taken from the whole window, since QGIS's own act on whichever layer is highlighted.
        """
        kind, on_canvas = event.type(), watched is not self._window or watched is self.canvas()
        if kind in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) and (
            action := self._action_for(event, on_canvas)
        ):
            event.accept()
            if kind == QEvent.Type.KeyPress:
                self.run(action)
            return True
        if not on_canvas:
            return False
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
        return False

    def run(self, action: Callable[[], None]) -> None:
        with self._guard():
            self.bench.open()
            action()
        if self._is_dragging and self.gestures.sketch is None:  # a key has ended the drag
            self._pressed_at, self._is_dragging = None, False
        self.hover()

    def hover(self) -> None:
        """Highlight and hint for where the cursor was last seen."""
        self.hint = ""
        if (position := self._position) is not None:
            # Hovering never complains: the click will.
            with self._guard(), suppress(WaytraceError):
                self.bench.open()
                self.hint = self.gestures.hover(self._pointer(position))
        self.hinted.emit()

    def run_on_road(self, action: Callable[[Pointer, OnRoad], None]) -> None:
        """For a key that acts on the road under the cursor."""
        self.gestures.drop_sketch()
        self.gestures.tracing.stop()
        pointer = None if self._position is None else self._pointer(self._position)
        if pointer is None or pointer.road is None:
            raise InputError(tr("Point at a road first, and then press the key."))
        self._workspace.check_editable()
        action(pointer, pointer.road)

    def _action_for(self, event: Any, on_canvas: bool) -> Callable[[], None] | None:
        gestures = self.gestures
        for redo, keys in ((False, QKeySequence.StandardKey.Undo), (True, QKeySequence.StandardKey.Redo)):
            if event.matches(keys):
                return partial(gestures.step, redo)
        actions = {
            Qt.Key.Key_Escape: gestures.escape,
            Qt.Key.Key_Backspace: gestures.backspace,
            Qt.Key.Key_Return: gestures.accept,
            Qt.Key.Key_Enter: gestures.accept,
        }
        return actions.get(event.key()) if on_canvas else None

    def _click(self, position: QPoint) -> None:
        self.gestures.tracing.stop()  # so that what has grown so far can be picked
        offer = partial(offer_other_image, self._workspace, self.bench.status, self.toMapCoordinates(position))
        try:
            pointer = self._pointer(position, is_click=True)
        except InputError:  # such as a place that the image's CRS cannot hold
            if self._workspace.target_layer is not None and offer():
                return
            raise
        if not (self.gestures.starts_on_image(pointer) and offer()):
            self.gestures.click(pointer)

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
        canvas, sheet, on_canvas = self.canvas(), self._editor.sheet(), self._workspace.on_canvas
        points = [self.toMapCoordinates(position + step) for step in (QPoint(), QPoint(1, 0))]
        xy, beside = on_canvas.to_frame([(point.x(), point.y()) for point in points])
        pixel, ctrl, shift = gap(xy, beside), bool(self._modifiers & CTRL), bool(self._modifiers & SHIFT)
        places_vertex = self.gestures.places_vertex(shift)
        radius = pixel * (VERTEX_PICK_PX if places_vertex else PICK_PX)
        is_close = radius < FARTHEST_PICK_UNITS * sheet.unit
        near = (sheet if is_close else Sheet(drafts=sheet.drafts, unit=sheet.unit)).within(xy, radius)
        hit, road = (pick(sheet, xy, radius), OnRoad(near[0][0], near[0][1].at)) if is_close and near else (None, None)
        match, snapped = QgsPointLocator.Match(), None
        if places_vertex:
            match = canvas.snappingUtils().snapToMap(points[0], None, not is_click)
        self.indicator.setMatch(match)
        if match.isValid():
            snapped = on_canvas.to_frame(np.array([match.point().x(), match.point().y()]))
            if is_click:
                layer_id = match.layer().id() if match.layer() else ""
                self._editor.snaps.note(snapped, match.point(), canvas.mapSettings().destinationCrs(), layer_id)
        return Pointer(xy, pixel, radius, hit, road, any(line.is_draft for line, _ in near), snapped, ctrl, shift)

"""Gestures that take more than one event. The map tool has at most one in hand."""

from __future__ import annotations

import numpy as np

from ...editing.line import gap
from ...editing.preview import Edit
from ...errors import SeedError
from ...resources import tr
from ...trackers.window import SeedWindow, seed_window
from ..state.settings import WIRE
from ..widgets.overlay import SKETCHED, Mark
from .corrections import Corrections
from .live_wire import Wire
from .pointer import Pointer
from .tracing import Tracing


class Sketch:
    """`click` and `back` return the sketch that goes on, or None. A drag's drop is its click."""

    snaps = True  # whether QGIS's snapping applies
    shows_handle = True  # whether the road under the cursor gets a ring where the vertex would go
    is_unfinished = True  # whether it holds work that is not in the preview yet, which Undo drops first

    def __init__(self, tracing: Tracing) -> None:
        self.tracing, self.bench = tracing, (bench := tracing.bench)
        self.workspace, self.editor, self.overlay = bench.workspace, bench.editor, bench.overlay
        self.corrections = Corrections(bench)

    def move(self, pointer: Pointer) -> str:
        """Draw for this position of the cursor, and return the hint."""
        raise NotImplementedError

    def click(self, pointer: Pointer) -> Sketch | None:
        raise NotImplementedError

    def back(self) -> Sketch | None:
        return None

    def finish(self) -> None:
        """Put what has been placed so far in the preview, which is about to be accepted."""

    def close(self) -> None:
        self.overlay.clear(*SKETCHED)


class WindowSketch(Sketch):
    """ATP-ROAD's window: A on the centre of the road, then B and C on its edges."""

    snaps = shows_handle = False

    def __init__(self, tracing: Tracing, first: np.ndarray) -> None:
        super().__init__(tracing)
        area = self.workspace.area
        area.check_on_image(first)
        self._grid, self._frame, self._points = area.image.grid, area.frame, [first]

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.VERTICES, self._points)
        self.overlay.show(Mark.SKETCH, [np.array([*self._points, pointer.xy])])
        self.overlay.clear(Mark.WIRE)
        if len(self._points) == 1:
            return tr("Click B on one edge of the road, two or three road widths back from A.")
        hint = tr("Click C on the other edge, opposite B.")
        try:
            window = self._window(pointer)
        except SeedError as error:
            return hint if gap(pointer.xy, self._points[1]) < 3 * pointer.pixel else f"{hint} {error}"
        self.overlay.show(Mark.WIRE, [self._frame.from_image(window.corners[[0, 1, 2, 3, 0]])])
        self.overlay.show(Mark.SKETCH, [self._frame.from_image(np.array([window.base, window.tip]))])
        size = tr("The window is {} wide.").format(self.workspace.format_length(window.width_m))
        return " ".join([hint, size, tr("It was too short, and is lengthened.") if window.lengthened else ""]).strip()

    def click(self, pointer: Pointer) -> Sketch | None:
        if len(self._points) == 1:
            self._points.append(pointer.xy)
            return self
        self._window(pointer)  # a hopeless one is explained, and C can be placed again
        self.tracing.seed([*self._points, pointer.xy])
        return None

    def back(self) -> Sketch | None:
        self._points.pop()
        return self if self._points else None

    def _window(self, pointer: Pointer) -> SeedWindow:
        return seed_window(self._grid, self._frame.to_image([*self._points, pointer.xy]).tolist())


class WireSketch(Sketch):
    """Each click adds the road from the click before. With Shift it adds a straight line."""

    is_unfinished = False

    def __init__(self, tracing: Tracing, anchor: np.ndarray) -> None:
        super().__init__(tracing)
        self._anchors = [anchor]
        self._wire = Wire(self.bench, anchor)

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.VERTICES, self._anchors)
        self.overlay.show(Mark.SKETCH, [np.array([self._anchors[-1], pointer.vertex])] if pointer.shift else [])
        if pointer.shift:
            self._wire.hide()
        else:
            self._wire.follow(pointer.vertex)
        return tr("Move along the road, and click where the line is still right. Enter or a right-click accepts.")

    def click(self, pointer: Pointer) -> Sketch | None:
        drafts, start, end = self.bench.drafts, self._anchors[-1], pointer.vertex
        if gap(start, end) < max(3 * pointer.pixel, drafts.preview.unit):
            return self
        self.workspace.area.check_on_image(end)
        if pointer.shift:
            self.tracing.when_idle(lambda: self.corrections.draw_by_hand([start, end]))
        else:
            self._wire.end_at(end, lambda line: drafts.edit(Edit(tr("Link road"), added=[line], is_stroke=True)))
        if pointer.hit is not None:
            return None
        self._anchors.append(end)
        self._wire = Wire(self.bench, end)
        return self

    def back(self) -> Sketch | None:
        self._anchors.pop()
        if not self._anchors:
            return None
        self._wire.hide()
        self.tracing.when_idle(self.corrections.take_back)
        self._wire = Wire(self.bench, self._anchors[-1])
        return self

    def close(self) -> None:
        self._wire.hide()
        super().close()


class HandSketch(Sketch):
    """Vertices placed with Shift. A click without it is the last, and tracing goes on from there."""

    def __init__(self, tracing: Tracing, first: np.ndarray) -> None:
        super().__init__(tracing)
        self._points = [first]

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.VERTICES, self._points)
        self.overlay.show(Mark.SKETCH, [np.array([*self._points, pointer.vertex])])
        return tr("Shift+click places a vertex. Where the road shows again, click without Shift to go on tracing.")

    def click(self, pointer: Pointer) -> Sketch | None:
        if gap(pointer.vertex, self._points[-1]) > pointer.pixel:
            self._points.append(pointer.vertex)
        if len(self._points) == 1 or (pointer.shift and pointer.hit is None):
            return self
        self.finish()
        if pointer.hit is not None:
            return None
        if self.workspace.settings.gesture == WIRE:
            return WireSketch(self.tracing, self._points[-1])
        before, last = self._points[-2:]
        self.tracing.continue_from(last, (last - before) / gap(last, before), from_draft=True)
        return None

    def back(self) -> Sketch | None:
        self._points.pop()
        return self if self._points else None

    def finish(self) -> None:
        if len(self._points) > 1:
            self.corrections.draw_by_hand(self._points)

"""Gestures that take more than one event. The map tool has at most one in hand."""

from __future__ import annotations

import numpy as np

from ...editing.branches import stretch_around
from ...editing.line import XY, Line, Stretch, gap
from ...editing.picking import OnRoad
from ...editing.preview import Edit
from ...errors import SeedError
from ...resources import tr
from ...trackers.atp_road.window import SeedWindow, seed_window
from ..state.settings import WIRE
from ..widgets.overlay import SKETCHED, Mark
from . import corrections
from .live_wire import Wire
from .pointer import Pointer
from .tracing import Tracing

# A drag takes this much of the road to each side: on the screen, so that the zoom sets it.
STRETCH_PX, LEAST_STRETCH_UNITS = 90, 15


class Sketch:
    """`click` and `back` return the sketch that goes on, or None. A drag's drop is its click."""

    def __init__(self, tracing: Tracing) -> None:
        self.tracing, self.bench, self.overlay = tracing, tracing.bench, tracing.bench.overlay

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

    def __init__(self, tracing: Tracing, first: np.ndarray) -> None:
        super().__init__(tracing)
        place = self.bench.place()
        self._grid, self._frame, self._points = place.image.grid, place.frame, [first]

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
        size = tr("The window is {} wide.").format(self.bench.length(window.width_m))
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
        bench, start, end = self.bench, self._anchors[-1], pointer.vertex
        if gap(start, end) < max(3 * pointer.pixel, bench.preview.unit):
            return self
        self._wire.check(end)
        if pointer.shift:
            self.tracing.when_idle(lambda: corrections.draw_by_hand(bench, [start, end]))
        else:
            self._wire.end_at(end, lambda line: bench.edit_preview(Edit.adding([line], None, True), tr("Link road")))
        if pointer.hit is not None:
            return None
        self._anchors.append(end)
        self._wire = Wire(bench, end)
        return self

    def back(self) -> Sketch | None:
        self._anchors.pop()
        if not self._anchors:
            return None
        self._wire.hide()
        self.tracing.when_idle(lambda: corrections.take_back(self.bench))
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
        if self.bench.settings.gesture == WIRE:
            return WireSketch(self.tracing, self._points[-1])
        before, last = self._points[-2:]
        self.tracing.continue_from(last, (last - before) / gap(last, before), from_draft=True)
        return None

    def back(self) -> Sketch | None:
        self._points.pop()
        return self if self._points else None

    def finish(self) -> None:
        if len(self._points) > 1:
            corrections.draw_by_hand(self.bench, self._points)


class JoinDrag(Sketch):
    """From a loose end to wherever the button is let go."""

    def __init__(self, tracing: Tracing, start: OnRoad) -> None:
        super().__init__(tracing)
        self._from_draft, self._wire = start.has_draft, Wire(self.bench, start.xy)

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.VERTICES, [self._wire.anchor])
        self._wire.follow(pointer.vertex)
        return tr("Let go on the road or the end that this one should join.")

    def click(self, pointer: Pointer) -> None:
        corrections.join(self.bench, self._wire, pointer.vertex, self._from_draft or pointer.on_draft)

    def close(self) -> None:
        self._wire.hide()
        super().close()


class RerouteDrag(Sketch):
    def __init__(self, tracing: Tracing, start: OnRoad) -> None:
        super().__init__(tracing)
        self._start = start

    def stretch(self, pointer: Pointer) -> Stretch:
        """The further the road is pulled, the more of it must move."""
        sheet, start = self.bench.sheet(), self._start
        reach = max(STRETCH_PX * pointer.pixel, LEAST_STRETCH_UNITS * sheet.unit, 3 * gap(pointer.xy, start.xy))
        return stretch_around(sheet, start.line, start.at, reach)

    def move(self, pointer: Pointer) -> str:
        points = self.stretch(pointer).points
        self.overlay.show(Mark.STRETCH, [points])
        self.overlay.show(Mark.SKETCH, [np.array([points[0, XY], self._through(pointer), points[-1, XY]])])
        return tr("Let go on the right road, and the green stretch is traced again through that point.")

    def click(self, pointer: Pointer) -> None:
        corrections.reroute(self.bench, self.stretch(pointer), self._through(pointer))

    def _through(self, pointer: Pointer) -> np.ndarray:
        return pointer.xy if pointer.snapped is None else pointer.snapped


class EraseDrag(Sketch):
    """Ctrl and a drag along a line: just that stretch goes."""

    def __init__(self, tracing: Tracing, start: OnRoad) -> None:
        super().__init__(tracing)
        self._line: Line = start.line
        self._start = start.at

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.TO_REMOVE, [self._stretch(pointer).points])
        return tr("Let go to remove the red stretch.")

    def click(self, pointer: Pointer) -> None:
        if (stretch := self._stretch(pointer)).length > pointer.pixel:
            corrections.cut(self.bench, [stretch])

    def _stretch(self, pointer: Pointer) -> Stretch:
        start, stop = sorted((self._start, self._line.locate(pointer.xy).at))
        stub = corrections.STUB_PX * pointer.pixel
        return Stretch(
            self._line, 0 if start < stub else start, self._line.length if self._line.length - stop < stub else stop
        )

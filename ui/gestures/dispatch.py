"""What hovering, a click, a drag and each key mean, given what is under the cursor."""

from __future__ import annotations

from ...editing.bridges import Crossing
from ...editing.picking import LooseEnd, OnRoad
from ...errors import InputError
from ...resources import tr
from ..state.settings import WINDOW, WIRE
from ..state.worker import Kind
from ..widgets.overlay import HOVER, Mark
from . import corrections
from .pointer import Pointer
from .sketches import EraseDrag, HandSketch, JoinDrag, RerouteDrag, Sketch, WindowSketch, WireSketch
from .tracing import Tracing


class Gestures:
    def __init__(self, tracing: Tracing) -> None:
        self.tracing, self.bench = tracing, tracing.bench
        self.sketch: Sketch | None = None

    def places_vertex(self, shift: bool) -> bool:
        """Whether QGIS's snapping applies. A seed is not a vertex: it only points at a road."""
        if self.sketch is None:
            return shift or self.bench.settings.gesture == WIRE
        return not isinstance(self.sketch, (WindowSketch, EraseDrag))

    def hover(self, pointer: Pointer) -> str:
        """Highlight what a click or a drag here would touch, and say what it would do."""
        bench, overlay, hit = self.bench, self.bench.overlay, pointer.hit
        overlay.clear(*HOVER)
        if self.sketch is not None:
            if hit is not None and isinstance(self.sketch, (WireSketch, HandSketch, JoinDrag)):
                overlay.show(Mark.HANDLE, [pointer.vertex])
            return self.sketch.move(pointer)
        if pointer.ctrl:
            if not isinstance(hit, OnRoad):
                return tr("Point at a wrong branch to cut it back.")
            overlay.show(Mark.TO_REMOVE, [part.points for part in corrections.branch_at(bench, hit, pointer.pixel)])
            return tr("Click to remove what is red, or drag along the line to remove just a stretch.")
        if self.places_vertex(pointer.shift):
            overlay.show(Mark.HANDLE, [pointer.vertex] if hit else [])
            return tr("Click to start placing vertices by hand.") if pointer.shift else ""
        if isinstance(hit, LooseEnd):
            overlay.show(Mark.HANDLE, [hit.xy])
            return tr("Click to continue this road, or drag to join it to another. Shift+click goes on by hand.")
        if isinstance(hit, Crossing):
            overlay.show(Mark.CROSSING, [hit.xy])
            if corrections.is_bridge(bench, hit):
                return tr("A bridge. Click to make it a junction.")
            return tr("A junction. Click to make it a bridge.")
        if hit is not None:
            overlay.show(Mark.STRETCH, [RerouteDrag(self.tracing, hit).stretch(pointer).points])
            return tr("Drag this stretch onto the right road, or Ctrl+click to cut back from here.")
        return ""

    def click(self, pointer: Pointer) -> None:
        bench, hit = self.bench, pointer.hit
        bench.place()
        if self.sketch is not None:
            self._take(self.sketch.click(pointer))
        elif pointer.ctrl:
            if not isinstance(hit, OnRoad):
                raise InputError(tr("There is no road to cut here. Ctrl+click on a line, away from crossings."))
            corrections.cut(bench, corrections.branch_at(bench, hit, pointer.pixel))
        elif self.places_vertex(pointer.shift):
            if not pointer.on_draft:
                self.tracing.when_idle(bench.accept)
            self._take((HandSketch if pointer.shift else WireSketch)(self.tracing, pointer.vertex))
        elif isinstance(hit, LooseEnd):
            self.tracing.continue_from(hit.xy, hit.heading(bench.preview.unit), hit.has_draft)
        elif isinstance(hit, Crossing):
            corrections.toggle_bridge(bench, hit)
        elif bench.settings.gesture == WINDOW:
            self._take(WindowSketch(self.tracing, pointer.xy))
        else:
            self.tracing.seed([pointer.xy])

    def begin_drag(self, start: Pointer) -> bool:
        """False where a drag has no meaning of its own."""
        if self.sketch is not None or start.shift or not isinstance(start.hit, OnRoad):
            return False
        self.bench.place()
        self.tracing.stop()
        kind = EraseDrag if start.ctrl else JoinDrag if isinstance(start.hit, LooseEnd) else RerouteDrag
        self._take(kind(self.tracing, start.hit))
        return True

    def drop(self, pointer: Pointer) -> None:
        sketch = self.sketch
        self.drop_sketch()
        if sketch is not None:
            sketch.click(pointer)

    def drop_sketch(self) -> None:
        self._take(None)

    def accept(self) -> None:
        sketch = self.sketch
        self.drop_sketch()
        if sketch is not None:
            sketch.finish()
        self.tracing.when_idle(self.bench.accept)

    def escape(self) -> None:
        """Undo one level of commitment: the sketch in hand, then the work under way, then the preview."""
        bench = self.bench
        if self.sketch is not None:
            self.drop_sketch()
        elif bench.worker.pending(Kind.TRACE, Kind.EDIT):
            self.tracing.stop()
            bench.worker.cancel(Kind.EDIT)
            bench.say(tr("Stopped."))
        elif bench.preview:
            bench.discard()
            bench.say(tr("Discarded."))

    def discard(self) -> None:
        self.drop_sketch()
        self.bench.worker.cancel(Kind.TRACE, Kind.EDIT)
        self.bench.discard()
        self.bench.say(tr("Discarded."))

    def backspace(self) -> None:
        if self.sketch is not None:
            self._take(self.sketch.back())
        else:
            self.tracing.when_idle(lambda: corrections.take_back(self.bench))

    def has_steps(self, redo: bool) -> bool:
        """Whether Undo or Redo is for the preview. Otherwise it is QGIS's, for the layer."""
        preview, steps = self.bench.preview, self.bench.layer_steps
        if redo:
            return bool(preview.undone) and preview.undone[-1].after <= steps
        return bool(self.bench.growing) or (bool(preview.edits) and preview.edits[-1].after >= steps)

    def step(self, redo: bool) -> None:
        self.drop_sketch()
        self.tracing.stop()
        self.bench.worker.cancel(Kind.EDIT)
        (self.bench.preview.redo if redo else self.bench.preview.undo)()
        self.bench.pardon()
        self.bench.redraw()
        self.bench.say("")

    def _take(self, sketch: Sketch | None) -> None:
        if self.sketch is not None and sketch is not self.sketch:
            self.sketch.close()
        self.sketch = sketch

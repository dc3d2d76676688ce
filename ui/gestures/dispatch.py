"""What hovering, a click, a drag and each key mean, given what is under the cursor."""

from __future__ import annotations

from collections.abc import Callable

from shapely.geometry import box

from ...editing.aligning import make_round, straighten
from ...editing.bridges import Crossing
from ...editing.carriageways import make_single
from ...editing.junctions import Junction, junction_near
from ...editing.line import XY, Line
from ...editing.picking import LooseEnd, OnRoad
from ...editing.streets import Street
from ...errors import InputError
from ...resources import tr
from ..state.settings import WINDOW, WIRE
from ..state.worker import Kind
from ..widgets.overlay import HOVER, Mark
from .ahead import WorkAhead
from .corrections import Corrections
from .drags import DualSketch, EraseDrag, JoinDrag, JunctionDrag, RerouteDrag, StraightenDrag, stretch_in_hand
from .pointer import Pointer
from .sketches import HandSketch, Sketch, WindowSketch, WireSketch
from .tracing import Tracing


class Gestures:
    def __init__(self, tracing: Tracing) -> None:
        self.tracing, self.bench = tracing, (bench := tracing.bench)
        self._workspace, self._drafts, self._editor = bench.workspace, bench.drafts, bench.editor
        self._worker, self._overlay, self._say = bench.worker, bench.overlay, bench.status.say
        self.corrections, self.ahead = Corrections(bench), WorkAhead(bench)
        self.sketch: Sketch | None = None

    def places_vertex(self, shift: bool) -> bool:
        """Whether QGIS's snapping applies. A seed is not a vertex: it only points at a road."""
        return self.sketch.snaps if self.sketch else shift or self._workspace.settings.gesture == WIRE

    def starts_on_image(self, pointer: Pointer) -> bool:
        """Whether a click here would start a new trace, and so needs pixels."""
        return self.sketch is None and not (pointer.hit or pointer.on_draft or pointer.ctrl or pointer.shift)

    def hover(self, pointer: Pointer) -> str:
        """Highlight what a click or a drag here would touch, and say what it would do."""
        overlay, hit, corrections = self._overlay, pointer.hit, self.corrections
        overlay.clear(*HOVER)
        if self.sketch is not None:
            if hit is not None and self.sketch.shows_handle:
                overlay.show(Mark.HANDLE, [pointer.vertex])
            return self.sketch.move(pointer)
        if isinstance(hit, Crossing) and (pointer.ctrl or not self.places_vertex(pointer.shift)):
            crossings = corrections.to_toggle(hit, alone=pointer.ctrl)
            overlay.show(Mark.CROSSING, [crossing.xy for crossing in crossings])
            more = tr("Ctrl+click changes this crossing alone.") if len(crossings) > 1 else ""
            if corrections.is_bridge(hit):
                return f"{tr('A bridge. Click to make it a junction.')} {more}".strip()
            return f"{tr('A junction. Click to make it a bridge, or drag to move it.')} {more}".strip()
        if pointer.ctrl:
            if pointer.road is None:
                return tr("Point at a wrong branch to cut it back.")
            overlay.show(Mark.TO_REMOVE, [part.points for part in corrections.branch_at(pointer.road, pointer.pixel)])
            return tr("Click to remove what is red, or drag along the line to remove just a stretch.")
        if self.places_vertex(pointer.shift):
            overlay.show(Mark.HANDLE, [pointer.vertex] if hit else [])
            more = tr("Drag along the road to straighten it.") if hit else ""
            return f"{tr('Click to start placing vertices by hand.')} {more}".strip() if pointer.shift else ""
        if isinstance(hit, LooseEnd):
            overlay.show(Mark.HANDLE, [hit.xy])
            return tr("Click to continue this road, or drag to join it to another. Shift+click goes on by hand.")
        if isinstance(hit, Junction):
            overlay.show(Mark.HANDLE, [hit.xy])
            return tr("Drag to move this junction, or to merge it with another.")
        if isinstance(hit, OnRoad):
            overlay.show(Mark.STRETCH, [stretch_in_hand(self._editor.sheet(), hit, pointer).points])
            return tr("Drag this stretch onto the right road, or Ctrl+click to cut back from here.")
        if self.starts_on_image(pointer):
            self.ahead.hover(pointer)
        return ""

    def click(self, pointer: Pointer) -> None:
        hit, corrections = pointer.hit, self.corrections
        self._workspace.check_editable()
        if self.sketch is not None:
            self._take(self.sketch.click(pointer))
        elif isinstance(hit, Crossing) and (pointer.ctrl or not self.places_vertex(pointer.shift)):
            corrections.toggle_bridge(corrections.to_toggle(hit, alone=pointer.ctrl))
        elif pointer.ctrl:
            if pointer.road is None:
                raise InputError(tr("There is no road to cut here. Ctrl+click on a line."))
            corrections.cut(corrections.branch_at(pointer.road, pointer.pixel))
        elif self.places_vertex(pointer.shift):
            if not pointer.on_draft:
                self.tracing.when_idle(lambda: self.tracing.accept_if_apart(pointer.xy))
            self._take((HandSketch if pointer.shift else WireSketch)(self.tracing, pointer.vertex))
        elif isinstance(hit, LooseEnd):
            self.tracing.continue_from(hit.xy, hit.heading(self._drafts.preview.unit), pointer.on_draft)
        elif pointer.on_draft:
            self._say(
                tr("That is the preview. Press Enter to accept it, or zoom in and point at a line to correct it.")
            )
        elif self._workspace.settings.gesture == WINDOW:
            self._take(WindowSketch(self.tracing, pointer.xy))
        else:
            self.tracing.seed([pointer.xy])

    def begin_drag(self, start: Pointer) -> bool:
        """False where a drag has no meaning of its own."""
        if self.sketch is not None or start.road is None:
            return False
        self._workspace.check_editable()
        tracing, sheet = self.tracing, self._editor.sheet()
        if start.ctrl:
            self._take(EraseDrag(tracing, start.road))
        elif start.shift:
            self._take(StraightenDrag(tracing, start.road, (start.hit or start.road).xy))
        elif isinstance(start.hit, LooseEnd):
            self._take(JoinDrag(tracing, start.hit))
        elif junction := junction_near(sheet, start.xy, start.radius):
            self._take(JunctionDrag(tracing, junction))
        else:
            self._take(RerouteDrag(tracing, start.road))
        tracing.stop()
        return True

    def drop(self, pointer: Pointer) -> None:
        sketch = self.sketch
        self.drop_sketch()
        if sketch is not None:
            sketch.click(pointer)

    def drop_sketch(self) -> None:
        self._take(None)

    def straighten(self, pointer: Pointer, road: OnRoad) -> None:
        stretch = stretch_in_hand(self._editor.sheet(), road, pointer)
        start, stop = stretch.points[[0, -1], XY]
        words = tr("Straighten road"), tr("Straightened.")
        self.corrections.reshape(lambda sheet: straighten(sheet, [stretch], start, stop), *words)

    def make_round(self, _: Pointer, road: OnRoad) -> None:
        words = tr("Make loop round"), tr("The loop is now round.")
        self.corrections.reshape(lambda sheet: make_round(sheet, road.line, road.at), *words)

    def make_dual(self, _: Pointer, road: OnRoad) -> None:
        self._take(DualSketch(self.tracing, Street.through(self._editor.sheet(), road.line, self._is_in_view())))

    def make_single(self, _: Pointer, road: OnRoad) -> None:
        split, is_in_view = self._workspace.settings.split, self._is_in_view()
        words = tr("Merge carriageways"), tr("The two carriageways are now one road.")
        self.corrections.reshape(lambda sheet: make_single(sheet, road.line, road.at, split, is_in_view), *words)

    def accept(self) -> None:
        sketch = self.sketch
        self.drop_sketch()
        if sketch is not None:
            sketch.finish()
        self.tracing.when_idle(self._editor.accept)

    def escape(self) -> None:
        """Undo one level of commitment: the sketch in hand, then the work under way, then the preview."""
        if self.sketch is not None:
            self.drop_sketch()
        elif self._worker.is_editing:
            self._stop()
            self._say(tr("Stopped."))
        else:
            self.discard()

    def discard(self) -> None:
        self._stop()
        if self._drafts.preview:
            self._drafts.discard()
            self._say(tr("Discarded. Ctrl+Z brings it back."))

    def backspace(self) -> None:
        if self.sketch is not None:
            self._take(self.sketch.back())
        else:
            self.tracing.when_idle(self.corrections.take_back)

    def step(self, redo: bool) -> None:
        """Undo or redo, whichever layer is highlighted. Work that has not landed yet is itself the last step."""
        has_trace = self._drafts.growing is not None
        is_unfinished = self._worker.is_editing or bool(self.sketch and self.sketch.is_unfinished)
        self._stop()
        if is_unfinished and not (redo or has_trace):
            self._say(tr("Stopped."))
            return
        history, preview = self.bench.history, self._drafts.preview
        if history.redo(preview) if redo else history.undo(preview):
            self._drafts.changed.emit()
            self._say("")
        else:
            self._say(tr("There is nothing to redo.") if redo else tr("There is nothing to undo."))

    def _stop(self) -> None:
        self.drop_sketch()
        self.tracing.stop()
        self._worker.cancel(Kind.EDIT)

    def _is_in_view(self) -> Callable[[Line], bool]:
        view = box(*self._workspace.view_box())
        return lambda line: bool(line.shape.intersects(view))

    def _take(self, sketch: Sketch | None) -> None:
        if self.sketch is not None and sketch is not self.sketch:
            self.sketch.close()
        self.sketch = sketch

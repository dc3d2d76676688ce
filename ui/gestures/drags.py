"""Gestures that begin on a road, and change it where the button is let go."""

from __future__ import annotations

import numpy as np

from ...editing.aligning import straighten
from ...editing.branches import stretch_around
from ...editing.carriageways import WIDEST_UNITS, carriageways, make_dual
from ...editing.junctions import Junction, junction_near, move_junction
from ...editing.line import XY, Stretch, gap, is_near
from ...editing.picking import OnRoad
from ...editing.routes import shortest_route
from ...editing.sheet import Sheet
from ...editing.streets import Street
from ...errors import InputError
from ...resources import tr
from ..widgets.overlay import Mark
from .corrections import STUB_PX
from .live_wire import Wire
from .pointer import Pointer
from .sketches import Sketch
from .tracing import Tracing

# A drag takes this much of the road to each side: on the screen, so that the zoom sets it.
STRETCH_PX, LEAST_STRETCH_UNITS = 90, 15
MOST_DETOUR = 2  # a route that is longer than this many times the straight line is not meant to be straight


def stretch_in_hand(sheet: Sheet, start: OnRoad, pointer: Pointer) -> Stretch:
    """What a drag from a place would move. The further the road is pulled, the more of it must move."""
    reach = max(STRETCH_PX * pointer.pixel, LEAST_STRETCH_UNITS * sheet.unit, 3 * gap(pointer.xy, start.xy))
    return stretch_around(sheet, start.line, start.at, reach)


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
        self.corrections.join(self._wire, pointer.vertex, self._from_draft or pointer.on_draft)

    def close(self) -> None:
        self._wire.hide()
        super().close()


class RerouteDrag(Sketch):
    shows_handle = False

    def __init__(self, tracing: Tracing, start: OnRoad) -> None:
        super().__init__(tracing)
        self._start = start

    def move(self, pointer: Pointer) -> str:
        points = stretch_in_hand(self.editor.sheet(), self._start, pointer).points
        self.overlay.show(Mark.STRETCH, [points])
        self.overlay.show(Mark.SKETCH, [np.array([points[0, XY], self._through(pointer), points[-1, XY]])])
        return tr("Let go on the right road, and the green stretch is traced again through that point.")

    def click(self, pointer: Pointer) -> None:
        self.corrections.reroute(stretch_in_hand(self.editor.sheet(), self._start, pointer), self._through(pointer))

    def _through(self, pointer: Pointer) -> np.ndarray:
        return pointer.xy if pointer.snapped is None else pointer.snapped


class EraseDrag(Sketch):
    """Ctrl and a drag along a line: just that stretch goes."""

    snaps = shows_handle = False

    def __init__(self, tracing: Tracing, start: OnRoad) -> None:
        super().__init__(tracing)
        self._line, self._start = start.line, start.at

    def move(self, pointer: Pointer) -> str:
        self.overlay.show(Mark.TO_REMOVE, [self._stretch(pointer).points])
        return tr("Let go to remove the red stretch.")

    def click(self, pointer: Pointer) -> None:
        self.editor.check_current([self._line])
        if (stretch := self._stretch(pointer)).length > pointer.pixel:
            self.corrections.cut([stretch])

    def _stretch(self, pointer: Pointer) -> Stretch:
        line, stub = self._line, STUB_PX * pointer.pixel
        start, stop = sorted((self._start, line.locate(pointer.xy).at))
        return Stretch(line, 0 if start < stub else start, line.length if line.length - stop < stub else stop)


class StraightenDrag(Sketch):
    """Shift and a drag along roads, through their junctions."""

    snaps = shows_handle = False

    def __init__(self, tracing: Tracing, road: OnRoad, start: np.ndarray) -> None:
        super().__init__(tracing)
        self._street, self._start = Street.through(self.editor.sheet(), road.line), start

    def move(self, pointer: Pointer) -> str:
        stretches, stop = self._route(pointer)
        self.overlay.show(Mark.STRETCH, [stretch.points for stretch in stretches])
        self.overlay.show(Mark.SKETCH, [np.array([self._start, stop])])
        return tr("Let go to straighten the green stretch.") if stretches else tr("Drag along the road.")

    def click(self, pointer: Pointer) -> None:
        stretches, stop = self._route(pointer)
        if not stretches:
            raise InputError(tr("Nothing was straightened. Hold Shift, and drag from one place on a road to another."))
        words = tr("Straighten road"), tr("Straightened.")
        self.corrections.reshape(lambda sheet: straighten(sheet, stretches, self._start, stop), *words)

    def _route(self, pointer: Pointer) -> tuple[list[Stretch], np.ndarray]:
        """To the road under the cursor, or else along the street on which the drag began."""
        for stop in (*([pointer.hit.xy] if pointer.hit else []), self._street.course.locate(pointer.xy).xy):
            distance = gap(self._start, stop)
            if route := shortest_route(self.editor.sheet(), self._start, stop, MOST_DETOUR * distance):
                return list(route) if distance > STUB_PX * pointer.pixel else [], stop
        return [], pointer.xy


class JunctionDrag(Sketch):
    """The node moves with all its arms. Let go on another junction, the two become one."""

    shows_handle = False

    def __init__(self, tracing: Tracing, start: Junction) -> None:
        super().__init__(tracing)
        self._start = start.xy

    def move(self, pointer: Pointer) -> str:
        roads, (xy, merges) = self.editor.sheet(), self._goal(pointer)
        trial = Sheet(roads.near, unit=roads.unit)
        try:
            move_junction(trial, self._start, xy)
        except InputError as error:
            self.overlay.clear(Mark.SKETCH)
            return str(error)
        self.overlay.show(Mark.SKETCH, [line.points for line in trial.lines])
        self.overlay.show(Mark.HANDLE, [xy])
        if merges:
            return tr("Let go to merge the two junctions.")
        return tr("Let go where the roads meet, or on another junction to merge the two.")

    def click(self, pointer: Pointer) -> None:
        (xy, merges), split = self._goal(pointer), self.workspace.settings.split
        if junction_near(self.editor.sheet(), self._start, self.editor.sheet().touch) and gap(xy, self._start) > 0:
            words = (tr("Merge junctions"), tr("Merged.")) if merges else (tr("Move junction"), tr("Moved."))
            self.corrections.reshape(lambda sheet: move_junction(sheet, self._start, xy, split), *words)

    def _goal(self, pointer: Pointer) -> tuple[np.ndarray, bool]:
        """Where the node would go, and whether another junction is there. Its own arms do not attract it."""
        sheet = self.editor.sheet()
        other = junction_near(sheet, pointer.xy, pointer.radius) if pointer.hit else None
        if other and gap(other.xy, self._start) > sheet.touch:
            return other.xy, True
        if pointer.snapped is not None and not is_near(pointer.snapped, [self._start], sheet.touch):
            return pointer.snapped, False
        road = pointer.road
        return (road.xy if road and road.line.locate(self._start).gap > sheet.touch else pointer.xy), False


class DualSketch(Sketch):
    """Two carriageways in place of a street, as far apart as the cursor says."""

    snaps = shows_handle = False

    def __init__(self, tracing: Tracing, street: Street) -> None:
        super().__init__(tracing)
        self._street, self._unit = street, self.workspace.area.frame.unit

    def move(self, pointer: Pointer) -> str:
        spacing = self._spacing(pointer)
        self.overlay.show(Mark.WIRE, [np.vstack(legs) for legs in carriageways(self._street, spacing, self._unit)])
        hint = tr("Click on the middle of either carriageway. They are {} apart.")
        return hint.format(self.workspace.format_length(spacing))

    def click(self, pointer: Pointer) -> None:
        self.editor.check_current(self._street.lines)
        street, spacing, split = self._street, self._spacing(pointer), self.workspace.settings.split
        news = tr("{} of road are now a dual carriageway.").format(self.workspace.format_length(street.course.length))
        self.corrections.reshape(
            lambda sheet: make_dual(sheet, street, spacing, split), tr("Make dual carriageway"), news
        )

    def _spacing(self, pointer: Pointer) -> float:
        """At the least, the two are too far apart to be taken for one road traced twice."""
        least = 1.3 * max(map(self.editor.sheet().tolerance, self._street.lines))
        return float(np.clip(2 * self._street.course.locate(pointer.xy).gap, least, WIDEST_UNITS * self._unit))

"""Each correction, on the preview or on accepted roads: there it is a step of the preview, here one of the layer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...editing import reshaping
from ...editing.branches import branch, last_stretch
from ...editing.bridges import Crossing, make_bridge
from ...editing.line import XY, Line, Stretch, gap, vertices
from ...editing.picking import OnRoad
from ...editing.preview import Edit
from ...editing.sheet import Sheet
from ...editing.topology import absorb_short_drafts, add_nodes, connect_drafts, doubled_share
from ...errors import InputError
from ...resources import tr
from ...trackers.auto import recentre
from ..state.worker import Job, Kind
from ..workbench import Workbench
from .live_wire import Wire
from .requests import prepare_request

MOST_TO_RECENTRE = 1000
STUB_PX = 18  # a cut this near a junction, on the screen, is meant for the junction


def branch_at(bench: Workbench, place: OnRoad, pixel: float) -> list[Stretch]:
    """What a cut here would remove, when a screen pixel is that large."""
    stub = STUB_PX * pixel
    if place.line.is_draft:
        return branch(bench.sheet(), place.line, place.at, stub, bench.preview.seeds)
    return branch(
        bench.place(to_edit=False).target.sheet() if bench.preview else bench.sheet(), place.line, place.at, stub
    )


def cut(bench: Workbench, stretches: Sequence[Stretch]) -> None:
    if stretches[0].line.is_draft:
        bench.edit_preview(Edit.erasing(stretches))
    else:
        sheet = _stored_sheet(bench, [stretch.line for stretch in stretches])
        sheet.erase(stretches)
        bench.write(sheet, tr("Cut back road"))
    bench.rejected += [Line(stretch.points) for stretch in stretches if stretch.length > bench.preview.unit]
    bench.say(tr("Removed {}.").format(bench.length(sum(stretch.length for stretch in stretches))))


def take_back(bench: Workbench) -> None:
    """Remove the stretch that came last to the preview."""
    if not bench.preview:
        return
    if bench.preview.edits[-1].is_stroke:
        bench.preview.undo()
        bench.redraw()
    else:
        bench.edit_preview(Edit.erasing([last_stretch(bench.sheet(), bench.preview.lines[-1])]))
    bench.say(tr("Took back the last stretch."))


def is_bridge(bench: Workbench, crossing: Crossing) -> bool:
    return _mark_at(bench, crossing) is not None if crossing.has_draft else not crossing.has_node


def toggle_bridge(bench: Workbench, crossing: Crossing) -> None:
    was_bridge = is_bridge(bench, crossing)
    if crossing.has_draft:
        mark = _mark_at(bench, crossing)
        bench.edit_preview(Edit(bridge=crossing.xy if mark is None else mark))
    else:
        sheet = _stored_sheet(bench, [arm.line for road in crossing.roads for arm in road])
        if was_bridge:
            add_nodes(sheet, [crossing.xy], bench.settings.split)
        else:
            make_bridge(sheet, crossing)
        if not sheet.removed:
            raise InputError(tr("These roads do not cross cleanly. Cut back one of them, and join it again."))
        bench.write(sheet, tr("Make junction") if was_bridge else tr("Mark bridge"))
    bench.say(tr("The roads now meet here.") if was_bridge else tr("This is now a bridge: the roads do not meet."))


def draw_by_hand(bench: Workbench, points: Sequence[np.ndarray]) -> None:
    image = bench.place().raster
    line = Line(vertices(points, 1.0), {"confidence": 1.0, "method": "hand", "image": image.name if image else None})
    bench.edit_preview(Edit.adding([line], is_stroke=True), tr("Draw road by hand"))


def join(bench: Workbench, wire: Wire, xy: np.ndarray, with_draft: bool) -> None:
    """Link a loose end to a point along the image. Between accepted roads, the link is accepted at once."""

    def add(line: Line) -> None:
        if with_draft:
            bench.edit_preview(Edit.adding([line], is_stroke=True), tr("Join roads"))
        else:
            sheet = bench.place().target.sheet()
            sheet.add(line)
            connect_drafts(sheet, split=bench.settings.split)
            if not sheet.drafts:
                raise InputError(tr("That is mapped already, so nothing was added."))
            absorb_short_drafts(sheet)
            bench.write(sheet, tr("Join roads"))
        bench.say(tr("Joined."))

    wire.end_at(xy, _unless_outdated(bench, add))


def reroute(bench: Workbench, stretch: Stretch, through: np.ndarray) -> None:
    old, wire, ends = stretch.line, Wire(bench, through, but=stretch.line), stretch.points[[0, -1], XY]

    def work() -> Iterator[Any]:
        halves = []
        for end in ends:
            half = yield from wire.search(end)
            halves.append(half.points)
        yield reshaping.detour(halves[0], halves[1], bench.preview.unit)

    def apply(path: np.ndarray) -> None:
        if doubled_share(bench.sheet(), Line(path, old.values), but=old) > 0.5:
            raise InputError(tr("That road is mapped already. To remove the wrong stretch, Ctrl+drag along it."))
        if old.is_draft:
            bench.edit_preview(Edit.rerouting(stretch, path))
        else:
            sheet = _stored_sheet(bench, [old])
            reshaping.reroute(sheet, stretch, path, bench.settings.split)
            bench.write(sheet, tr("Reroute road"))
        bench.say(tr("Rerouted."))

    bench.worker.submit(Job(Kind.EDIT, work, _unless_outdated(bench, apply)))


def recentre_selected(bench: Workbench, topological: bool) -> None:
    place = bench.place()
    image, frame, layer = place.image, place.frame, place.target.layer
    if not 0 < layer.selectedFeatureCount() <= MOST_TO_RECENTRE:
        problem = tr("Select from 1 to {count} lines in {layer} first, with QGIS's selection tool.")
        raise InputError(problem.format(count=MOST_TO_RECENTRE, layer=layer.name()))
    features = map(place.target.feature, sorted(layer.selectedFeatureIds()))
    lines = [line for feature in features if feature for line in feature.lines]
    if not lines:
        raise InputError(tr("The selected features have no lines. Select a road."))
    request = prepare_request(bench, [lines[0].xy[0]])

    def work() -> Iterator[dict[Line, np.ndarray]]:
        asked, courses = request(), {}
        for line in lines:
            courses[line] = frame.draft(recentre(image, frame.shape(line), asked), image.name).points
            yield courses

    def apply(courses: dict[Line, np.ndarray]) -> None:
        sheet = _stored_sheet(bench, lines)
        pinned = reshaping.recentre(sheet, courses, topological)
        bench.write(sheet, tr("Recentre roads"))
        note = tr("Junctions with other lines stayed put. To move them too, turn on topological editing.")
        done = tr("Recentred {}.").format(bench.length(sum(line.length for line in lines)))
        bench.say(f"{done} {note}" if pinned else done)

    bench.worker.submit(Job(Kind.EDIT, work, _unless_outdated(bench, apply)))


def _mark_at(bench: Workbench, crossing: Crossing) -> np.ndarray | None:
    return next((xy for xy in bench.preview.bridges if gap(xy, crossing.xy) <= 3 * bench.preview.unit), None)


def _stored_sheet(bench: Workbench, lines: Sequence[Line]) -> Sheet:
    """A sheet on which to edit these lines of the layer."""
    target = bench.place().target
    if not all(map(target.holds, lines)):
        raise _outdated()
    return target.sheet()


def _unless_outdated(bench: Workbench, apply: Callable[[Any], None]) -> Callable[[Any], None]:
    """A result that is for the layer as it is now must not land after an undo or another edit."""
    target = bench.place().target
    revision = target.revision

    def checked(result: Any) -> None:
        if target.revision != revision:
            raise _outdated()
        apply(result)

    return checked


def _outdated() -> InputError:
    return InputError(tr("The roads changed meanwhile, so nothing was done. Try again."))

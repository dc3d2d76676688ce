"""Each correction, on the preview or on accepted roads: there it is a step of the preview, here one of the layer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...editing import reshaping
from ...editing.branches import branch, last_stretch
from ...editing.bridges import (
    Crossing,
    can_be_bridge,
    crossing_near,
    line_up,
    make_bridge,
    node_new_crossings,
    whole_overpass,
)
from ...editing.line import XY, Line, Stretch, vertices
from ...editing.merging import merge_at
from ...editing.picking import OnRoad
from ...editing.preview import Edit
from ...editing.sheet import Sheet
from ...editing.topology import add_nodes, doubled_share
from ...errors import InputError
from ...resources import tr
from ..state.worker import Job, Kind
from ..workbench import Workbench
from .live_wire import Wire

STUB_PX = 18  # a cut this near a junction, on the screen, is meant for the junction


class Corrections:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._workspace, self._drafts, self._editor = bench, bench.workspace, bench.drafts, bench.editor
        self._worker, self._say = bench.worker, bench.status.say

    def branch_at(self, place: OnRoad, pixel: float) -> list[Stretch]:
        """What a cut here would remove, when a screen pixel is that large."""
        stub, preview = STUB_PX * pixel, self._drafts.preview
        if place.line.is_draft:
            return branch(self._editor.sheet(), place.line, place.at, stub, preview.seeds)
        sheet = self._workspace.area.target.sheet() if preview else self._editor.sheet()
        return branch(sheet, place.line, place.at, stub)

    def cut(self, stretches: Sequence[Stretch]) -> None:
        if stretches[0].line.is_draft:
            self._drafts.edit(Edit(removed=stretches))
        else:
            sheet = self._editor.stored_sheet([stretch.line for stretch in stretches])
            sheet.erase(stretches)
            if self._workspace.settings.split:  # a road that was split for the branch is whole again
                merge_at(sheet, [end for stretch in stretches for end in stretch.points[[0, -1], XY]])
            self._editor.write(sheet, tr("Cut back road"))
        self._bench.tally.corrected.emit()
        self._drafts.rejected += [Line(each.points) for each in stretches if each.length > self._drafts.preview.unit]
        self._say(tr("Removed {}.").format(self._workspace.format_length(sum(each.length for each in stretches))))

    def take_back(self) -> None:
        """Remove the stretch that came last to the preview."""
        preview = self._drafts.preview
        if not preview:
            return
        if preview.edits[-1].is_stroke:
            preview.undo()
            self._drafts.changed.emit()
        else:
            self._drafts.edit(Edit(removed=[last_stretch(self._editor.sheet(), preview.lines[-1])]))
        self._say(tr("Took back the last stretch."))

    def is_bridge(self, crossing: Crossing) -> bool:
        return self._drafts.preview.has_bridge(crossing.xy) if crossing.has_draft else not crossing.has_node

    def to_toggle(self, crossing: Crossing, alone: bool) -> list[Crossing]:
        """The crossings that a click on this one would change."""
        group = [crossing] if alone else whole_overpass(self._editor.sheet(), crossing)
        return [each for each in group if self.is_bridge(each) == self.is_bridge(crossing)]

    def toggle_bridge(self, group: Sequence[Crossing]) -> None:
        was_bridge, split = self.is_bridge(group[0]), self._workspace.settings.split
        crossings = [each for each in group if was_bridge or can_be_bridge(self._editor.sheet(), each)]
        cure = tr("Accept any preview, or merge the junctions, and click again.")
        if not crossings:
            raise InputError(f"{tr('The lines are too tangled here for a bridge.')} {cure}")
        previewed = [crossing.xy for crossing in crossings if crossing.has_draft]

        def change(sheet: Sheet) -> None:
            for crossing in crossings:  # each is found anew, since the last has changed its lines
                found = crossing_near(sheet, (crossing.nodes or [crossing.xy])[0], 2 * sheet.unit)
                if was_bridge and not crossing.has_draft:
                    add_nodes(sheet, [crossing.xy], split)
                elif found and not was_bridge:
                    found = line_up(sheet, found, split)
                    if not found.has_draft:
                        make_bridge(sheet, found)

        with self._bench.history.one_step():
            self._editor.reshape(change, tr("Make junction") if was_bridge else tr("Mark bridge"))
            if previewed:
                self._drafts.edit(Edit(junctions=previewed) if was_bridge else Edit(bridges=previewed))
        self._drafts.decided += [crossing.xy for crossing in crossings]
        if len(crossings) < len(group):
            self._say(f"{tr('Only the squares are bridges: the rest is too tangled.')} {cure}", True)
        else:
            self._say(
                tr("The roads now meet here.") if was_bridge else tr("This is now a bridge: the roads do not meet.")
            )

    def reshape(self, operation: Callable[[Sheet], Any], name: str, news: str) -> None:
        def reshape_and_join(sheet: Sheet) -> None:
            operation(sheet)
            node_new_crossings(sheet, self._workspace.settings.split)

        self._editor.reshape(reshape_and_join, name)
        self._say(news)

    def draw_by_hand(self, points: Sequence[np.ndarray]) -> None:
        image = self._workspace.editable_area.raster
        self._bench.tally.corrected.emit()
        values = {"confidence": 1.0, "method": "hand", "image": image.name if image else None}
        self._drafts.edit(Edit(tr("Draw road by hand"), added=[Line(vertices(points, 1.0), values)], is_stroke=True))

    def join(self, wire: Wire, xy: np.ndarray, with_draft: bool) -> None:
        """Link a loose end to a point along the image. Between accepted roads, the link is accepted at once."""

        def add(line: Line) -> None:
            if with_draft:
                self._drafts.edit(Edit(tr("Join roads"), added=[line], is_stroke=True))
                self._say(tr("Joined."))
            else:
                sheet = self._editor.stored_sheet()
                sheet.add(line)
                self._editor.add(sheet, tr("Join roads"))

        wire.end_at(xy, self._editor.unless_outdated(add))
        self._bench.tally.corrected.emit()

    def reroute(self, stretch: Stretch, through: np.ndarray) -> None:
        old, wire, ends = stretch.line, Wire(self._bench, through, but=stretch.line), stretch.points[[0, -1], XY]
        unit = self._drafts.preview.unit
        self._bench.tally.corrected.emit()

        def work() -> Iterator[Any]:
            halves = []
            for end in ends:
                half = yield from wire.search(end)
                halves.append(half.points)
            yield reshaping.detour(halves[0], halves[1], unit)

        def apply(path: np.ndarray) -> None:
            if doubled_share(self._editor.sheet(), Line(path, old.values), but=old) > 0.5:
                raise InputError(tr("That road is mapped already. To remove the wrong stretch, Ctrl+drag along it."))
            self._editor.check_current([old])
            self.reshape(lambda sheet: reshaping.reroute(sheet, stretch, path), tr("Reroute road"), tr("Rerouted."))

        self._worker.submit(Job(Kind.EDIT, work, self._editor.unless_outdated(apply)))

"""Going through doubtful places, and through a layer of suggestions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsPointXY, QgsVectorLayer

from ...editing.doubts import Why, next_doubt
from ...editing.line import Line, box_around
from ...editing.sheet import Sheet
from ...editing.topology import unmapped
from ...errors import InputError
from ...jobs import SILENT
from ...layers.suggestions import Suggestions
from ...resources import tr
from ..state.project import find_layer
from ..widgets.messages import progress_dialog
from ..widgets.overlay import REVIEW, Mark
from ..workbench import Workbench

CLOSE_UP_UNITS = 350
MARGIN_UNITS = 60  # of ground round a suggestion, to judge it by
MOST_TO_RECHECK = 200  # accepted suggestions, after the layer has changed; more are found again as they come up
MAPS_DIFFER_M = 4.5  # two maps of one street lie up to about half its width apart
FEW = 25  # suggestions that are joined in without a progress dialog


class Review:
    def __init__(self, bench: Workbench) -> None:
        self._workspace, self._drafts, self._editor = bench.workspace, bench.drafts, bench.editor
        self._overlay, self._say = bench.overlay, bench.status.say
        self.rejected: dict[str, set[int]] = {}  # for each layer of suggestions
        self._visited: list[np.ndarray] = []
        self._suggestions: Suggestions | None = None
        self._accepted: set[int] = set()  # seen to be mapped, while the layer has only grown
        self._revision = -1
        self._current: int | None = None
        bench.workspace.closed.connect(self.reset)
        bench.tally.changed.connect(self._leave_doubt)

    def reset(self) -> None:
        self._visited = []
        if self._suggestions is not None:
            self._suggestions.close()
        self.put_away()

    def as_dict(self) -> dict[str, Any]:
        return {"rejected": {layer: sorted(ids) for layer, ids in self.rejected.items() if find_layer(layer)}}

    def restore(self, stored: dict[str, Any]) -> None:
        self.reset()
        self._suggestions = None
        try:
            self.rejected = {layer: set(map(int, ids)) for layer, ids in stored["rejected"].items()}
        except (KeyError, AttributeError, TypeError, ValueError):
            self.rejected = {}

    def show_next_doubt(self) -> None:
        seen, centre = [*self._visited, *self._drafts.decided], self._workspace.view_centre()
        doubt = next_doubt(self._editor.sheet(), centre, seen, self._drafts.preview.bridges)
        self.put_away()
        if doubt is None:
            more = tr("That was the last doubtful place near here.") if self._visited else ""
            self._visited = []
            self._say(more or tr("Nothing near here is doubtful."))
            return
        self._visited.append(doubt.xy)
        self._overlay.show(Mark.PLACE_IN_REVIEW, [doubt.xy])
        self._overlay.show(Mark.IN_REVIEW, [doubt.points] if len(doubt.points) > 1 else [])
        self._pan_to(doubt.xy)
        reasons = {
            Why.LOW_CONFIDENCE: tr("The image hardly shows a road here. If it is wrong, cut it back or reroute it."),
            Why.GAP: tr("This road stops just short of another. If they meet, drag its end there."),
            Why.UNSURE_END: tr("The road faded out here. If it goes on, click its end."),
            Why.OVERPASS: tr("This looks like an overpass. If the roads do meet, click the crossing."),
        }
        self._say(reasons[doubt.why])

    @property
    def shows_suggestion(self) -> bool:
        return self._current is not None

    def put_away(self) -> None:
        self._current = None
        self._overlay.clear(*REVIEW)

    def decide(self, accept: bool) -> None:
        """Accept or reject the suggestion that is shown, and show the next. With none shown, only show one."""
        suggestions, fid = self._read_suggestions(), self._current
        if fid is not None and accept:
            self._add(suggestions, [fid], tr("Accept suggestion"))
        elif fid is not None:
            self.rejected[suggestions.layer_id].add(fid)
            self._drafts.rejected += suggestions.drafts(fid)
        self.show_next_suggestion()

    def accept_all(self) -> None:
        least, suggestions = self._workspace.settings.least_confidence, self._read_suggestions()
        chosen = suggestions.above(least, self.rejected[suggestions.layer_id])
        if not chosen:
            raise InputError(tr("No suggestion has a confidence of {:.2f} or more. Lower the limit.").format(least))
        self.put_away()
        self._add(suggestions, chosen, tr("Accept suggestions"))

    def show_next_suggestion(self) -> None:
        suggestions, target = self._read_suggestions(), self._workspace.area.target
        sheet = _for_another_map(Sheet(target.lines, self._drafts.preview.lines, target.frame.unit))
        rejected, centre = self.rejected[suggestions.layer_id], self._workspace.view_centre()
        self.put_away()
        if target.revision != self._revision:  # an undo may have brought some back
            known = self._accepted if len(self._accepted) <= MOST_TO_RECHECK else ()
            self._accepted = {fid for fid in known if not unmapped(sheet, suggestions.drafts(fid))}
            self._revision = target.revision
        for fid in suggestions.nearest(centre, rejected | self._accepted):
            if lines := unmapped(sheet, suggestions.drafts(fid)):
                self._show(fid, lines, suggestions.count(rejected | self._accepted) + 1, len(suggestions))
                return
            self._accepted.add(fid)
        self._say(tr("No suggestion is left in {}.").format(suggestions.layer.name()))

    def _leave_doubt(self) -> None:
        """At the user's next click or edit."""
        if self._current is None:
            self.put_away()

    def _read_suggestions(self) -> Suggestions:
        """Read their layer anew if it is another one, or has changed."""
        area, layer = self._workspace.editable_area, find_layer(self._workspace.settings.suggestions, QgsVectorLayer)
        if layer is None or layer is area.target.layer:
            raise InputError(tr("Under Suggestions, choose a line layer other than the one that takes the roads."))
        old = self._suggestions
        if old is not None and old.layer_id == layer.id() and not old.is_outdated and old.total == layer.featureCount():
            return old
        self.put_away()
        self._suggestions, self._accepted = Suggestions(layer, area.frame), set()
        rejected = self.rejected.setdefault(layer.id(), set())
        if old is not None:
            old.close()
            if old.layer_id == layer.id():
                self.rejected[layer.id()] = self._suggestions.same_as(old, rejected)
        return self._suggestions

    def _add(self, suggestions: Suggestions, fids: Sequence[int], name: str) -> None:
        self._editor.accept()
        target, sheet = self._workspace.area.target, _for_another_map(self._editor.stored_sheet())
        was_current = target.revision == self._revision
        for fid in fids:
            for line in suggestions.drafts(fid):
                sheet.add(line)
        with progress_dialog(self._workspace.canvas.window(), tr("Joining the roads…")) as feedback:
            feedback = feedback if len(fids) > FEW else SILENT
            self._editor.add(sheet, name, suggestions.bridges(sheet.drafts), extend=False, feedback=feedback)
        self._accepted.update(fids)
        if was_current:
            self._revision = target.revision

    def _show(self, fid: int, lines: Sequence[Line], number: int, total: int) -> None:
        self._current = fid
        for mark in (Mark.IN_REVIEW, Mark.SUGGESTION):
            self._overlay.show(mark, [line.points for line in lines])
        on_canvas, canvas = self._workspace.on_canvas, self._workspace.canvas
        box = box_around(np.vstack([line.xy for line in lines]), 0)
        margin = max(MARGIN_UNITS * on_canvas.frame.unit, 0.1 * max(box[2] - box[0], box[3] - box[1]))
        canvas.setExtent(on_canvas.rectangle(box_around(box, margin)))
        canvas.refresh()
        length = self._workspace.format_length(sum(line.length for line in lines))
        news = tr("Suggestion {n} of {m}: the green road of {length}.").format(n=number, m=total, length=length)
        confidence = lines[0].number("confidence")
        self._say(news if confidence is None else f"{news} {tr('Its confidence is {:.2f}.').format(confidence)}")

    def _pan_to(self, xy: np.ndarray) -> None:
        """And zoom in, if the road is too small to judge."""
        canvas, projection = self._workspace.canvas, self._workspace.on_canvas
        close_up = projection.rectangle(box_around(xy, CLOSE_UP_UNITS * projection.frame.unit / 2))
        if canvas.extent().width() > 1.5 * close_up.width() and canvas.extent().height() > 1.5 * close_up.height():
            canvas.setExtent(close_up)
        canvas.setCenter(QgsPointXY(*projection.from_frame(xy).tolist()))
        canvas.refresh()


def _for_another_map(sheet: Sheet) -> Sheet:
    sheet.least_tolerance = max(sheet.least_tolerance, MAPS_DIFFER_M)
    return sheet

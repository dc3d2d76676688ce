"""Going through doubtful places, and through a layer of suggestions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QProgressDialog

from ...editing.doubts import Why, next_doubt
from ...editing.line import XY, Line, box_around
from ...editing.topology import connect_drafts, doubled_share
from ...errors import InputError
from ...jobs import SILENT, Feedback
from ...layers.suggestions import Suggestions
from ...resources import tr
from ..widgets.overlay import REVIEW, Mark
from ..workbench import Workbench

CLOSE_UP_UNITS = 350
FEW = 25  # suggestions that are joined in without a progress dialog


class Review:
    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self.rejected: dict[str, set[int]] = {}  # for each layer of suggestions
        self._visited: list[np.ndarray] = []
        self._suggestions: Suggestions | None = None
        self._accepted: set[int] = set()  # seen to be mapped, while the layer has only grown
        self._revision = -1
        self._current: int | None = None
        bench.moved.connect(self.reset)
        bench.tally.changed.connect(self._leave_doubt)

    def reset(self) -> None:
        self._visited, self._suggestions, self._current = [], None, None
        self.bench.overlay.clear(*REVIEW)

    def as_dict(self) -> dict[str, Any]:
        return {"rejected": {layer: sorted(ids) for layer, ids in self.rejected.items() if self.bench.layer(layer)}}

    def restore(self, stored: dict[str, Any]) -> None:
        try:
            self.rejected = {layer: set(map(int, ids)) for layer, ids in stored["rejected"].items()}
        except (KeyError, AttributeError, TypeError, ValueError):
            self.rejected = {}

    def show_next_doubt(self) -> None:
        bench = self.bench
        doubt = next_doubt(bench.sheet(), bench.view_centre(), self._visited)
        self.put_away()
        if doubt is None:
            more = tr("That was the last doubtful place near here.") if self._visited else ""
            self._visited = []
            bench.say(more or tr("Nothing near here is doubtful."))
            return
        self._visited.append(doubt.xy)
        bench.overlay.show(Mark.PLACE_IN_REVIEW, [doubt.xy])
        bench.overlay.show(Mark.IN_REVIEW, [doubt.points] if len(doubt.points) > 1 else [])
        self._pan_to(doubt.xy)
        reasons = {
            Why.LOW_CONFIDENCE: tr("The image hardly shows a road here. If it is wrong, cut it back or reroute it."),
            Why.GAP: tr("This road stops just short of another. If they meet, drag its end there."),
            Why.UNSURE_END: tr("The road faded out here. If it goes on, click its end."),
        }
        bench.say(reasons[doubt.why])

    @property
    def shows_suggestion(self) -> bool:
        return self._current is not None

    def put_away(self) -> None:
        self._current = None
        self.bench.overlay.clear(*REVIEW)

    def decide(self, accept: bool) -> None:
        """Accept or reject the suggestion that is shown, and show the next. With none shown, only show one."""
        suggestions, fid = self._source(), self._current
        if fid is not None and accept:
            self._add([fid], tr("Accept suggestion"))
        elif fid is not None:
            self._rejected.add(fid)
            self.bench.rejected += suggestions.drafts(fid)
        self.show_next_suggestion()

    def accept_all(self) -> None:
        least = self.bench.settings.least_confidence
        chosen = self._source().above(least, self._rejected)
        if not chosen:
            raise InputError(tr("No suggestion has a confidence of {:.2f} or more. Lower the limit.").format(least))
        self.put_away()
        self._add(chosen, tr("Accept suggestions"))

    def show_next_suggestion(self) -> None:
        bench, suggestions = self.bench, self._source()
        sheet, target = bench.sheet(), bench.place().target
        self.put_away()
        if target.revision != self._revision:  # an undo may have brought some back
            self._accepted, self._revision = set(), target.revision
        for fid in suggestions.nearest(bench.view_centre(), self._rejected | self._accepted):
            lines = suggestions.drafts(fid)
            if any(doubled_share(sheet, line) < 0.99 for line in lines):
                self._show(fid, lines)
                return
            self._accepted.add(fid)
        bench.say(tr("No suggestion is left in {}.").format(suggestions.layer.name()))

    @property
    def _rejected(self) -> set[int]:
        return self.rejected.setdefault(self.bench.settings.suggestions, set())

    def _leave_doubt(self) -> None:
        """At the user's next click or edit."""
        if self._current is None:
            self.put_away()

    def _source(self) -> Suggestions:
        place, layer = self.bench.place(), self.bench.layer(self.bench.settings.suggestions, QgsVectorLayer)
        if layer is None or layer is place.target.layer:
            raise InputError(tr("Under Suggestions, choose a line layer other than the one that takes the roads."))
        known = self._suggestions
        if known is None or known.layer is not layer or known.count != layer.featureCount():
            self._current, self._revision = None, -1
            self._suggestions = known = Suggestions(layer, place.frame)
        return known

    def _add(self, fids: Sequence[int], name: str) -> None:
        bench, suggestions = self.bench, self._source()
        bench.accept()
        target = bench.place().target
        sheet, was_current = target.sheet(), target.revision == self._revision
        for fid in fids:
            for line in suggestions.drafts(fid):
                sheet.add(line)
        progress = QProgressDialog(tr("Joining the roads…"), tr("Cancel"), 0, 100, bench.canvas.window())
        progress.setWindowModality(Qt.WindowModality.ApplicationModal)
        progress.setMinimumDuration(500)
        try:
            feedback = Feedback(lambda share: progress.setValue(int(99 * share)), progress.wasCanceled)
            connect_drafts(sheet, split=bench.settings.split, feedback=feedback if len(fids) > FEW else SILENT)
        finally:
            progress.reset()
            progress.deleteLater()
        bench.add_drafts(sheet, name)
        if was_current:
            self._revision = target.revision
            self._accepted.update(fids)

    def _show(self, fid: int, lines: Sequence[Line]) -> None:
        bench = self.bench
        self._current = fid
        for mark in (Mark.IN_REVIEW, Mark.SUGGESTION):
            bench.overlay.show(mark, [line.points for line in lines])
        bounds = bench.on_canvas.rectangle(box_around(np.vstack([line.points[:, XY] for line in lines]), 0))
        if not bench.canvas.extent().contains(bounds):
            bounds.scale(1.2)
            if bounds.width() > bench.canvas.extent().width() or bounds.height() > bench.canvas.extent().height():
                bench.canvas.setExtent(bounds)
            bench.canvas.setCenter(bounds.center())
            bench.canvas.refresh()
        length, confidence = bench.length(sum(line.length for line in lines)), lines[0].number("confidence")
        rating = "" if confidence is None else tr("Its confidence is {:.2f}.").format(confidence)
        bench.say(f"{tr('The green road of {} is suggested.').format(length)} {rating}".strip())

    def _pan_to(self, xy: np.ndarray) -> None:
        """And zoom in, if the road is too small to judge."""
        canvas, projection = self.bench.canvas, self.bench.on_canvas
        close_up = projection.rectangle(box_around(xy, CLOSE_UP_UNITS * projection.frame.unit / 2))
        if canvas.extent().width() > 1.5 * close_up.width() and canvas.extent().height() > 1.5 * close_up.height():
            canvas.setExtent(close_up)
        canvas.setCenter(QgsPointXY(*projection.from_frame(xy).tolist()))
        canvas.refresh()

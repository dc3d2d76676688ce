"""`Editor`: the one way into the target layer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer
from qgis.gui import QgsMapToolEdit

from ...editing.line import Line, box_around
from ...editing.preview import Edit
from ...editing.sheet import Sheet
from ...editing.topology import connect_drafts
from ...errors import InputError
from ...jobs import SILENT, Feedback
from ...layers.hidden import hidden_lines
from ...layers.snapping import Snaps
from ...layers.unsaved import UnsavedEdits
from ...layers.writing import Form, Writer
from ...resources import tr
from .drafts import Drafts
from .history import History
from .status import Status
from .tally import Tally
from .workspace import Workspace


class Editor:
    def __init__(
        self, workspace: Workspace, drafts: Drafts, history: History, tally: Tally, status: Status, form: Form
    ) -> None:
        self._workspace, self._drafts, self._history, self._tally = workspace, drafts, history, tally
        self._status, self._form = status, form
        self.snaps = Snaps()
        self._sheet: tuple[tuple[Any, ...], Sheet] | None = None
        self._unsaved: dict[str, UnsavedEdits] = {}

    def watch(self, layer: QgsVectorLayer) -> None:
        """Keep the layer's unsaved edits right through Make Permanent and the like, for as long as it is there."""
        if layer.id() not in self._unsaved:
            unsaved = self._unsaved[layer.id()] = UnsavedEdits(layer, tr("Unsaved edits"))
            unsaved.moving.connect(partial(self._tally.count_as_saved, layer))
            unsaved.moved.connect(partial(self._report_move, layer))

    def forget(self, layer_id: str) -> None:
        if layer_id in self._unsaved:
            self._unsaved.pop(layer_id).close()

    def close(self) -> None:
        for layer_id in list(self._unsaved):
            self.forget(layer_id)

    def sheet(self) -> Sheet:
        """The layer's roads and the preview together, to look at and not to edit."""
        target, lines = self._workspace.area.target, self._drafts.preview.lines
        key = (target, target.revision, lines)
        if self._sheet is None or self._sheet[0] != key:
            self._sheet = key, Sheet(target.lines, lines, target.frame.unit)
        return self._sheet[1]

    def stored_sheet(self, lines: Sequence[Line] = ()) -> Sheet:
        """A sheet of the layer's roads alone, on which to edit these lines of it."""
        self.check_current(lines)
        return self._workspace.editable_area.target.sheet()

    def check_current(self, lines: Sequence[Line]) -> None:
        """Refuse lines that have changed since a gesture took them up."""
        target, drafts = self._workspace.area.target, self._drafts.preview.lines
        if not all(line in drafts if line.is_draft else target.holds(line) for line in lines):
            raise _outdated()

    def selected_lines(self, most: int) -> list[Line]:
        target = self._workspace.area.target
        if not 0 < target.layer.selectedFeatureCount() <= most:
            problem = tr("Select from 1 to {count} lines in {layer} first, with QGIS's selection tool.")
            raise InputError(problem.format(count=most, layer=target.layer.name()))
        features = map(target.feature, sorted(target.layer.selectedFeatureIds()))
        lines = [line for feature in features if feature for line in feature.lines]
        if not lines:
            raise InputError(tr("The selected features have no lines. Select a road."))
        return lines

    def unless_outdated(self, apply: Callable[[Any], None]) -> Callable[[Any], None]:
        """A result that is for the layer as it is now must not land after an undo or another edit."""
        target = self._workspace.editable_area.target
        revision = target.revision

        def checked(result: Any) -> None:
            if target.revision != revision:
                raise _outdated()
            apply(result)

        return checked

    def accept(self) -> None:
        """Move the preview into the layer. If that fails, the preview stays."""
        preview = self._drafts.preview
        if preview:
            sheet = self.stored_sheet()
            preview.add_to(sheet)
            self.add(sheet, preview.name, preview.bridges, seeds=preview.seeds)
            self._drafts.drop_accepted()

    def add(
        self,
        sheet: Sheet,
        name: str,
        bridges: Sequence[np.ndarray] = (),
        *,
        seeds: Sequence[np.ndarray] = (),
        extend: bool = True,
        feedback: Feedback = SILENT,
    ) -> None:
        """Connect a sheet's drafts to the network, write them, and say what came of them.

        With `extend`, a draft that continues a stored road becomes part of its feature.
        """
        workspace, layer = self._workspace, self._workspace.area.target.layer
        note = self._avoid_hidden(sheet, bridges)
        connect_drafts(sheet, bridges, workspace.settings.split, feedback, extend)
        added = sheet.added_length if sheet.drafts or sheet.added_length > sheet.touch else 0.0
        if added:
            self.write(sheet, name, seeds)
            news = tr("Added {length} to {layer}.").format(length=workspace.format_length(added), layer=layer.name())
        else:
            news = tr("That is mapped already, so nothing was added.")
        self._status.say(f"{news} {note}".strip(), bool(note))

    def reshape(self, operation: Callable[[Sheet], Any], name: str) -> None:
        """Change stored roads and the preview alike, as one undo step."""
        preview = self._drafts.preview
        sheet = Sheet(self._workspace.editable_area.target.lines, preview.lines, preview.unit)
        operation(sheet)
        edit = Edit.replacing(sheet, preview)
        for line in sheet.drafts:
            sheet.replace(line, [])
        with self._history.one_step():
            if sheet.removed:
                self.write(sheet, name)
            if edit is not None:
                self._drafts.edit(edit)

    def write(self, sheet: Sheet, name: str, seeds: Sequence[np.ndarray] = ()) -> None:
        target, tool = self._workspace.editable_area.target, QgsMapToolEdit(self._workspace.canvas)
        default_zm = tool.defaultZValue(), tool.defaultMValue()
        tool.deleteLater()
        writer = Writer(target, default_zm, self._form, self._workspace.settings.form, self.snaps.exact(target))
        with self._history.one_step():
            writer.write(sheet, name, seeds)
            for other in self.snaps.share_with_other_layers(target, sheet, name):
                self._history.record(other)
        self._tally.add(target.layer, sheet.added_length)

    def _avoid_hidden(self, sheet: Sheet, bridges: Sequence[np.ndarray]) -> str:
        """Leave out what doubles a road that the layer's filter hides. Returns a warning if the drafts met any."""
        target, drafts = self._workspace.area.target, sheet.drafts
        box = box_around([line.box for line in drafts] or [0, 0], 10 * sheet.unit)
        lines = hidden_lines(target, box)
        hidden = Sheet(lambda _: lines, drafts, sheet.unit)
        if not any(
            not other.is_draft for line in drafts if lines for other in hidden.neighbours(line, hidden.tolerance(line))
        ):
            return ""
        connect_drafts(hidden, bridges)
        for line in drafts:
            sheet.replace(line, [])
        for line in hidden.drafts:
            sheet.add(line)
        warning = tr("The filter of {} hides roads here. They were not drawn again, and got no junctions.")
        return f"{warning.format(target.layer.name())} {tr('Clear the filter to see them and join them.')}"

    def _report_move(self, layer: QgsVectorLayer, unsaved: int, lost: int) -> None:
        if lost:
            news = tr("The new source of {layer} cannot take {count} of your unsaved edits, so they are gone.")
        elif unsaved:
            news = tr("The source of {layer} has changed. Your unsaved edits were made again in it: {count}.")
        else:
            news = tr("All your roads are saved in {layer}.")
        self._status.say(news.format(layer=layer.name(), count=lost or unsaved), bool(lost))


def _outdated() -> InputError:
    return InputError(tr("The roads changed meanwhile, so nothing was done. Try again."))

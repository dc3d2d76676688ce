"""`Workbench`: the state that every gesture shares, and the one way from the preview into the layer."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsMapLayer, QgsMessageLog, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMapToolEdit
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..editing.line import XY, Line
from ..editing.preview import Edit, Preview
from ..editing.sheet import Sheet
from ..editing.topology import connect_drafts
from ..errors import CancelledError, InputError, WaytraceError
from ..layers.frame import Frame, Projection
from ..layers.snapping import Snaps
from ..layers.writing import Writer, check_writable
from ..resources import tr
from .state.images import Images
from .state.settings import DockSettings
from .state.tally import Tally
from .state.work_area import WorkArea
from .state.worker import Kind, Worker
from .widgets.form import ask_attributes
from .widgets.overlay import Mark, Overlay


class Workbench(QObject):
    said = pyqtSignal(str, bool)  # what has just happened, and whether it is a problem
    changed = pyqtSignal()  # the preview, or what is under way
    moved = pyqtSignal()  # the place is gone, and with it whatever was measured in its frame

    def __init__(self, canvas: QgsMapCanvas, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.canvas, self.settings = canvas, DockSettings()
        self.overlay, self.tally, self.worker = Overlay(canvas), Tally(self), Worker(self)
        self.images = Images(lambda layer_id: self._lose([layer_id], tr("The image has changed")))
        self.preview, self.snaps = Preview(), Snaps()
        self.preview_name = ""  # of its undo step, once accepted
        self.growing: Sequence[Line] = ()  # what the running trace has found so far
        self.rejected: list[Line] = []  # branches that the user has cut, for the tracker to learn from
        self._place: WorkArea | None = None
        self._frame: Frame | None = None  # of the preview, which outlives a change of layer
        self._sheet: tuple[tuple[Any, ...], Sheet] | None = None
        self.worker.failed.connect(self.report)
        self.worker.busy_changed.connect(self.changed)
        canvas.destinationCrsChanged.connect(self._follow_canvas)
        QgsProject.instance().layersWillBeRemoved.connect(self._layers_removed)

    def close(self) -> None:
        self.worker.stop()
        self.discard()
        self._leave()
        self.canvas.destinationCrsChanged.disconnect(self._follow_canvas)
        QgsProject.instance().layersWillBeRemoved.disconnect(self._layers_removed)
        self.tally.follow(None)
        self.images.close()
        self.overlay.close()

    def configure(self, settings: DockSettings) -> None:
        before, self.settings = self.settings, settings
        if any(getattr(before, name) != getattr(settings, name) for name in ("image", "sensor", "target")):
            self._leave()
            self.tally.follow(self.layer(settings.target, QgsVectorLayer))
            if before.image != settings.image:
                self.rejected = []

    @staticmethod
    def layer(layer_id: str, kind: type = QgsMapLayer) -> Any:
        layer = QgsProject.instance().mapLayer(layer_id)
        return layer if isinstance(layer, kind) else None

    def place(self, to_edit: bool = True) -> WorkArea:
        """The image and the target, or an error that says which is missing or unfit."""
        layer = self.layer(self.settings.target, QgsVectorLayer)
        if layer is None:
            raise InputError(tr("There is no layer to take the roads. Choose one under Roads, or press New."))
        if to_edit:
            check_writable(layer)
        is_idle = not (self.preview or self.worker.pending(Kind.TRACE, Kind.EDIT))
        if self._place is not None and is_idle and not self._place.suits(self.view_centre()):
            self._leave()
        if self._place is None:
            raster = self.layer(self.settings.image, QgsRasterLayer)
            image = None if raster is None else self.images.of(raster, self.settings.sensor)
            self._enter(WorkArea.at_view(self.canvas, layer, raster, image))
        return self._place  # type: ignore[return-value]

    def sheet(self) -> Sheet:
        """The layer's roads and the preview together, to look at and not to edit."""
        target = self.place(to_edit=False).target
        key = (target, target.revision, self.preview.lines)
        if self._sheet is None or self._sheet[0] != key:
            self._sheet = key, Sheet(target.lines, self.preview.lines, target.frame.unit)
        return self._sheet[1]

    @property
    def on_canvas(self) -> Projection:
        if self.overlay.projection is None:
            self.place(to_edit=False)
        return self.overlay.projection  # type: ignore[return-value]

    def view_centre(self) -> np.ndarray:
        return self.on_canvas.to_frame([self.canvas.center().x(), self.canvas.center().y()])

    @property
    def layer_steps(self) -> int:
        layer = self.layer(self.settings.target)
        return 0 if layer is None else int(layer.undoStack().index())

    def edit_preview(self, edit: Edit, name: str = "") -> None:
        self.preview_name = self.preview_name if self.preview else name or self.preview_name
        self.preview.do(replace(edit, after=self.layer_steps))
        self.redraw()

    def pardon(self) -> None:
        """A cut that has been undone, or a branch that has been traced again, was a road after all."""
        if self.rejected:
            sheet = self.sheet()
            middles = [(line, line.vertex(line.length / 2)[XY]) for line in self.rejected]
            self.rejected = [line for line, middle in middles if not sheet.within(middle, sheet.touch)]

    def redraw(self) -> None:
        self.overlay.show_graded([*self.preview.lines, *self.growing])
        self.overlay.show(Mark.BRIDGES, self.preview.bridges)
        self.changed.emit()

    def accept(self) -> None:
        """Move the preview into the layer. If that fails, the preview stays."""
        if self.preview:
            sheet = self.place().target.sheet()
            self.preview.add_to(sheet)
            connect_drafts(sheet, self.preview.bridges, self.settings.split)
            self.add_drafts(sheet, self.preview_name)
        self.discard()

    def add_drafts(self, sheet: Sheet, name: str) -> None:
        """Write a sheet whose drafts have been connected, and say what came of them."""
        if sheet.drafts:
            added = self.length(sum(line.length for line in sheet.drafts))
            self.write(sheet, name)
            self.say(tr("Added {length} to {layer}.").format(length=added, layer=self.place().target.layer.name()))
        else:
            self.say(tr("That is mapped already, so nothing was added."))

    def write(self, sheet: Sheet, name: str) -> None:
        target, defaults = self.place().target, QgsMapToolEdit(self.canvas)
        default_zm = defaults.defaultZValue(), defaults.defaultMValue()
        defaults.deleteLater()
        form = partial(ask_attributes, self.canvas.window())
        Writer(target, default_zm, form, self.settings.form, self.snaps.exact(target)).write(sheet, name)
        self.snaps.share_with_other_layers(target, sheet, name)
        self.tally.add(sum(line.length for line in sheet.lines) - sum(line.length for line in sheet.removed))
        self.changed.emit()

    def discard(self) -> None:
        self.preview, self.growing = Preview(self.preview.unit), ()
        self.redraw()

    def length(self, metres: float) -> str:
        image = self._place and self._place.raster
        if image and not image.grid.has_scale:
            return tr("{:.0f} px").format(metres)
        return tr("{:.0f} m").format(metres) if metres < 1000 else tr("{:.2f} km").format(metres / 1000)

    def say(self, message: str, is_problem: bool = False) -> None:
        self.said.emit(message, is_problem)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Round whatever the user starts: a failure becomes a message."""
        try:
            yield
        except Exception as error:
            self.report(error)

    def report(self, error: Exception) -> None:
        if self.growing and not self.worker.pending(Kind.TRACE):
            self.keep_growth()
        if isinstance(error, WaytraceError):
            self.say(str(error), not isinstance(error, CancelledError))
        else:
            details = "".join(traceback.format_exception(type(error), error, error.__traceback__))
            QgsMessageLog.logMessage(details, "Waytrace", Qgis.MessageLevel.Critical)
            self.say(tr("Waytrace failed: {}. The details are in the message log.").format(repr(error)), True)

    def keep_growth(self, seed: np.ndarray | None = None) -> None:
        """Make what an unfinished trace has found part of the preview."""
        lines, self.growing = self.growing, ()
        if lines:
            self.edit_preview(Edit.adding(lines, seed))

    def _enter(self, place: WorkArea) -> None:
        """Take up a place, and carry the preview over into its frame."""
        old, new = self._frame, place.frame
        preview = Preview(new.unit)
        if old is not None and self.preview:
            projection = Projection(new, old.crs)
            with suppress(InputError):  # it lies outside the new image's CRS
                lines = [Line(line.points.copy(), line.values) for line in self.preview.lines]
                for line in lines:
                    line.points[:, :2] = projection.to_frame(old.to_image(line.points[:, :2]))
                preview.do(replace(Edit.adding(lines), after=self.layer_steps))
                for xy in self.preview.bridges:
                    preview.do(Edit(bridge=projection.to_frame(old.to_image(xy)), after=self.layer_steps))
        self._place, self._frame, self.preview, self.snaps, self.rejected = place, new, preview, Snaps(), []
        place.target.layer.crsChanged.connect(self._leave)
        self.overlay.set_frame(new)
        self.redraw()

    def _leave(self) -> None:
        self.worker.cancel(Kind.TRACE, Kind.EDIT, Kind.WIRE)
        self.keep_growth()
        if self._place is not None:
            place, self._place, self._sheet = self._place, None, None
            place.target.close()
            if not sip.isdeleted(place.target.layer):
                place.target.layer.crsChanged.disconnect(self._leave)
            self.moved.emit()

    def _follow_canvas(self) -> None:
        self.overlay.set_frame(self._frame)
        layers = (self.layer(self.settings.image), self.layer(self.settings.target))
        if any(layer is not None and not layer.crs().isValid() for layer in layers):
            self._lose([self.settings.image], tr("The project's CRS has changed"))  # such a layer has moved with it

    def _layers_removed(self, layers: Sequence[Any]) -> None:
        ids = [layer if isinstance(layer, str) else layer.id() for layer in layers]
        self._lose(ids, tr("The image was removed") if self.settings.image in ids else tr("The road layer was removed"))
        for layer_id in ids:
            self.images.forget(layer_id)
        if self.settings.target in ids:
            self.tally.follow(None)

    def _lose(self, layer_ids: Sequence[str], cause: str) -> None:
        if self.settings.image in layer_ids or self.settings.target in layer_ids:
            had_work = self.preview or self.worker.pending(Kind.TRACE, Kind.EDIT)
            self._leave()
            self.discard()
            if had_work:
                self.say(tr("{}, so the roads that you had not accepted are discarded.").format(cause), True)

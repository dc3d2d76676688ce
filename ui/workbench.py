"""`Workbench`: it makes the parts that the gestures share, and tells each what the others have done."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject

from ..layers.signals import Connections
from ..layers.snapping import Snaps
from ..resources import tr
from .state.drafts import Drafts
from .state.editor import Editor
from .state.history import History
from .state.project import layer_ids
from .state.status import Status
from .state.tally import Tally
from .state.worker import Kind, Worker
from .state.workspace import Workspace
from .widgets.form import AttributeForm
from .widgets.overlay import Overlay


class Workbench(QObject):
    def __init__(self, canvas: QgsMapCanvas, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.workspace, self.worker, self.status = Workspace(canvas, self), Worker(self), Status(self)
        self.history, self.tally, self.overlay = History(self), Tally(self), Overlay(canvas)
        self.drafts = Drafts(self.history, self)
        form = AttributeForm(canvas, self.overlay)
        self.editor = Editor(self.workspace, self.drafts, self.history, self.tally, self.status, form)
        self.said = self.status.said
        self._connections = connections = Connections()
        connections.add(self._follow_target, self.workspace.configured)
        connections.add(self._on_opened, self.workspace.opened)
        connections.add(self._stop_work, self.workspace.closed)
        connections.add(self._on_lost, self.workspace.lost)
        connections.add(self._on_failure, self.worker.failed)
        connections.add(self._draw, self.drafts.changed)
        connections.add(self.overlay.reproject, canvas.destinationCrsChanged)
        connections.add(lambda: self.status.say(""), self.history.went_back)
        # And again afterwards, since the panel's boxes may bring a layer back into use while it goes.
        connections.add(
            self._on_removal, QgsProject.instance().layersWillBeRemoved, QgsProject.instance().layersRemoved
        )

    def open(self) -> None:
        """Call it as each of the user's actions begins."""
        self.workspace.open(self.drafts.frame, may_move=not (self.drafts.preview or self.worker.is_editing))

    def restore(self, preview: dict[str, Any]) -> None:
        """Take up the preview that a project holds."""
        self.workspace.close_area()
        self.drafts.restore(preview)

    def close(self) -> None:
        self.worker.stop()
        self._connections.close()
        for part in (self.workspace, self.editor, self.history, self.tally, self.overlay):
            part.close()

    def _follow_target(self) -> None:
        layer = self.workspace.target_layer
        self.history.set_target(layer)
        if layer is not None:
            self.editor.watch(layer)

    def _on_opened(self) -> None:
        if self.drafts.frame is not self.workspace.area.frame:
            self.editor.snaps = Snaps()
            self.drafts.move_to(self.workspace.area.frame)

    def _stop_work(self) -> None:
        self.worker.cancel(Kind.TRACE, Kind.EDIT, Kind.WIRE)
        self.drafts.keep_growth()

    def _on_lost(self, cause: str) -> None:
        had_work = bool(self.drafts.preview) or self.worker.is_editing
        self._stop_work()
        self.drafts.discard()
        if had_work:
            self.status.say(tr("{}, so the roads that you had not accepted are discarded.").format(cause), True)

    def _on_failure(self, error: Exception) -> None:
        if not self.worker.pending(Kind.TRACE):
            self.drafts.keep_growth()
        self.status.report(error)

    def _on_removal(self, layers: Sequence[Any]) -> None:
        for layer_id in layer_ids(layers):
            for part in (self.editor, self.history, self.tally):
                part.forget(layer_id)

    def _draw(self) -> None:
        self.overlay.set_frame(self.drafts.frame)
        self.overlay.show_graded(self.drafts.lines)

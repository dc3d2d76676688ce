"""The New button: a scratch layer or a GeoPackage for the roads."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QFileDialog

from ...layers.geopackage import make_permanent
from ...layers.road_fields import new_road_layer
from ...resources import tr
from ..state.project import find_layer
from ..state.status import Status
from ..state.workspace import Workspace


class NewLayer:
    def __init__(self, iface: Any, workspace: Workspace, status: Status) -> None:
        self._iface, self._workspace, self._status = iface, workspace, status

    def scratch(self) -> None:
        layer_id = self._adopt(self._make())
        message = tr("A scratch layer is lost when QGIS closes.")
        self._status.offer(message, tr("Save as GeoPackage…"), lambda: self._save(find_layer(layer_id)))

    def geopackage(self) -> None:
        if self._save(layer := self._make()):
            self._adopt(layer)

    def _make(self) -> QgsVectorLayer:
        project = QgsProject.instance()
        taken = {layer.name() for layer in project.mapLayers().values()}
        names = (tr("My roads") + (f" {number}" if number > 1 else "") for number in count(1))
        name = next(name for name in names if name not in taken)
        return new_road_layer(name, (self._workspace.image_layer or project).crs())

    def _adopt(self, layer: QgsVectorLayer) -> str:
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)  # above the image
        self._workspace.change_wanted.emit({"target": layer.id()})
        self._iface.setActiveLayer(layer)
        return str(layer.id())

    def _save(self, layer: QgsVectorLayer | None) -> bool:
        if layer is None or layer.providerType() != "memory":
            return False
        start = Path(QgsProject.instance().homePath() or Path.home(), "roads.gpkg")
        keep_file = QFileDialog.Option.DontConfirmOverwrite  # it gains a table, and loses nothing
        title, kinds = tr("GeoPackage for the roads"), "GeoPackage (*.gpkg)"
        name, _ = QFileDialog.getSaveFileName(self._iface.mainWindow(), title, str(start), kinds, options=keep_file)
        if name:
            make_permanent(layer, path := Path(name if name.lower().endswith(".gpkg") else f"{name}.gpkg"))
            self._status.say(tr("The roads go to {} when you save the layer's edits.").format(path.name))
        return bool(name)

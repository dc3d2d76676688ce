"""`Workspace`: the dock's settings, and the work area that they name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...editing.line import Box, box_around
from ...errors import InputError, WaytraceError
from ...imagery import Image
from ...layers.frame import Frame, Projection
from ...layers.signals import Connections
from ...layers.writing import check_writable
from ...resources import tr
from .images import Images, file_stamps
from .project import find_layer, layer_ids
from .settings import DockSettings
from .work_area import WorkArea


class Workspace(QObject):
    """`open` is called as each of the user's actions begins. Everything else only reads what it has opened."""

    configured = pyqtSignal()
    change_wanted = pyqtSignal(dict)  # settings, by name, that the panel should take
    image_renewed = pyqtSignal()  # the same layer, with other pixels or bands
    roads_changed = pyqtSignal()  # in the target layer
    opened = pyqtSignal()
    closed = pyqtSignal()  # the work area is gone, and with it whatever work was under way in it
    lost = pyqtSignal(str)  # why what was traced no longer holds; `closed` follows

    def __init__(self, canvas: QgsMapCanvas, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.canvas, self.settings, self.images = canvas, DockSettings(), Images(self)
        self._area: WorkArea | None = None
        self._problem: WaytraceError | None = None  # why there is no work area
        self._model_files: tuple[list[str], list[Any]] = [], []
        self._connections, self._area_connections = Connections(), Connections()
        self._connections.add(self._follow_canvas, canvas.destinationCrsChanged)
        self._connections.add(
            self._on_removal, QgsProject.instance().layersWillBeRemoved, QgsProject.instance().layersRemoved
        )
        self._renewal = QTimer(self, singleShot=True, interval=0)  # once QGIS has finished changing the layer
        self._connections.add(self.image_renewed.emit, self._renewal.timeout)
        self.images.outdated.connect(self._on_outdated)

    def close(self) -> None:
        self.close_area()
        self._connections.close()
        self.images.close()

    def configure(self, settings: DockSettings) -> None:
        before, self.settings = self.settings, settings
        if settings.differ(before, "image", "sensor", "bands", "target"):
            self.close_area()
        self.configured.emit()

    def open(self, frame: Frame | None, may_move: bool) -> None:
        """Open the work area if need be, in this frame if it will do.

        With `may_move`, open a new one once the view has gone far from the old.
        """
        self._check_files()
        try:
            if self._area is not None and may_move and not self._area.suits(self.view_centre()):
                self.close_area()
            if self._area is None:
                self._open_area(frame)
        except WaytraceError as error:
            self._problem = error

    @property
    def area(self) -> WorkArea:
        """It raises an error that says which layer is missing or unfit."""
        if self._area is None:
            raise (
                self._problem.with_traceback(None)
                if self._problem
                else InputError(tr("The layers changed meanwhile, so nothing was done. Try again."))
            )
        return self._area

    @property
    def editable_area(self) -> WorkArea:
        self.check_editable()
        return self.area

    def check_editable(self) -> None:
        check_writable(self.area.target.layer)

    @property
    def image_layer(self) -> QgsRasterLayer | None:
        return find_layer(self.settings.image, QgsRasterLayer)

    def second_image(self) -> Image | None:
        layer = find_layer(self.settings.second_image, QgsRasterLayer)
        if layer is None or not self.settings.uses("second image"):
            return None
        if layer.id() == self.settings.image:
            raise InputError(tr("The image is also chosen as the second image. Choose the other sensor's, or None."))
        self.images.reload_if_overwritten(layer.id())
        return self.images.open(layer)

    @property
    def target_layer(self) -> QgsVectorLayer | None:
        return find_layer(self.settings.target, QgsVectorLayer)

    @property
    def on_canvas(self) -> Projection:
        return Projection(self.area.frame, self.canvas.mapSettings().destinationCrs())

    def view_centre(self) -> np.ndarray:
        return self.on_canvas.to_frame([self.canvas.center().x(), self.canvas.center().y()])

    def view_box(self) -> Box:
        corners = [(point.x(), point.y()) for point in self.canvas.mapSettings().visiblePolygon()]
        return box_around(self.on_canvas.to_frame(corners), 0)

    def format_length(self, metres: float) -> str:
        image = self._area and self._area.raster
        if image and not image.grid.has_scale:
            return tr("{:.0f} px").format(metres)
        return tr("{:.0f} m").format(metres) if metres < 1000 else tr("{:.2f} km").format(metres / 1000)

    def _open_area(self, frame: Frame | None) -> None:
        layer, raster = self.target_layer, self.image_layer
        if layer is None:
            raise InputError(tr("There is no layer to take the roads. Choose one under Roads, or press New."))
        image = None if raster is None else self.images.open(raster, self.settings.sensor, self.settings.band_numbers)
        self._area, self._problem = WorkArea.at_view(self.canvas, layer, raster, image, frame), None
        self._area_connections.add(self.close_area, layer.crsChanged, layer.dataSourceChanged)
        changes = layer.layerModified, layer.afterRollBack, layer.dataChanged, layer.subsetStringChanged
        self._area_connections.add(self.roads_changed.emit, *changes)
        self.opened.emit()

    def close_area(self) -> None:
        area, self._area, self._problem = self._area, None, None
        if area is not None:
            area.target.close()
            self._area_connections.close()
            self.closed.emit()

    def _check_files(self) -> None:
        """An image keeps what its model said of it, so a model or probability that is overwritten outdates it too."""
        self.images.reload_if_overwritten(self.settings.image)
        probability = find_layer(self.settings.probability)
        paths = [self.settings.model, "" if probability is None else probability.source()]
        (old_paths, old_stamps), stamps = self._model_files, file_stamps(filter(None, paths))
        self._model_files = paths, stamps
        if paths == old_paths and stamps != old_stamps:
            self.images.drop(self.settings.image)

    def _follow_canvas(self) -> None:
        if any(layer is not None and not layer.crs().isValid() for layer in (self.image_layer, self.target_layer)):
            self._lose([self.settings.image], tr("The project's CRS has changed"))  # such a layer has moved with it

    def _on_outdated(self, layer_id: str, has_changed: bool) -> None:
        if layer_id == self.settings.image:
            if has_changed:
                self.lost.emit(tr("The image has changed"))
            self.close_area()
            self._renewal.start()

    def _on_removal(self, layers: Sequence[Any]) -> None:
        ids = layer_ids(layers)
        self._lose(ids, tr("The image was removed") if self.settings.image in ids else tr("The road layer was removed"))
        for layer_id in ids:
            self.images.forget(layer_id)

    def _lose(self, ids: Sequence[str], cause: str) -> None:
        if self.settings.image in ids or self.settings.target in ids:
            self.lost.emit(cause)
            self.close_area()

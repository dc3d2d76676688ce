"""A lesson on a thread of its own, so that tracing goes on meanwhile."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QThread, pyqtSignal

from ...jobs import Feedback
from ...layers.frame import shown_crs
from ...layers.shapes import single_parts
from ...models.teaching import Outcome
from ...models.teaching.ground import MOST_LINES


class LessonThread(QThread):
    progressed = pyqtSignal(int)  # in percent

    def __init__(self, work: Callable[[Feedback], Outcome]) -> None:
        super().__init__()
        self._work = work
        self.result: Outcome | Exception | None = None

    def run(self) -> None:
        try:
            feedback = Feedback(lambda share: self.progressed.emit(round(100 * share)), self.isInterruptionRequested)
            self.result = self._work(feedback)
        except Exception as error:  # one that leaves a QThread aborts QGIS
            self.result = error


def snapshot(layer: core.QgsVectorLayer | None, raster: core.QgsRasterLayer) -> Callable[[Feedback], list[Any]]:
    """The layer as it is now, with unsaved edits. The function gives its shapes in the raster's CRS, on any thread."""
    if layer is None:
        return lambda feedback: []
    source, request = core.QgsVectorLayerFeatureSource(layer), core.QgsFeatureRequest().setNoAttributes()
    move = core.QgsCoordinateTransform(shown_crs(layer.crs()), shown_crs(raster.crs()), core.QgsProject.instance())
    if layer.featureCount() > MOST_LINES and raster.providerType() == "gdal":  # a web layer covers the world
        with suppress(core.QgsCsException):
            back = core.QgsCoordinateTransform(move.destinationCrs(), move.sourceCrs(), core.QgsProject.instance())
            request.setFilterRect(back.transformBoundingBox(raster.extent()))

    def shapes(feedback: Feedback) -> list[Any]:
        found = []
        for feature in source.getFeatures(request.setLimit(MOST_LINES + 1)):
            feedback.check()
            geometry = feature.geometry()
            with suppress(core.QgsCsException):  # what the image's CRS cannot hold is nowhere near the image
                geometry.transform(move)
                found += single_parts(geometry)
        return found

    return shapes

"""The cost of hovering and accepting must not grow with the target layer."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
from osgeo import ogr

from ..imagery.ground import spatial_reference
from .harness import Figure, measure

FEW, MANY = 100, 100_000
BLOCK_M = 100.0
ORIGIN = np.array([500_000.0, 5_000_000.0])
DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile"}


def run() -> Iterator[Figure]:
    for (kind, count), costs in (results := measure(_costs).result).items():
        if count == MANY:
            for action in ("hover", "accept"):
                ratio = costs[action] / results[kind, FEW][action]
                yield Figure(f"{kind}: {action}, 100,000 features against 100", ratio, at_most=2, unit="times")
                yield Figure(f"{kind}: {action}, 100,000 features", 1000 * costs[action], unit="ms")
            yield Figure(f"{kind}: first hover in a neighbourhood, 100,000 features", 1000 * costs["first"], unit="ms")


def _write_streets(path: Path, count: int) -> None:
    """A square grid of streets, one feature a block."""
    dataset = ogr.GetDriverByName(DRIVERS[path.suffix[1:]]).CreateDataSource(str(path))
    layer = dataset.CreateLayer("streets", spatial_reference("EPSG:32633"), ogr.wkbLineString)
    side = int(np.ceil(np.sqrt(count / 2)))
    layer.StartTransaction()
    for index in range(count):
        x, y = ORIGIN + BLOCK_M * np.array(divmod(index // 2, side))
        end = (x + BLOCK_M, y) if index % 2 else (x, y + BLOCK_M)
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"LINESTRING({x} {y}, {end[0]} {end[1]})"))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _seconds(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def _costs() -> dict[tuple[str, int], dict[str, float]]:
    """Median CPU seconds, through the map tool's own events. Drawing the layer is QGIS's, and is left out."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from qgis.core import QgsApplication, QgsFeatureRequest, QgsPointXY, QgsProject, QgsRectangle, QgsVectorLayer
    from qgis.gui import QgsMapCanvas, QgsMapMouseEvent
    from qgis.PyQt.QtCore import QEvent, QPoint

    from ..ui.gestures.dispatch import Gestures
    from ..ui.gestures.map_tool import TraceTool
    from ..ui.gestures.pois import Pois
    from ..ui.gestures.tracing import Tracing
    from ..ui.state.settings import DockSettings
    from ..ui.workbench import Workbench

    def costs_in(layer: QgsVectorLayer) -> dict[str, float]:
        QgsProject.instance().addMapLayer(layer)
        canvas.setDestinationCrs(layer.crs())
        canvas.setExtent(QgsRectangle(*ORIGIN, *(ORIGIN + 6 * BLOCK_M)))
        bench.workspace.configure(DockSettings(target=layer.id()))
        count = layer.featureCount()

        def hover(xy: np.ndarray) -> float:
            pixel = canvas.getCoordinateTransform().transform(QgsPointXY(*xy))
            event = QgsMapMouseEvent(canvas, QEvent.Type.MouseMove, QPoint(round(pixel.x()), round(pixel.y())))
            seconds = _seconds(lambda: tool.canvasMoveEvent(event))
            if not tool.hint:
                raise RuntimeError("The cursor found no road.")
            return seconds

        def accept(corner: np.ndarray) -> float:
            """A road across one block, which splits the street at each end."""
            tool.gestures.corrections.draw_by_hand(
                list(bench.workspace.area.frame.from_image(corner + [(50, 0), (40, 50), (50, 100)]))
            )
            return _seconds(bench.editor.accept)

        corners = [ORIGIN + BLOCK_M * np.array(divmod(block, 5)) for block in range(25)]
        first = hover(ORIGIN + (20, 0))
        hovering = median(hover(corner + (along, 0)) for corner in corners for along in (30, 50, 70))
        accepting = median(map(accept, corners))
        if layer.featureCount() < count + 2 * len(corners):
            raise RuntimeError("The roads were not added.")
        return {"first": first, "hover": hovering, "accept": accepting}

    results = {}
    with tempfile.TemporaryDirectory() as folder:
        application = QgsApplication([], True, folder)
        application.initQgis()
        canvas = QgsMapCanvas()
        canvas.setRenderFlag(False)
        bench = Workbench(canvas)
        tool = TraceTool(Gestures(Tracing(bench, Pois(bench))))
        for count in (FEW, MANY):
            for suffix, kind in (("gpkg", "GeoPackage"), ("shp", "shapefile")):
                _write_streets(path := Path(folder, f"{count}.{suffix}"), count)
                results[kind, count] = costs_in(layer := QgsVectorLayer(str(path)))
            layer.rollBack()
            results["scratch layer", count] = costs_in(layer.materialize(QgsFeatureRequest()))
        bench.close()
        QgsProject.instance().clear()
    return results

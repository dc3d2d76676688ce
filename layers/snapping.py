"""What follows from QGIS's snapping: exact coordinates, and topological editing in other layers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject, QgsVectorLayer

from ..editing.sheet import Sheet
from .frame import reproject, shown_crs
from .target import Target
from .writing import Point


class Snaps:
    """The vertices that the user placed on something that QGIS snapped to."""

    def __init__(self) -> None:
        self._snaps: dict[Point, tuple[Point, QgsCoordinateReferenceSystem, str]] = {}

    def note(self, xy: np.ndarray, point: QgsPointXY, crs: QgsCoordinateReferenceSystem, layer_id: str) -> None:
        """`xy` in the frame is `point` in `crs`."""
        self._snaps[float(xy[0]), float(xy[1])] = (point.x(), point.y()), crs, layer_id

    def exact(self, target: Target) -> dict[Point, Point]:
        return {xy: _in_layer(point, crs, target.layer) for xy, (point, crs, _) in self._snaps.items()}

    def share_with_other_layers(self, target: Target, sheet: Sheet, name: str) -> Iterator[QgsVectorLayer]:
        """With topological editing on, an edited layer that was snapped to gets the vertex. Yields it after each."""
        project = QgsProject.instance()
        used = {(x, y) for line in sheet.lines for x, y in line.xy.tolist()} if self._snaps else set()
        for xy, (point, crs, layer_id) in self._snaps.items():
            layer = project.mapLayer(layer_id)
            is_other = isinstance(layer, QgsVectorLayer) and layer is not target.layer
            if project.topologicalEditing() and xy in used and is_other and layer.isEditable():
                own = QgsPointXY(*_in_layer(point, crs, layer))
                layer.beginEditCommand(name)
                if layer.addTopologicalPoints(own) == 0:
                    layer.endEditCommand()
                    layer.triggerRepaint()
                    yield layer
                else:  # it has that vertex already
                    layer.destroyEditCommand()


def _in_layer(point: Point, crs: QgsCoordinateReferenceSystem, layer: QgsVectorLayer) -> Point:
    x, y = reproject(point, QgsCoordinateTransform(crs, shown_crs(layer.crs()), QgsProject.instance())).tolist()
    return x, y

"""A click that misses the chosen image, and may be meant for another."""

from __future__ import annotations

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsPointXY, QgsProject, QgsRasterLayer
from qgis.gui import QgsMapCanvas

from ...layers.rasters import is_readable
from ...resources import tr
from ..state.project import find_layer
from ..state.status import Status
from ..state.workspace import Workspace


def offer_other_image(workspace: Workspace, status: Status, point: QgsPointXY) -> bool:
    """If another image shows at a point of the canvas and the chosen one does not, offer to switch, and return True."""
    canvas, chosen = workspace.canvas, workspace.image_layer
    if chosen is None or _has_pixels(canvas, chosen, point):
        return False
    second = find_layer(workspace.settings.second_image, QgsRasterLayer)
    if second and workspace.settings.uses("second image") and _has_pixels(canvas, second, point):
        return False  # it fills the holes of the chosen one
    for layer in canvas.layers() or QgsProject.instance().layerTreeRoot().checkedLayers():
        if is_readable(layer) and layer.id() != workspace.settings.probability and _has_pixels(canvas, layer, point):
            message = tr("That is {other}, but {image} is chosen under Image. Switch, and click again.")
            message, change = message.format(other=layer.name(), image=chosen.name()), {"image": layer.id()}
            status.offer(message, tr("Switch to it"), lambda: workspace.change_wanted.emit(change))  # noqa: B023
            return True
    return False


def _has_pixels(canvas: QgsMapCanvas, layer: QgsRasterLayer, point: QgsPointXY) -> bool:
    try:
        to_layer = QgsCoordinateTransform(canvas.mapSettings().destinationCrs(), layer.crs(), QgsProject.instance())
        own = to_layer.transform(point)
    except QgsCsException:
        return False
    if not layer.extent().contains(own):
        return False
    is_local = layer.providerType() == "gdal" and "/vsi" not in layer.source()  # nothing is fetched on this thread
    return not is_local or any(layer.dataProvider().sample(own, band + 1)[1] for band in range(layer.bandCount()))

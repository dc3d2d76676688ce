"""Run inside QGIS by run.py: load the images that WAYTRACE_SCENE names, make a road layer, and take the tool."""

from __future__ import annotations

import json
import os

from qgis import utils
from qgis.core import QgsContrastEnhancement, QgsProject, QgsRasterLayer, QgsRasterMinMaxOrigin
from qgis.PyQt.QtCore import QTimer


def open_scene(images: dict[str, str]) -> None:
    """Paths by layer name. The last is on top, and is the one to trace."""
    project, plugin, canvas = QgsProject.instance(), utils.plugins["waytrace"], utils.iface.mapCanvas()
    for name, path in images.items():
        layer = project.addMapLayer(QgsRasterLayer(path, name), False)
        if layer.bandCount() == 1:  # a few bright targets would leave the rest of a SAR image black
            stretch = QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
            layer.setContrastEnhancement(stretch, QgsRasterMinMaxOrigin.Limits.CumulativeCut)
        project.layerTreeRoot().insertLayer(0, layer).setExpanded(False)
    project.setCrs(layer.crs())
    plugin.open()
    if plugin.dock.digitizer is not None:  # otherwise the dock offers to install what is missing
        plugin.dock.digitizer.panel.controls["image"].set(layer.id())
        plugin.dock.digitizer.new_layer()

    def zoom() -> None:
        canvas.setExtent(layer.extent())
        canvas.refresh()
        project.setDirty(False)

    QTimer.singleShot(0, zoom)  # once the window has its size


if "WAYTRACE_SCENE" in os.environ:
    open_scene(json.loads(os.environ["WAYTRACE_SCENE"]))

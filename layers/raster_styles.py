"""Styles for the rasters that Waytrace writes."""

from __future__ import annotations

from qgis.core import QgsColorRampShader, QgsRasterLayer, QgsRasterShader, QgsSingleBandPseudoColorRenderer
from qgis.PyQt.QtGui import QColor

# Clear where there is no road, so that the imagery shows through.
STOPS = ((0.0, "#00d7191c"), (0.2, "#00d7191c"), (0.5, "#c0ff7f00"), (1.0, "#ffffd400"))


def style_probability(layer: QgsRasterLayer) -> None:
    """For a road probability or mask, from 0 to 1."""
    ramp = QgsColorRampShader(0, 1)
    ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(at, QColor(colour), f"{at:g}") for at, colour in STOPS])
    shader = QgsRasterShader(0, 1)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(0)
    renderer.setClassificationMax(1)
    layer.setRenderer(renderer)

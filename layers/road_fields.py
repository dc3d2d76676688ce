"""The fields and the style of a road layer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLineSymbol,
    QgsMemoryProviderUtils,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from .. import compat

if TYPE_CHECKING:
    from ..network import Road

ROAD_FIELDS: dict[str, type] = {"width": float, "confidence": float, "method": str, "image": str}
# What the user maps is yellow, and what an algorithm finds is violet. Neither is a colour of the preview.
MAPPED_COLOUR, OUTPUT_COLOUR = "#ffd400", "#c89bff"


def road_attributes(road: Road, image: str) -> dict[str, float | str | None]:
    """The value of each of `ROAD_FIELDS`, and of "sources" for a layer of fused roads."""
    return {
        "width": None if math.isnan(road.width_m) else round(float(road.width_m), 2),
        "confidence": round(float(road.confidence), 3),
        "method": road.method,
        "image": image,
        "sources": road.sources,
    }


def style_roads(layer: QgsVectorLayer, colour: str = OUTPUT_COLOUR) -> None:
    """A light line on a dark casing, which shows on any imagery."""
    symbol = QgsLineSymbol.createSimple({"color": "#202020", "width": "1.0", "capstyle": "round"})
    core = QgsLineSymbol.createSimple({"color": colour, "width": "0.55", "capstyle": "round"})
    symbol.appendSymbolLayer(core.symbolLayer(0).clone())
    renderer = QgsSingleSymbolRenderer(symbol)
    renderer.setUsingSymbolLevels(True)  # so that casings do not cut across junctions
    symbol.symbolLayer(1).setRenderingPass(1)
    layer.setRenderer(renderer)


def new_road_layer(name: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """An empty scratch layer with these fields and this style."""
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, compat.fields(ROAD_FIELDS), compat.WkbType.LineString, crs)
    layer.setCrs(crs)  # an image with no georeference has none, and nor must its roads
    style_roads(layer, MAPPED_COLOUR)
    return layer

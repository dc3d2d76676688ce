"""Styles for the stretches and grids that measure a road map."""

from __future__ import annotations

from qgis import core

from ..analysis.labels import STATUS_COLOURS

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")


def style_stretches(layer: core.QgsVectorLayer) -> None:
    categories = [
        core.QgsRendererCategory(status, core.QgsLineSymbol.createSimple({"color": colour, "width": "0.7"}), status)
        for status, colour in STATUS_COLOURS.items()
    ]
    layer.setRenderer(core.QgsCategorizedSymbolRenderer("status", categories))


def style_grid(layer: core.QgsVectorLayer, field: str, top: float) -> None:
    """Equal classes from 0 to `top`."""
    ranges, step = [], top / len(VIRIDIS)
    for index, colour in enumerate(VIRIDIS):
        low, high = index * step, (index + 1) * step
        symbol = core.QgsFillSymbol.createSimple({"color": colour, "outline_style": "no"})
        # A little wider, for a value that rounding has left just over the top.
        ranges.append(core.QgsRendererRange(low, high * (1 + 1e-9), symbol, f"{low:.3g} – {high:.3g}"))
    layer.setRenderer(core.QgsGraduatedSymbolRenderer(field, ranges))
    layer.setOpacity(0.6)

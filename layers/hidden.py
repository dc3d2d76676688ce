"""The roads that a layer's filter hides."""

from __future__ import annotations

from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..editing.line import Box, Line
from .target import Target


def hidden_lines(target: Target, box: Box) -> list[Line]:
    """The saved roads in a box of the frame that are in the layer's source, but not in the layer."""
    layer = target.layer
    if not layer.subsetString():
        return []
    whole: QgsVectorLayer = layer.clone()
    if not (whole.setSubsetString("") and whole.isValid()):
        return []
    request = QgsFeatureRequest(target.projection.rectangle(box))
    shown = {bytes(feature.geometry().asWkb()) for feature in layer.dataProvider().getFeatures(request)}
    hidden = [feature for feature in whole.getFeatures(request) if bytes(feature.geometry().asWkb()) not in shown]
    return [line for feature in hidden for line in target.read(feature).lines]

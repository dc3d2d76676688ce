"""Any line layer as a list of suggested roads. The layer itself is never changed."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..editing.line import Line
from ..errors import InputError
from .frame import Frame, Projection
from .target import StoredFeature, value_names

MOST_SUGGESTIONS = 200_000


class Suggestions:
    def __init__(self, layer: QgsVectorLayer, frame: Frame) -> None:
        if layer.featureCount() > MOST_SUGGESTIONS:
            raise InputError(f"{layer.name()} has over {MOST_SUGGESTIONS:,} lines. Filter it to the area in hand.")
        self.layer, self.count = layer, layer.featureCount()
        self._projection = Projection(frame, layer.crs())
        index = layer.fields().lookupField("confidence")
        rows = []
        for feature in layer.getFeatures(QgsFeatureRequest().setSubsetOfAttributes([index] if index >= 0 else [])):
            if feature.hasGeometry():
                centre, confidence = feature.geometry().boundingBox().center(), feature[index] if index >= 0 else None
                # A road that nobody has rated is as good as any.
                rows.append(
                    (feature.id(), centre.x(), centre.y(), confidence if isinstance(confidence, (int, float)) else 1)
                )
        self._ids = np.array([row[0] for row in rows], np.int64)
        table = np.reshape([row[1:] for row in rows], (-1, 3))
        self._centres, self._confidences = table[:, :2], table[:, 2]

    def drafts(self, fid: int) -> list[Line]:
        stored = StoredFeature(self.layer.getFeature(fid), self._projection, value_names(self.layer))
        return [Line(line.points, line.values) for line in stored.lines] if stored.feature.isValid() else []

    def nearest(self, xy: np.ndarray, rejected: Collection[int]) -> Iterator[int]:
        order = np.hypot(*(self._centres - self._projection.from_frame(xy)).T).argsort(kind="stable")
        return (fid for fid in self._ids[order].tolist() if fid not in rejected)

    def above(self, confidence: float, rejected: Collection[int]) -> list[int]:
        """The surest first."""
        order = (-self._confidences).argsort(kind="stable")
        return [fid for fid in self._ids[order][self._confidences[order] >= confidence].tolist() if fid not in rejected]

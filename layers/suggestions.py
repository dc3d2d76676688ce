"""Any line layer as a list of suggested roads. The layer itself is never changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..editing.bridges import overpasses
from ..editing.line import Line, box_around
from ..errors import InputError
from .frame import Frame, Projection
from .signals import Connections
from .target import StoredFeature, value_names

MOST_SUGGESTIONS = 200_000


class Suggestions:
    def __init__(self, layer: QgsVectorLayer, frame: Frame) -> None:
        if layer.featureCount() > MOST_SUGGESTIONS:
            raise InputError(f"{layer.name()} has over {MOST_SUGGESTIONS:,} lines. Filter it to the area in hand.")
        self.layer, self.layer_id, self.total, self.is_outdated = layer, layer.id(), layer.featureCount(), False
        self._source = layer.providerType(), layer.source().split("|subset=")[0]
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
        self._connections = Connections()
        changes = (layer.dataChanged, layer.dataSourceChanged, layer.crsChanged, layer.updatedFields)
        edits = (layer.layerModified, layer.afterCommitChanges, layer.afterRollBack, layer.subsetStringChanged)
        self._connections.add(self.close, *changes, *edits)

    def __len__(self) -> int:
        return len(self._ids)

    def close(self, *_: Any) -> None:
        self.is_outdated = True
        self._connections.close()

    def same_as(self, old: Suggestions, fids: Collection[int]) -> set[int]:
        """The ids here of features of an earlier reading: a layer that is made permanent renumbers them."""
        was_chosen = np.isin(old._ids, list(fids))
        centres = {*map(tuple, old._centres[was_chosen].round(7).tolist())}
        found = {fid for fid, xy in zip(self._ids.tolist(), self._centres.round(7).tolist()) if tuple(xy) in centres}
        is_renumbered = self._source != old._source
        return found if is_renumbered else {*fids, *found}

    def bridges(self, drafts: Sequence[Line]) -> list[np.ndarray]:
        """Where these lines cross others of the layer without a node, as an overpass does.

        That says nothing of lines that have no nodes at all, unless Waytrace made them.
        """
        box = self._projection.rectangle(box_around([line.box for line in drafts] or [0, 0], 1))
        names, features = value_names(self.layer), self.layer.getFeatures(QgsFeatureRequest(box))
        lines = [line for feature in features for line in StoredFeature(feature, self._projection, names).lines]
        uses = Counter(xy for line in lines for xy in {*map(tuple, line.xy.tolist())})
        is_noded = [line.values.get("method") or any(uses[tuple(xy)] > 1 for xy in line.xy.tolist()) for line in lines]
        return overpasses(list(compress(lines, is_noded)))

    def count(self, fids: Collection[int]) -> int:
        """How many of these features the layer has."""
        return int(np.isin(self._ids, list(fids)).sum())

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

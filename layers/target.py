"""`Target`: the roads in the user's layer, read as they are needed and kept up to date with its edit buffer."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsSpatialIndex, QgsVectorLayer

from ..compat import is_null
from ..editing.line import XY, Box, Line, box_around
from ..editing.sheet import Sheet
from ..errors import InputError
from .frame import Frame, Projection
from .signals import Connections
from .vertices import read_parts

CELL_UNITS = 2048
MOST_CELLS = 10_000
MOST_STALE = 500  # past this, reading the neighbourhood again is quicker than fetching each changed feature


class StoredFeature:
    """A copy of one feature. Its lines are made when first asked for, on any thread."""

    def __init__(self, feature: QgsFeature, projection: Projection, names: dict[int, str]) -> None:
        self.feature, self._projection, self._names = feature, projection, names

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """In the layer's own CRS."""
        return read_parts(self.feature.geometry())

    @cached_property
    def lines(self) -> list[Line]:
        pairs = enumerate(self.feature.attributes())
        values = {
            self._names[index]: None if is_null(value) else value for index, value in pairs if index in self._names
        }
        lines = []
        for index, part in enumerate(self.parts):
            points = part.copy()
            if len(points) > 1 and np.isfinite(points[:, XY]).all():
                with suppress(InputError):  # a road that the image's CRS cannot hold is nowhere near the image
                    points[:, XY] = self._projection.to_frame(part[:, XY])
                    lines.append(Line(points, values, (self.feature.id(), index)))
        return [line for line in lines if line.length > 0]


def value_names(layer: QgsVectorLayer) -> dict[int, str]:
    """The fields that describe a road, by index: all but the layer's keys, and those that it works out itself."""
    keys, fields = layer.primaryKeyAttributes(), layer.fields()
    return {
        index: name
        for index, name in enumerate(fields.names())
        if index not in keys
        and not (layer.expressionField(index) or layer.defaultValueDefinition(index).applyOnUpdate())
    }


class Target:
    """Only the neighbourhoods that the user visits are read, so the size of the layer does not matter."""

    def __init__(self, layer: QgsVectorLayer, frame: Frame) -> None:
        self.layer, self.frame = layer, frame
        self.projection = Projection(frame, layer.crs())
        self.revision = 0  # rises with every change
        self.forget()
        edits = (layer.featureAdded, layer.featureDeleted, layer.geometryChanged, layer.attributeValueChanged)
        reloads = (layer.afterCommitChanges, layer.afterRollBack, layer.dataChanged, layer.updatedFields)
        self._connections = Connections()
        self._connections.add(self._mark_stale, *edits)
        self._connections.add(self.forget, *reloads, layer.subsetStringChanged)

    def close(self) -> None:
        self._connections.close()

    def forget(self) -> None:
        self.revision += 1
        self._names = value_names(self.layer)
        self._index = QgsSpatialIndex()
        self._features: dict[int, StoredFeature] = {}
        self._cells: set[tuple[int, int]] = set()
        self._stale: set[int] = set()

    def sheet(self) -> Sheet:
        return Sheet(self.lines, unit=self.frame.unit)

    def lines(self, box: Box) -> list[Line]:
        return [line for stored in self.features(box) for line in stored.lines]

    def features(self, box: Box) -> list[StoredFeature]:
        self._refresh()
        self._load(box)
        found = set(self._index.intersects(self.projection.rectangle(box_around(box, self.frame.unit))))
        return [self._features[fid] for fid in sorted(found) if fid in self._features]

    def feature(self, fid: int) -> StoredFeature | None:
        self._refresh()
        if fid not in self._features:
            self._keep(self.layer.getFeature(fid))
        return self._features.get(fid)

    def read(self, feature: QgsFeature) -> StoredFeature:
        return StoredFeature(feature, self.projection, self._names)

    def holds(self, line: Line) -> bool:
        """Whether a stored line is still in the layer, unchanged."""
        stored = self.feature(line.origin[0]) if line.origin else None
        return stored is not None and line in stored.lines

    def _mark_stale(self, fid: int, *_: Any) -> None:
        self.revision += 1
        self._stale.add(fid)

    def _refresh(self) -> None:
        if len(self._stale) > MOST_STALE:
            self.forget()
        while self._stale:
            fid = self._stale.pop()
            self._features.pop(fid, None)  # its entry in the index may stay: it finds nothing, or too much
            self._keep(self.layer.getFeature(fid))

    def _load(self, box: Box) -> None:
        size = CELL_UNITS * self.frame.unit
        left, bottom, right, top = (math.floor(side / size) for side in box)
        if (right - left + 1) * (top - bottom + 1) > MOST_CELLS:
            raise InputError("That covers too much ground at once. Zoom in, and work on a smaller part.")
        missing = set(product(range(left, right + 1), range(bottom, top + 1))) - self._cells
        if missing:
            area = box_around((np.array(list(missing)) + 0.5) * size, 0.51 * size)
            for feature in self.layer.getFeatures(QgsFeatureRequest(self.projection.rectangle(area))):
                if feature.id() not in self._features:
                    self._keep(feature)
            self._cells |= missing

    def _keep(self, feature: QgsFeature) -> None:
        if feature.isValid() and feature.hasGeometry():
            self._features[feature.id()] = self.read(feature)
            self._index.addFeature(feature)

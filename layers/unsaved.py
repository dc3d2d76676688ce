"""Keeping a layer's unsaved edits right when its source, or the source's fields, change under them.

QGIS leaves the edit buffer as it is, with the old source's feature ids and field order. After Make Permanent, which
has written the edits to the new source too, every new road would be there twice.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
    QgsSpatialIndex,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from .. import compat
from ..editing.line import Z, vertices
from .attributes import fitted
from .signals import Connections
from .vertices import read_parts
from .writing import undo_step

# Formats round coordinates, so a line counts as the same within about a centimetre.
SAME_METRES, SAME_DEGREES = 0.01, 1e-7


class Change(NamedTuple):
    """One feature's unsaved change, in terms that hold in any source."""

    before: QgsGeometry | None  # None if it is new
    after: QgsGeometry | None  # None if it is deleted
    values: dict[str, Any]
    edited: tuple[str, ...] = ()  # the fields among `values` that were changed


class UnsavedEdits(QObject):
    """Watches one layer. Edits that the new source has are dropped from the buffer, and the rest are made again."""

    moving = pyqtSignal()  # the buffer is about to be emptied
    moved = pyqtSignal(int, int)  # how many changes are still unsaved, and how many the new source cannot take

    def __init__(self, layer: QgsVectorLayer, step_name: str) -> None:
        super().__init__()
        self.layer, self._step_name = layer, step_name
        self._is_busy = False  # saving or moving the edits, both of which change the fields
        self._reset()
        self._connections = connections = Connections()
        edits = layer.geometryChanged, layer.featureDeleted, layer.attributeValueChanged
        connections.add(self._note_original, *edits)
        connections.add(self._before_saving, layer.beforeCommitChanges)
        connections.add(self._reset, layer.afterCommitChanges, layer.afterRollBack)
        connections.add(self._on_fields, layer.updatedFields)
        connections.add(self._on_source, layer.dataSourceChanged)
        if (buffer := layer.editBuffer()) is not None:
            for fid in {*buffer.changedGeometries(), *buffer.changedAttributeValues(), *buffer.deletedFeatureIds()}:
                self._note_original(fid)

    def close(self) -> None:
        self._connections.close()

    def _reset(self) -> None:
        self._originals: dict[int, QgsFeature] = {}  # as the source has them, since it will be gone
        self._is_busy = False
        self._note_layout()

    def _note_layout(self) -> None:
        self._provider, self._crs = self.layer.dataProvider(), self.layer.crs()
        self._names, self._source_names = self.layer.fields().names(), self._provider_names()
        self._keys = {
            self._names[index] for index in self.layer.primaryKeyAttributes() if 0 <= index < len(self._names)
        }

    def _provider_names(self) -> list[str]:
        provider = self.layer.dataProvider()
        return [] if provider is None else list(provider.fields().names())

    @property
    def _has_new_provider(self) -> bool:
        old = self._provider
        return old is None or sip.isdeleted(old) or old is not self.layer.dataProvider()

    def _note_original(self, fid: int, *_: Any) -> None:
        if fid >= 0 and fid not in self._originals and not self._has_new_provider:
            for feature in self._provider.getFeatures(QgsFeatureRequest(fid)):
                self._originals[fid] = feature

    def _before_saving(self, *_: Any) -> None:
        self._is_busy = True
        QTimer.singleShot(0, self._after_saving)  # a save that fails sends no signal

    def _after_saving(self) -> None:
        self._is_busy = False

    def _on_fields(self) -> None:
        if self._has_new_provider:
            return  # dataSourceChanged follows
        if self._is_busy or self._provider_names() == self._source_names:
            self._note_layout()
        else:
            self._move()

    def _on_source(self) -> None:
        if self._has_new_provider and self.layer.isValid():  # with a missing source, the edits wait for its repair
            self._move()

    def _move(self) -> None:
        layer, buffer = self.layer, self.layer.editBuffer()
        if buffer is None or not buffer.isModified():
            self._reset()
            return
        changes, fields = self._changes(), [QgsField(field) for field in buffer.addedAttributes()]
        self.moving.emit()
        self._is_busy = True
        layer.rollBack()
        self._reset()
        finder = _Finder(layer, changes)
        to_make = [(change, fid) for change in changes for fid in finder.still_to_make(change)]
        fields = [field for field in fields if layer.fields().lookupField(field.name()) < 0]
        made = 0
        if layer.startEditing() and (to_make or fields):
            with undo_step(layer, self._step_name):
                for field in fields:
                    layer.addAttribute(field)
                made = sum(_make(layer, change, fid) for change, fid in to_make)
        self.moved.emit(made, len(to_make) - made)

    def _changes(self) -> list[Change]:
        buffer = self.layer.editBuffer()
        to_layer = QgsCoordinateTransform(self._crs, self.layer.crs(), QgsProject.instance())

        def shape(geometry: QgsGeometry) -> QgsGeometry:
            copy = QgsGeometry(geometry)
            copy.transform(to_layer)
            return copy

        def named(names: list[str], feature: QgsFeature) -> dict[str, Any]:
            return {name: value for name, value in zip(names, feature.attributes()) if name not in self._keys}

        added = buffer.addedFeatures()
        changes = [Change(None, shape(added[fid].geometry()), named(self._names, added[fid])) for fid in added][::-1]
        geometries, values, deleted = (
            buffer.changedGeometries(),
            buffer.changedAttributeValues(),
            set(buffer.deletedFeatureIds()),
        )
        for fid, original in self._originals.items():
            before = shape(original.geometry())
            if fid in deleted:
                changes.append(Change(before, None, {}))
            elif fid in geometries or values.get(fid):
                edited = {self._names[index]: value for index, value in values.get(fid, {}).items()}
                after = shape(geometries[fid]) if fid in geometries else before
                changes.append(
                    Change(before, after, {**named(original.fields().names(), original), **edited}, (*edited,))
                )
        return changes


class _Finder:
    """Finds features in the new source by their shapes, each only once."""

    def __init__(self, layer: QgsVectorLayer, changes: list[Change]) -> None:
        self._tolerance = SAME_DEGREES if layer.crs().isGeographic() else SAME_METRES
        area = QgsRectangle()
        area.setMinimal()
        for geometry in (each for change in changes for each in change[:2] if each is not None):
            area.combineExtentWith(geometry.boundingBox())
        found = layer.getFeatures(QgsFeatureRequest(area.buffered(self._tolerance))) if changes else ()
        self._features, self._index = {feature.id(): feature for feature in found}, QgsSpatialIndex()
        for feature in self._features.values():
            self._index.addFeature(feature)

    def still_to_make(self, change: Change) -> list[int | None]:
        """Nothing if the source has the change. Or else the feature to change, or None for a new one."""
        found = self._take(change.after)
        if found is not None:
            names = set(change.edited) & set(found.fields().names())
            return [found.id()] if any(found[name] != change.values[name] for name in names) else []
        found = self._take(change.before)
        if found is not None:
            return [found.id()]
        return [] if change.after is None else [None]

    def _take(self, geometry: QgsGeometry | None) -> QgsFeature | None:
        if geometry is None or geometry.isNull():
            return None
        for fid in self._index.intersects(geometry.boundingBox().buffered(self._tolerance)):
            if fid in self._features and _is_same(self._features[fid].geometry(), geometry, self._tolerance):
                return self._features.pop(fid)
        return None


def _is_same(one: QgsGeometry, other: QgsGeometry, tolerance: float) -> bool:
    """Vertex for vertex, since a new node changes no distance. A height that one source lacks does not count."""
    first, second = (np.vstack([vertices([]), *read_parts(geometry)]) for geometry in (one, other))
    limits = tolerance, tolerance, SAME_METRES
    return first.shape == second.shape and not (np.abs(first - second)[:, : Z + 1] > limits).any()


def _make(layer: QgsVectorLayer, change: Change, fid: int | None) -> bool:
    if change.after is None:
        return bool(layer.deleteFeature(fid))
    shapes = change.after.coerceToType(layer.wkbType()) if layer.geometryType() == compat.LINE_GEOMETRY else []
    indexes = {name: layer.fields().lookupField(name) for name in (change.values if fid is None else change.edited)}
    values = {index: fitted(layer, index, change.values[name]) for name, index in indexes.items() if index >= 0}
    if fid is not None and shapes:
        layer.changeAttributeValues(fid, values)
        return bool(layer.changeGeometry(fid, shapes[0]))
    return bool(shapes) and all(layer.addFeature(QgsVectorLayerUtils.createFeature(layer, s, values)) for s in shapes)

"""New features that obey a layer's own fields, defaults and constraints."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsFeature, QgsFieldConstraints, QgsGeometry, QgsVectorLayer, QgsVectorLayerUtils

from ..compat import is_null
from .target import value_names

HARD = QgsFieldConstraints.ConstraintStrength.ConstraintStrengthHard
UNIQUE = QgsFieldConstraints.Constraint.ConstraintUnique


def new_feature(
    layer: QgsVectorLayer, geometry: QgsGeometry, values: Mapping[str, Any], answers: Mapping[int, Any]
) -> QgsFeature:
    """A road with the user's `answers`, then the layer's defaults, then those of `values` that fit its fields."""
    by_name = {name.lower(): value for name, value in values.items() if value is not None}
    given = {}
    for index, name in value_names(layer).items():
        if name.lower() in by_name and not layer.defaultValueDefinition(index).isValid():
            given[index] = _fitted(layer, index, by_name[name.lower()])
    given = {index: value for index, value in given.items() if value is not None}
    return QgsVectorLayerUtils.createFeature(layer, geometry, {**given, **answers}, layer.createExpressionContext())


def piece_of(layer: QgsVectorLayer, whole: QgsFeature, geometry: QgsGeometry) -> QgsFeature:
    """A feature like the one that it was split from, but for keys and for values that follow its shape."""
    kept = {
        index: whole.attribute(index)
        for index in value_names(layer)
        if not layer.defaultValueDefinition(index).applyOnUpdate()
    }
    feature = QgsVectorLayerUtils.createFeature(layer, geometry, kept, layer.createExpressionContext())
    for index, value in kept.items():
        if is_null(value) and not layer.fields().at(index).constraints().constraints() & UNIQUE:
            feature.setAttribute(index, value)  # it stays empty, whatever the default
    return feature


def broken_constraints(layer: QgsVectorLayer, feature: QgsFeature) -> list[str]:
    """For each field whose enforced constraint the feature breaks, its name and the reason."""
    broken = []
    for index, field in enumerate(layer.fields()):
        if field.constraints().constraints():
            valid, reasons = QgsVectorLayerUtils.validateAttribute(layer, feature, index, HARD)
            if not valid:
                broken.append(f"{field.displayName()}: {', '.join(reasons)}")
    return broken


def _fitted(layer: QgsVectorLayer, index: int, value: Any) -> Any:
    """The value as the field stores it, or None if it cannot."""
    field = layer.fields().at(index)
    if isinstance(value, str) and field.length() > 0 and not field.isNumeric():
        value = value[: field.length()]
    try:
        return field.convertCompatible(value)
    except ValueError:
        return None

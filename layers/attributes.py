"""New features that obey a layer's own fields, defaults and constraints."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from qgis import core
from qgis.core import Qgis, QgsFeature, QgsField, QgsFieldConstraints, QgsGeometry, QgsVectorLayer, QgsVectorLayerUtils

from ..compat import is_null
from .target import value_names

HARD = QgsFieldConstraints.ConstraintStrength.ConstraintStrengthHard
UNIQUE = QgsFieldConstraints.Constraint.ConstraintUnique
# A street's name or number, in the languages most often mapped in. Short words count only on their own.
NAME_FIELD = re.compile(
    r"name|nombre|naam|navn|namn|nazwa|n[aá]zev|назв|наимен|名|اسم|"
    r"(?<![a-z])(nom|nome|nam|nama|nimi|ref|label|title)(?![a-z])|(^| )(street|road|route|stra(ss|ß)e|rue|calle)( |$)",
    re.IGNORECASE,
)


def new_feature(
    layer: QgsVectorLayer, geometry: QgsGeometry, values: Mapping[str, Any], answers: Mapping[int, Any]
) -> QgsFeature:
    """A road with the user's `answers`, then the layer's defaults, then those of `values` that fit its fields."""
    by_name = {name.lower(): value for name, value in values.items() if value is not None}
    given = {}
    for index, name in value_names(layer).items():
        if name.lower() in by_name and not layer.defaultValueDefinition(index).isValid():
            given[index] = fitted(layer, index, by_name[name.lower()])
    given = {index: value for index, value in given.items() if value is not None}
    return QgsVectorLayerUtils.createFeature(layer, geometry, {**given, **answers}, layer.createExpressionContext())


def piece_of(layer: QgsVectorLayer, whole: QgsFeature, geometry: QgsGeometry, values: Mapping[int, Any]) -> QgsFeature:
    """A feature that is split from another, by each field's split policy. `values` overrule what it would inherit."""
    fields = layer.fields()
    policies = {index: split_policy(fields.at(index)) for index in value_names(layer)}
    kept = {index: whole.attribute(index) for index, policy in policies.items() if policy == "Duplicate"}
    kept.update(values)
    feature = QgsVectorLayerUtils.createFeature(layer, geometry, kept, layer.createExpressionContext())
    for index, policy in policies.items():
        is_empty = policy == "UnsetField" or (index in kept and is_null(kept[index]))
        if is_empty and not is_unique(fields.at(index)):
            # It stays empty whatever the layer's default, unless the source has a default of its own to fill in.
            clause = layer.dataProvider().defaultValueClause(fields.fieldOriginIndex(index))
            feature.setAttribute(index, unset_value(clause) if policy == "UnsetField" else None)
    return feature


def shared_values(layer: QgsVectorLayer, whole: QgsFeature, share: float) -> dict[int, Any]:
    """A piece's part of each value whose split policy is to divide it by length."""
    ratios = [index for index in value_names(layer) if split_policy(layer.fields().at(index)) == "GeometryRatio"]
    values = {index: whole.attribute(index) for index in ratios}
    return {
        i: fitted(layer, i, value * share) if isinstance(value, (int, float)) else value for i, value in values.items()
    }


def split_policy(field: QgsField) -> str:
    """Its name in QGIS's API. Before QGIS 3.30 there are none, and pieces keep their values."""
    policies = getattr(Qgis, "FieldDomainSplitPolicy", None)
    names = ("DefaultValue", "GeometryRatio", "UnsetField") if hasattr(field, "splitPolicy") else ()
    return next((name for name in names if field.splitPolicy() == getattr(policies, name)), "Duplicate")


def unset_value(default_clause: str) -> Any:
    unset = getattr(core, "QgsUnsetAttributeValue", None)
    return unset(default_clause) if unset and default_clause else None


def is_unique(field: QgsField) -> bool:
    return bool(field.constraints().constraints() & UNIQUE)


def names_a_street(field: QgsField) -> bool:
    """Whether a value of this field belongs to one street alone, to judge by what the field is called."""
    return bool(NAME_FIELD.search(f"{field.name()} {field.alias()}"))


def broken_constraints(layer: QgsVectorLayer, feature: QgsFeature) -> list[str]:
    """For each field whose enforced constraint the feature breaks, its name and the reason."""
    broken = []
    for index, field in enumerate(layer.fields()):
        if field.constraints().constraints():
            valid, reasons = QgsVectorLayerUtils.validateAttribute(layer, feature, index, HARD)
            if not valid:
                broken.append(f"{field.displayName()}: {', '.join(reasons)}")
    return broken


def fitted(layer: QgsVectorLayer, index: int, value: Any) -> Any:
    """The value as the field stores it, or None if it cannot."""
    field = layer.fields().at(index)
    if isinstance(value, str) and field.length() > 0 and not field.isNumeric():
        value = value[: field.length()]
    try:
        return field.convertCompatible(value)
    except ValueError:
        return None

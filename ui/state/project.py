"""The QGIS project: its layers, and what Waytrace keeps in it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsMapLayer, QgsProject

SCOPE = "Waytrace"
VERSION = 1


def find_layer(layer_id: str, kind: type = QgsMapLayer) -> Any:
    layer = QgsProject.instance().mapLayer(layer_id)
    return layer if isinstance(layer, kind) else None


def layer_ids(layers: Sequence[Any]) -> list[str]:
    """QGIS's signals give either layers or their ids."""
    return [layer if isinstance(layer, str) else layer.id() for layer in layers]


def read_entry(key: str) -> dict[str, Any]:
    try:
        stored = json.loads(QgsProject.instance().readEntry(SCOPE, key, "{}")[0])
    except ValueError:
        return {}
    return stored if isinstance(stored, dict) else {}


def write_entry(key: str, values: dict[str, Any]) -> None:
    """Keep values with the project, which does not count as changed for that."""
    project = QgsProject.instance()
    was_dirty = project.isDirty()
    project.writeEntry(SCOPE, key, json.dumps({"version": VERSION, **values}, default=str))
    project.setDirty(was_dirty)

"""The layer's own attribute form, for roads that are not in the layer yet."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.gui import QgsAttributeDialog, QgsAttributeEditorContext, QgsMapCanvas

from ...editing.line import Line
from ...layers.attributes import is_unique, names_a_street
from ...resources import tr
from .overlay import Mark, Overlay

MEASURED = ("width", "confidence")


class AttributeForm:
    """It opens with what was last filled in for the layer, but for values that belong to one road alone."""

    def __init__(self, canvas: QgsMapCanvas, overlay: Overlay) -> None:
        self._canvas, self._overlay = canvas, overlay
        self._remembered: dict[str, dict[str, Any]] = {}

    def __call__(self, layer: QgsVectorLayer, feature: QgsFeature, street: Sequence[Line]) -> QgsFeature | None:
        """The feature as the user has filled it in, or None if they cancel. The layer is not changed."""
        remembered, fields = self._remembered.setdefault(layer.id(), {}), layer.fields()
        for name in remembered.keys() & set(fields.names()):
            feature[name] = remembered[name]
        offered = feature.attributes()
        dialog = QgsAttributeDialog(layer, feature, False, self._canvas.window())
        dialog.setMode(QgsAttributeEditorContext.Mode.FixAttributeMode)
        title = tr("New roads in {}").format(layer.name())
        has_name = any(map(names_a_street, fields))
        dialog.setWindowTitle(tr("{}: a name goes to the green street only").format(title) if has_name else title)
        self._overlay.show(Mark.NAMED, [line.points for line in street] if has_name else [])
        answered = QgsFeature(dialog.attributeForm().feature()) if dialog.exec() else None
        self._overlay.clear(Mark.NAMED)
        dialog.deleteLater()
        for field, before, after in zip(fields, offered, answered.attributes() if answered else ()):
            if after != before and not (names_a_street(field) or is_unique(field) or field.name().lower() in MEASURED):
                remembered[field.name()] = after
        return answered

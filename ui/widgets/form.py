"""The layer's own attribute form, for roads that are not in the layer yet."""

from __future__ import annotations

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.gui import QgsAttributeDialog, QgsAttributeEditorContext
from qgis.PyQt.QtWidgets import QWidget

from ...resources import tr


def ask_attributes(parent: QWidget, layer: QgsVectorLayer, feature: QgsFeature) -> QgsFeature | None:
    """The feature as the user has filled it in, or None if they cancel. The layer is not changed."""
    dialog = QgsAttributeDialog(layer, feature, False, parent)
    dialog.setMode(QgsAttributeEditorContext.Mode.FixAttributeMode)
    dialog.setWindowTitle(tr("New roads in {}").format(layer.name()))
    answered = QgsFeature(dialog.attributeForm().feature()) if dialog.exec() else None
    dialog.deleteLater()
    return answered

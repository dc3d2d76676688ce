"""The Teach button, with its progress, its report and its settings."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qgis.core import QgsMapLayer, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QFormLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from ...compat import LINE_GEOMETRY, POLYGON_GEOMETRY
from ...resources import icon, tr
from ..state.project import layer_ids
from ..widgets import controls

DEFAULTS = {"roads": "", "area": "", "minutes": 3.0}


class TeachBox(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.teach = QPushButton(icon("teach"), "", objectName="waytrace_teach")
        self.teach.setToolTip(tr("Learn this imagery from your roads. You can go on tracing meanwhile."))
        self.back = QPushButton(tr("Go back"), objectName="waytrace_teach_back")
        self.back.setToolTip(tr("Use the model from before the last lesson. The taught one stays on disk."))
        self.progress = QProgressBar(objectName="waytrace_teach_progress")
        self.report = QLabel(objectName="waytrace_teach_report", wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.report.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.report.setMinimumWidth(120)  # or a long file name would widen the dock
        self.controls: dict[str, controls.Control] = {}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (controls.row(self.teach, self.back, stretched=-1), self.progress, self.report, self._settings()):
            layout.addWidget(widget)

    def settings(self) -> dict[str, Any]:
        return {name: control.get() for name, control in self.controls.items()}

    def load(self, stored: dict[str, Any]) -> None:
        for name, default in DEFAULTS.items():
            self.controls[name].set(stored[name] if type(stored.get(name)) is type(default) else default)

    def clear_removed(self, layers: Sequence[Any]) -> None:
        """A box whose layer goes would jump to its neighbour."""
        for name in ("roads", "area"):
            if self.controls[name].get() in layer_ids(layers):
                self.controls[name].set("")

    def show_state(self, is_teaching: bool, report: str, model: str) -> None:
        """`model` is the taught model that is in use, if any."""
        self.teach.setText(tr("Cancel teaching") if is_teaching else tr("Teach"))
        self.progress.setVisible(is_teaching)
        self.back.setVisible(bool(model))
        self.report.setText(report)
        self.report.setToolTip(escape(model))
        self.report.setVisible(bool(report))

    def _settings(self) -> QWidget:
        group = QgsCollapsibleGroupBoxBasic(tr("Teaching"), objectName="waytrace_group_teaching")
        form = QFormLayout(group)

        def add(name: str, label: str, control: controls.Control, tip: str) -> None:
            self.controls[name] = control
            control.widget.setObjectName(f"waytrace_teach_{name}")
            control.widget.setToolTip(tip)
            form.addRow(label, control.widget)

        tip = tr("Any line layer, such as an old survey or OpenStreetMap. It may be incomplete, and a little off.")
        add("roads", tr("Learn from"), _layer_of(LINE_GEOMETRY, tr("The roads so far")), tip)
        tip = tr("Polygons in which every road is mapped. All else in them is taught as ground.")
        add("area", tr("Finished area"), _layer_of(POLYGON_GEOMETRY, tr("None")), tip)
        minutes = controls.number(QDoubleSpinBox(minimum=0.1, maximum=600, decimals=1))
        add("minutes", tr("Minutes"), minutes, tr("At most. A lesson that no longer gains ends sooner."))
        group.setCollapsed(True)
        return group


def _layer_of(geometry: Any, none: str) -> controls.Control:
    def fits(layer: QgsMapLayer) -> bool:
        return isinstance(layer, QgsVectorLayer) and layer.geometryType() == geometry

    return controls.layer(fits, none)

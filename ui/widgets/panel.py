"""The dock's controls. They hold the settings and know nothing of what is done with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QDoubleSpinBox,
    QFormLayout,
    QLabel,
    QMenu,
    QPushButton,
    QSlider,
    QSpinBox,
    QToolButton,
    QWidget,
)

from ...compat import LINE_GEOMETRY
from ...layers.pois import DATUMS, holds_pois
from ...layers.rasters import is_readable
from ...resources import icon, tr
from ...trackers import TRACKERS
from ..state.project import layer_ids
from ..state.settings import CLICK, DISTANCE, THIS_ROAD, VIEW, WINDOW, WIRE, DockSettings
from ..teaching.box import TeachBox
from . import controls
from .bands import BandChoice
from .controls import Control, GestureButtons, LayerBox, row
from .hint import HintBox

FARTHEST_M = 50_000  # until an image says how far one click can reach


def holds_lines(layer: QgsMapLayer) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == LINE_GEOMETRY


class Panel(QWidget):
    changed = pyqtSignal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.controls: dict[str, Control] = {}
        self.buttons: dict[str, Any] = {}
        self.menu_entries: dict[str, Any] = {}
        self._is_loading = False
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._add_layers()
        self._add_tracing()
        self._add_progress()
        self.teaching = TeachBox()
        self._form.addRow(self.teaching)
        self._add_pois(self._group(tr("Points of interest"), "pois"))
        self._add_suggestions(self._group(tr("Suggestions"), "suggestions"))
        self._add_expert(self._group(tr("More settings"), "more"))
        self.keys = QLabel(wordWrap=True)
        self._group(tr("Gestures and keys"), "keys").addRow(self.keys)
        self.load(DockSettings(image=self.controls["image"].get()))
        QgsProject.instance().layersWillBeRemoved.connect(self._clear_removed)

    def release(self) -> None:
        QgsProject.instance().layersWillBeRemoved.disconnect(self._clear_removed)
        for box in self.findChildren(LayerBox):
            box.release()

    def settings(self) -> DockSettings:
        return DockSettings(**{name: control.get() for name, control in self.controls.items()})

    def load(self, settings: DockSettings) -> None:
        self._is_loading = True
        self.controls["distance_m"].widget.setMaximum(FARTHEST_M)
        for name, control in self.controls.items():
            control.set(getattr(settings, name))
        self._is_loading = False
        self._on_edit()

    def change(self, settings: Mapping[str, Any]) -> None:
        for name, value in settings.items():
            self.controls[name].set(value)
        self._on_edit()

    def limit_reach(self, farthest_m: float | None) -> None:
        """To how far one click can go in the image that has just been chosen."""
        self.controls["distance_m"].widget.setMaximum(int(farthest_m or FARTHEST_M))
        self._show_what_applies()

    def show_guess(self, guess: tuple[str, Sequence[int]]) -> None:
        """The image's sensor and the bands, from 0, that are traced. Both are empty while they are not known."""
        sensor, bands = guess
        self.bands.show_used(bands)
        texts = {"sar": tr("SAR (guessed)"), "optical": tr("Optical (guessed)")}
        self.controls["sensor"].widget.setItemText(0, texts.get(sensor, tr("Guess")))

    def show_keys(self, keys: Sequence[tuple[str, str]]) -> None:
        rows = "".join(f"<tr><td><b>{escape(key)}</b>&nbsp;</td><td>{escape(what)}</td></tr>" for key, what in keys)
        note = escape(tr("Change the letter keys under Settings > Keyboard Shortcuts."))
        self.keys.setText(f"<table>{rows}</table><p>{note}</p>")

    def _add_layers(self) -> None:
        tip = tr("The raster to trace: a file, or an XYZ, WMTS or WMS layer.")
        image = controls.layer(is_readable)
        self.bands = BandChoice()
        image.edited.connect(lambda: self.controls["bands"].set(""))  # they were another image's
        self._form.addRow(tr("Image"), self._setting("image", image, tip))
        tip = tr("Automatic goes by the bands' names, and then by how the layer is drawn.")
        self._form.addRow(tr("Bands"), self._setting("bands", self.bands.control(), tip))
        sensors = controls.choice({"": tr("Guess"), "optical": tr("Optical"), "sar": tr("SAR")})
        tip = tr("Waytrace guesses whether the image is a photograph or radar. Overrule it if it is wrong.")
        self._form.addRow(tr("Sensor"), self._setting("sensor", sensors, tip))
        tip = tr("SAR of the same ground if the image is optical, or the reverse. Roads then go on through cloud.")
        second = self._setting("second_image", controls.layer(is_readable, tr("None")), tip)
        self._form.addRow(tr("Second image"), second)
        tip = tr("The line layer that takes the roads. They go into its edit buffer: saving is up to you.")
        target = self._setting("target", controls.layer(holds_lines, tr("Choose a layer")), tip)
        new = self.buttons["new"] = QToolButton(text=tr("New"), icon=icon("new-layer"), objectName="waytrace_new")
        new.setToolTip(tr("Make a scratch layer for the roads. The arrow offers a GeoPackage."))
        new.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        new.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        new.setMenu(menu := QMenu(new))
        self.menu_entries["new_file"] = menu.addAction(tr("GeoPackage…"))
        self.menu_entries["new"] = menu.addAction(tr("Scratch layer"))
        self._form.addRow(tr("Roads"), row(target, new))

    def _add_tracing(self) -> None:
        self.gestures = GestureButtons(
            [
                (CLICK, tr("One click"), tr("Click a road, and get it with the roads that it leads to.")),
                (WIRE, tr("Two clicks"), tr("Click both ends, and get the road between them. It works anywhere.")),
                (WINDOW, tr("A/B/C"), tr("For SAR: mark a window on a dark road, and get its network by ATP-ROAD.")),
            ]
        )
        self._form.addRow(self._setting("gesture", self.gestures.control(), ""))
        reaches = controls.choice({THIS_ROAD: tr("This road"), VIEW: tr("The view"), DISTANCE: tr("A distance")})
        reach = self._setting("reach", reaches, tr("How far one click goes."))
        metres = controls.number(QSpinBox(minimum=50, maximum=FARTHEST_M, singleStep=250, suffix=tr(" m")))
        self._reach = row(reach, self._setting("distance_m", metres, tr("From the click, as the crow flies.")))
        self._form.addRow(tr("Reach"), self._reach)
        slider = controls.number(QSlider(Qt.Orientation.Horizontal, minimum=0, maximum=100, singleStep=5, pageStep=15))
        tip = tr("Cautious keeps only clear roads. Eager takes faint ones too. The preview follows at once.")
        self._eagerness = row(
            QLabel(tr("Cautious")), self._setting("eagerness", slider, tip), QLabel(tr("Eager")), stretched=1
        )
        self._form.addRow(self._eagerness)
        tip = tr("Also trace side roads that resemble the first in width and tone.")
        self._form.addRow(self._setting("branches", controls.switch(tr("Follow branches")), tip))

    def _add_progress(self) -> None:
        self.hint = HintBox()
        self._form.addRow(self.hint)
        accept = self._button("accept", tr("Accept"), tr("Add the preview to the layer (Enter)."), "accept")
        discard = self._button("discard", tr("Discard"), tr("Throw the preview away (Esc)."), "discard")
        self._form.addRow(row(accept, discard, stretched=-1))
        tip = tr("Move the selected lines onto the middle of the road in the image.")
        recentre = self._button("recentre", tr("Recentre"), tip, "recentre")
        tip = tr("Redraw the selected lines: straight roads straight, bends smooth, near misses joined.")
        self._form.addRow(row(recentre, self._button("tidy", tr("Tidy"), tip, "tidy"), stretched=-1))
        tip = tr("Pan to a doubtful stretch, a loose end or a likely overpass.")
        self._form.addRow(self._button("doubt", tr("Next doubt"), tip, "doubt"))
        self.tally = QLabel(
            objectName="waytrace_tally", toolTip=tr("In this project's layers. What you undo does not count.")
        )
        self._form.addRow(self.tally)

    def _add_pois(self, form: QFormLayout) -> None:
        self._pois = form.parentWidget()
        tip = tr("Points that mark junctions, to about 10 m, help ATP-ROAD to choose its way. A layer, or a CSV table.")
        form.addRow(tr("Layer"), self._setting("pois", controls.layer(holds_pois, tr("None")), tip))
        tip = tr("Chinese web maps shift their coordinates by hundreds of metres.")
        datums = controls.choice({**DATUMS, "wgs84": tr("No correction")})
        form.addRow(tr("Datum"), self._setting("datum", datums, tip))
        tip = tr("Draw the POIs that are kept after thinning, and the links between them.")
        form.addRow(self._setting("show_pois", controls.switch(tr("Show POIs and links")), tip))

    def _add_suggestions(self, form: QFormLayout) -> None:
        tip = tr("Any line layer, such as the output of Extract roads. It is not changed.")
        form.addRow(tr("Layer"), self._setting("suggestions", controls.layer(holds_lines, tr("None")), tip))
        keep = self._button("keep", tr("Keep"), tr("Add the green road to the layer, and show the next."), "accept")
        reject = self._button("reject", tr("Reject"), tr("Leave the green road out, and show the next."), "discard")
        form.addRow(row(keep, reject, stretched=-1))
        tip = tr("Add every suggestion with at least this confidence, but for those that you rejected.")
        least = self._setting("least_confidence", controls.number(QDoubleSpinBox(maximum=1, singleStep=0.05)), tip)
        form.addRow(row(self._button("keep_all", tr("Keep all from"), tip), least))

    def _add_expert(self, form: QFormLayout) -> None:
        methods = controls.choice({name: tr(tracker.title) for name, tracker in TRACKERS.items()})
        tip = tr("What one click runs. Multi-circle follows one optical road, and ATP-ROAD a network in SAR.")
        form.addRow(tr("Method"), self._setting("method", methods, tip))
        width = controls.number(
            QDoubleSpinBox(maximum=500, decimals=1, suffix=tr(" m"), specialValueText=tr("Measure"))
        )
        form.addRow(tr("Road width"), self._setting("width_m", width, tr("Give it only if the tracker misjudges it.")))
        tolerance = QDoubleSpinBox(maximum=50, singleStep=0.25, suffix=tr(" m"), specialValueText=tr("Automatic"))
        tip = tr("How closely new and tidied lines follow the road. More gives fewer vertices.")
        form.addRow(tr("Tolerance"), self._setting("tolerance_m", controls.number(tolerance), tip))
        tip = tr("Your own ONNX model, or a file of road probabilities, in place of the model that Waytrace ships.")
        model = controls.file(tr("Models and rasters") + " (*.onnx *.tif *.tiff *.vrt)")
        form.addRow(tr("Model"), self._setting("model", model, tip))
        tip = tr("A layer from Segment roads, in place of any model.")
        form.addRow(tr("Probability"), self._setting("probability", controls.layer(is_readable, tr("None")), tip))
        tip = tr("End every feature at each junction. The pieces keep their attributes.")
        form.addRow(self._setting("split", controls.switch(tr("Split at junctions")), tip))
        tip = tr("Run the model on the view before you click. Switch it off to spare the battery.")
        form.addRow(self._setting("ahead", controls.switch(tr("Work ahead")), tip))
        tip = tr("Fill in the layer's form once for each preview. It opens anyway if a constraint demands a value.")
        form.addRow(self._setting("form", controls.switch(tr("Show the attribute form")), tip))

    def _group(self, title: str, name: str) -> QFormLayout:
        group = QgsCollapsibleGroupBoxBasic(title, objectName=f"waytrace_group_{name}")
        form = QFormLayout(group)
        group.setCollapsed(True)
        self._form.addRow(group)
        return form

    def _setting(self, name: str, control: Control, tip: str) -> Any:
        self.controls[name] = control
        control.widget.setObjectName(f"waytrace_{name}")
        control.widget.setToolTip(tip)
        control.edited.connect(self._on_edit)
        return control.widget

    def _button(self, name: str, label: str, tip: str, picture: str = "") -> QPushButton:
        button = self.buttons[name] = QPushButton(label, objectName=f"waytrace_{name}", toolTip=tip)
        if picture:
            button.setIcon(icon(picture))
        return button

    def _on_edit(self, *_: Any) -> None:
        if not self._is_loading:
            self._show_what_applies()
            self.changed.emit()

    def _show_what_applies(self) -> None:
        settings = self.settings()
        one_click = settings.gesture == CLICK
        shown = {
            self.bands: self.bands.has_choice,
            self._reach: one_click and settings.has_reach,
            self._eagerness: one_click and settings.uses("eagerness"),
            self.controls["distance_m"].widget: settings.reach == DISTANCE,
            self.controls["branches"].widget: settings.uses("branches") and not settings.has_reach,
            self.controls["second_image"].widget: settings.uses("second image"),
            self._pois: settings.uses("pois"),
        }
        for widget, is_shown in shown.items():
            for each in filter(None, (widget, self._form.labelForField(widget))):
                each.setVisible(is_shown)

    def _clear_removed(self, layers: Sequence[Any]) -> None:
        """A box whose layer goes would jump to its neighbour, and the next road would land there."""
        for name in ("target", "pois", "suggestions", "probability", "second_image"):
            if self.controls[name].get() in layer_ids(layers):
                self.controls[name].set("")

"""The choice of an image's bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QWidget

from ...resources import tr
from .controls import Control, narrow

COLOUR = "colour"


class BandChoice(QWidget):
    """Its value is "" to let Waytrace choose, one band's number, or those of red, green, blue and near infrared."""

    edited = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._value, self._count = "", 0
        self.mode, self._colours = narrow(QComboBox(objectName="waytrace_band_mode")), QWidget()
        self.boxes = [narrow(QComboBox()) for _ in range(4)]
        layout, colours = QFormLayout(self), QFormLayout(self._colours)
        for label, box in zip((tr("Red"), tr("Green"), tr("Blue"), tr("Infrared")), self.boxes):
            colours.addRow(label, box)
            box.activated.connect(self._on_choice)
        for each in (layout, colours):
            each.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.mode)
        layout.addRow(self._colours)
        self.mode.activated.connect(self._on_choice)
        self.set_layer(None)

    def control(self) -> Control:
        return Control(self, lambda: self._value, self._set, self.edited)

    @property
    def has_choice(self) -> bool:
        return self._count > 1

    def set_layer(self, layer: QgsRasterLayer | None) -> None:
        names = [] if layer is None else [layer.bandName(band + 1) for band in range(layer.bandCount())]
        self._count = len(names)
        for box in (self.mode, *self.boxes):
            box.clear()
        self.mode.addItem(tr("Automatic"), "")
        if len(names) >= 3:
            self.mode.addItem(tr("Red, green and blue…"), COLOUR)
        self.boxes[3].addItem(tr("None"), "")
        for box in (self.mode, *self.boxes):
            for number, name in enumerate(names, 1):
                box.addItem(name, str(number))
        self._set(self._value)
        if names and any(band.isdecimal() and int(band) > len(names) for band in self._value.split(",")):
            self._set("")  # the file has fewer bands now
            self.edited.emit()

    def show_used(self, bands: Sequence[int]) -> None:
        """The bands, from 0, that Waytrace has taken."""
        chosen = tr("Automatic ({})").format(", ".join(str(band + 1) for band in bands))
        self.mode.setItemText(0, chosen if bands and not self._value else tr("Automatic"))

    def _set(self, value: str) -> None:
        self._value, bands = value, value.split(",")
        is_colour = len(bands) > 1
        self.mode.setCurrentIndex(max(0, self.mode.findData(COLOUR if is_colour else value)))
        for box, band in zip(self.boxes, [*bands, ""] if is_colour else ["1", "2", "3", ""]):
            box.setCurrentIndex(max(0, box.findData(band)))
        self._colours.setVisible(is_colour)

    def _on_choice(self, *_: Any) -> None:
        colours = ",".join(filter(None, (box.currentData() for box in self.boxes)))
        self._set(colours if self.mode.currentData() == COLOUR else self.mode.currentData())
        self.edited.emit()

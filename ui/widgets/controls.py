"""Widgets that each hold one setting: `get`, `set`, and the signal `edited`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qgis.core import QgsMapLayer, QgsProject
from qgis.gui import QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QButtonGroup, QCheckBox, QComboBox, QHBoxLayout, QSizePolicy, QToolButton, QWidget

from ...layers.signals import Connections
from ...resources import icon


class Control(NamedTuple):
    widget: Any
    get: Callable[[], Any]
    set: Callable[[Any], Any]
    edited: Any


def choice(labels: Mapping[str, str]) -> Control:
    box = narrow(QComboBox())
    for key, label in labels.items():
        box.addItem(label, key)
    return Control(
        box, box.currentData, lambda key: box.setCurrentIndex(max(0, box.findData(key))), box.currentIndexChanged
    )


def switch(label: str) -> Control:
    box = QCheckBox(label)
    return Control(box, box.isChecked, box.setChecked, box.toggled)


def number(widget: Any) -> Control:
    return Control(widget, widget.value, widget.setValue, widget.valueChanged)


def file(name_filter: str) -> Control:
    widget = QgsFileWidget()
    widget.setFilter(name_filter)
    return Control(widget, widget.filePath, widget.setFilePath, widget.fileChanged)


def layer(fits: Callable[[QgsMapLayer], bool], none: str = "") -> Control:
    box = narrow(LayerBox(fits, none))
    return Control(box, box.layer_id, box.choose, box.layerChanged)


def row(*widgets: QWidget, stretched: int = 0) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, int(stretched in (index, -1)))
    return holder


class LayerBox(QgsMapLayerComboBox):
    """The project's layers that fit. Given a text for `none`, it never chooses a layer by itself."""

    def __init__(self, fits: Callable[[QgsMapLayer], bool], none: str) -> None:
        super().__init__()
        self._fits = fits
        if none:
            self.setAllowEmptyLayer(True, none)
        self._connections = Connections()
        self._connections.add(self._watch, QgsProject.instance().layersAdded)
        self._watch(QgsProject.instance().mapLayers().values())
        self.setCurrentIndex(0)

    def release(self) -> None:
        self._connections.close()

    def layer_id(self) -> str:
        return "" if self.currentLayer() is None else str(self.currentLayer().id())

    def choose(self, layer_id: str) -> None:
        found = QgsProject.instance().mapLayer(layer_id)
        if found is not None and self._fits(found):
            self.setLayer(found)
        else:
            self.setCurrentIndex(0)

    def _watch(self, layers: Iterable[QgsMapLayer]) -> None:
        """A layer may come to fit, or cease to, when its source is repaired or changed."""
        self._connections.add(self._filter_layers, *(each.dataSourceChanged for each in layers))
        self._filter_layers()

    def _filter_layers(self) -> None:
        if self.currentLayer() is not None and not self._fits(self.currentLayer()):
            self.setCurrentIndex(0)  # or the box would jump to its neighbour
        self.setExceptedLayerList([each for each in QgsProject.instance().mapLayers().values() if not self._fits(each)])
        if self.currentIndex() < 0:
            self.setCurrentIndex(0)


class GestureButtons(QWidget):
    """One button for each way to start a road. The chosen one is down only while the tool is in hand."""

    pressed = pyqtSignal()

    def __init__(self, gestures: Sequence[tuple[str, str, str]]) -> None:
        """Each gesture is its key, which also names its icon, a label and a tooltip."""
        super().__init__()
        self.buttons: dict[str, QToolButton] = {}
        self._gesture, self._in_hand = gestures[0][0], False
        self._group = QButtonGroup(self, exclusive=False)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for key, label, tip in gestures:
            button = self.buttons[key] = QToolButton(text=label, icon=icon(key), toolTip=tip, checkable=True)
            button.setObjectName(f"waytrace_{key}")
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.setIconSize(button.iconSize() * 1.5)
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            self._group.addButton(button)
            layout.addWidget(button)
        self._group.buttonClicked.connect(self._press)

    def control(self) -> Control:
        return Control(self, lambda: self._gesture, self._choose, self.pressed)

    def show_in_hand(self, in_hand: bool) -> None:
        self._in_hand = in_hand
        self._choose(self._gesture)

    def _choose(self, gesture: str) -> None:
        self._gesture = gesture if gesture in self.buttons else next(iter(self.buttons))
        for key, button in self.buttons.items():
            button.setChecked(self._in_hand and key == self._gesture)

    def _press(self, button: QToolButton) -> None:
        self._choose(next(key for key, each in self.buttons.items() if each is button))
        self.pressed.emit()


def narrow(box: QComboBox) -> Any:
    """A long layer name must not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    return box

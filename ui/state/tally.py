"""Kilometres mapped and clicks used."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...layers.signals import Connections
from .project import find_layer


class _LayerTally:
    """It follows the layer's undo stack, so that what is undone or rolled back does not count."""

    def __init__(self, layer: QgsVectorLayer, on_change: Callable[[], None]) -> None:
        self.saved_m = self.unsaved_m = self._saving_m = 0.0
        self._stack, self._on_change = layer.undoStack(), on_change
        self._steps: dict[int, tuple[str, float]] = {}  # by index in the stack: its name, and the length it added
        self.connections = Connections()
        self.connections.add(self._recount, self._stack.indexChanged)
        self.connections.add(self._before_saving, layer.beforeCommitChanges)
        self.connections.add(lambda: self.count_as_saved(self._saving_m), layer.afterCommitChanges)

    def add(self, metres: float) -> None:
        self._steps[self._stack.index() - 1] = self._stack.undoText(), metres
        self._recount(self._stack.index())

    def count_as_saved(self, metres: float) -> None:
        self.saved_m, self.unsaved_m, self._steps = self.saved_m + metres, 0.0, {}
        self._on_change()

    def _before_saving(self, *_: Any) -> None:
        self._saving_m = self.unsaved_m  # a save empties the stack before it reports success

    def _recount(self, index: int) -> None:
        self._steps = {at: step for at, step in self._steps.items() if self._stack.text(at) == step[0]}
        self.unsaved_m = sum(metres for at, (_, metres) in self._steps.items() if at < index)
        self._on_change()


class Tally(QObject):
    """The length is that which Waytrace has added to the layers that are in the project."""

    changed = pyqtSignal()
    corrected = pyqtSignal()  # the user has had to mend what a tracker drew or missed

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.clicks = 0
        self._layers: dict[str, _LayerTally] = {}

    @property
    def metres(self) -> float:
        return sum(self._by_layer().values())

    def click(self) -> None:
        self.clicks += 1
        self.changed.emit()

    def add(self, layer: QgsVectorLayer, metres: float) -> None:
        """Count the step that has just been put on the layer's undo stack."""
        self._watch(layer).add(metres)

    def count_as_saved(self, layer: QgsVectorLayer) -> None:
        tally = self._watch(layer)
        tally.count_as_saved(tally.unsaved_m)

    def forget(self, layer_id: str) -> None:
        if layer_id in self._layers:
            self._layers.pop(layer_id).connections.close()
            self.changed.emit()

    def close(self) -> None:
        for layer_id in list(self._layers):
            self.forget(layer_id)

    def as_dict(self) -> dict[str, Any]:
        return {"layers": self._by_layer(), "clicks": self.clicks}

    def restore(self, stored: dict[str, Any], target_id: str) -> None:
        """Older projects hold one length, which counts for their target."""
        self.close()
        lengths, clicks = stored.get("layers", {target_id: stored.get("metres")}), stored.get("clicks")
        for layer_id, metres in lengths.items() if isinstance(lengths, dict) else ():
            if isinstance(metres, float) and (layer := find_layer(layer_id, QgsVectorLayer)) is not None:
                self._watch(layer).saved_m = metres
        self.clicks = clicks if isinstance(clicks, int) else 0
        self.changed.emit()

    def _by_layer(self) -> dict[str, float]:
        return {layer_id: max(tally.saved_m + tally.unsaved_m, 0.0) for layer_id, tally in self._layers.items()}

    def _watch(self, layer: QgsVectorLayer) -> _LayerTally:
        if layer.id() not in self._layers:
            self._layers[layer.id()] = _LayerTally(layer, self.changed.emit)
        return self._layers[layer.id()]

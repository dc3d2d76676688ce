"""Kilometres mapped and clicks used."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal


class Tally(QObject):
    """The length follows the layer's undo stack, so that what is undone or discarded does not count."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.clicks = 0
        self._saved_m = 0.0
        self._steps: dict[int, tuple[str, float]] = {}  # by place in the undo stack: its name, and the length it added
        self._layer: QgsVectorLayer | None = None
        self._unsaved_m = 0.0

    @property
    def metres(self) -> float:
        return max(self._saved_m + self._unsaved_m, 0.0)

    def follow(self, layer: QgsVectorLayer | None) -> None:
        if layer is self._layer:
            return
        self._bank()
        if self._layer is not None and not sip.isdeleted(self._layer):
            self._layer.undoStack().indexChanged.disconnect(self._recount)
            self._layer.beforeCommitChanges.disconnect(self._bank)
        self._layer = layer
        if layer is not None:
            layer.undoStack().indexChanged.connect(self._recount)
            layer.beforeCommitChanges.connect(self._bank)

    def click(self) -> None:
        self.clicks += 1
        self.changed.emit()

    def add(self, metres: float) -> None:
        """Count the step that has just been put on the undo stack."""
        if self._layer is not None:
            stack = self._layer.undoStack()
            self._steps[stack.index() - 1] = stack.undoText(), metres
            self._recount(stack.index())

    def as_dict(self) -> dict[str, Any]:
        return {"metres": round(self.metres, 1), "clicks": self.clicks}

    def restore(self, stored: dict[str, Any]) -> None:
        self._bank()
        metres, clicks = stored.get("metres"), stored.get("clicks")
        self._saved_m = metres if isinstance(metres, float) else 0.0
        self.clicks = clicks if isinstance(clicks, int) else 0
        self.changed.emit()

    def _recount(self, index: int) -> None:
        if self._layer is not None and not sip.isdeleted(self._layer):
            stack = self._layer.undoStack()
            self._steps = {at: step for at, step in self._steps.items() if stack.text(at) == step[0]}
            self._unsaved_m = sum(metres for at, (_, metres) in self._steps.items() if at < index)
            self.changed.emit()

    def _bank(self, *_: Any) -> None:
        self._saved_m, self._unsaved_m, self._steps = self.metres, 0.0, {}

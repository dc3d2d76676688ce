"""`History`: one order of undo steps, over the preview and every layer that Waytrace has edited."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...editing.preview import Preview
from ...layers.signals import Connections


class _Steps:
    """The numbers of one layer's steps, by their index in its undo stack."""

    def __init__(self, layer: QgsVectorLayer) -> None:
        self.stack, self.connections = layer.undoStack(), Connections()
        self.numbers: dict[int, int] = {}
        self.index = self.stack.index()

    @property
    def done(self) -> int:
        return self.numbers.get(self.stack.index() - 1, 0) if self.stack.canUndo() else 0

    @property
    def undone(self) -> int:
        return self.numbers.get(self.stack.index(), 0) if self.stack.canRedo() else 0


class History(QObject):
    """Steps are numbered as they are made. Those of one gesture share a number, and are undone together."""

    went_back = pyqtSignal()  # a layer's step was undone, by whatever means

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._layers: dict[str, _Steps] = {}
        self._target = ""
        self._counter = count(1)
        self._shared_number = 0
        self._undone: list[int] = []

    def set_target(self, layer: QgsVectorLayer | None) -> None:
        """What other tools do to the target counts too, since it lies between Waytrace's steps in one stack."""
        self._target = "" if layer is None else layer.id()
        if layer is not None:
            self._watch(layer)

    def forget(self, layer_id: str) -> None:
        if layer_id in self._layers:
            self._layers.pop(layer_id).connections.close()

    def close(self) -> None:
        for layer_id in list(self._layers):
            self.forget(layer_id)

    def next_number(self) -> int:
        self._undone.clear()
        return self._shared_number or next(self._counter)

    @contextmanager
    def one_step(self) -> Iterator[None]:
        outer, self._shared_number = self._shared_number, self.next_number()
        try:
            yield
        finally:
            self._shared_number = outer

    def record(self, layer: QgsVectorLayer) -> None:
        """Number the step that has just been made in a layer."""
        steps = self._watch(layer)
        steps.numbers[steps.stack.index() - 1] = self.next_number()

    def undo(self, preview: Preview) -> bool:
        """False if there is nothing to undo."""
        previewed = preview.edits[-1].number if preview.edits else 0
        number = max([previewed, *(steps.done for steps in self._layers.values())])
        if not number:
            return self._step_target(redo=False)
        if previewed == number:
            preview.undo()
        for steps in self._layers.values():
            while steps.done == number:
                steps.stack.undo()
        self._undone.append(number)
        return True

    def redo(self, preview: Preview) -> bool:
        while self._undone:  # QGIS's own Redo may have taken some
            number, found = self._undone.pop(), False
            if preview.undone and preview.undone[-1].number == number:
                preview.redo()
                found = True
            for steps in self._layers.values():
                while steps.undone == number:
                    steps.stack.redo()
                    found = True
            if found:
                return True
        return self._step_target(redo=True)

    def _step_target(self, redo: bool) -> bool:
        """Take a step that has no number: one from before the layer was chosen, or that QGIS's own Undo took back."""
        steps = self._layers.get(self._target)
        if steps is None or not (steps.stack.canRedo() if redo else steps.stack.canUndo()):
            return False
        (steps.stack.redo if redo else steps.stack.undo)()
        return True

    def _watch(self, layer: QgsVectorLayer) -> _Steps:
        if layer.id() not in self._layers:
            steps = self._layers[layer.id()] = _Steps(layer)
            steps.connections.add(partial(self._on_step, layer), layer.editCommandEnded)
            steps.connections.add(partial(self._on_index, steps), steps.stack.indexChanged)
            steps.connections.add(self.went_back.emit, layer.afterRollBack)
        return self._layers[layer.id()]

    def _on_step(self, layer: QgsVectorLayer) -> None:
        if layer.id() == self._target:
            self.record(layer)
        else:
            self._layers[layer.id()].numbers.pop(layer.undoStack().index() - 1, None)

    def _on_index(self, steps: _Steps, index: int) -> None:
        before, steps.index = steps.index, index
        if not steps.stack.count():  # saved, or rolled back
            steps.numbers.clear()
        elif index < before:
            self.went_back.emit()

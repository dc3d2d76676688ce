"""`Drafts`: the roads that are not in the layer yet."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...compat import crs_wkt
from ...editing.line import COLUMNS, XY, Line
from ...editing.preview import Edit, Preview
from ...editing.sheet import Sheet
from ...errors import InputError
from ...layers.frame import Frame, Projection
from ...resources import tr
from .history import History


class Drafts(QObject):
    """They have a frame of their own, since they outlive a change of layer."""

    changed = pyqtSignal()

    def __init__(self, history: History, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._history = history
        self.frame: Frame | None = None
        self.preview = Preview()
        self.growing: Edit | None = None  # it would add what the running trace has found so far
        self.rejected: list[Line] = []  # branches that the user has cut, for the tracker to learn from
        self.decided: list[np.ndarray] = []  # crossings that the user has made bridges or junctions

    @property
    def lines(self) -> list[Line]:
        return [*self.preview.lines, *(self.growing.added if self.growing else ())]

    def edit(self, edit: Edit) -> None:
        self.preview.do(replace(edit, number=self._history.next_number()))
        self.changed.emit()

    def grow(self, edit: Edit | None) -> None:
        self.growing = edit if edit and edit.added else None
        self.changed.emit()

    def keep_growth(self) -> None:
        """Make what a trace has found part of the preview."""
        edit, self.growing = self.growing, None
        if edit:
            self.edit(edit)

    def discard(self) -> None:
        """Undo brings the roads back."""
        self.keep_growth()
        if self.preview:
            self.forget_restored_cuts(Sheet(drafts=self.preview.lines, unit=self.preview.unit))
            self.edit(Edit(is_discard=True))

    def drop_accepted(self) -> None:
        """An earlier discard is forgotten too, so that Undo then takes only the layer's steps."""
        self.preview = Preview(self.preview.unit)
        self.changed.emit()

    def forget_restored_cuts(self, sheet: Sheet) -> None:
        """A cut that has been undone, or a branch that has been traced again, was a road after all."""
        middles = [(line, line.vertex(line.length / 2)[XY]) for line in self.rejected]
        self.rejected = [line for line, middle in middles if not sheet.within(middle, sheet.touch)]

    def move_to(self, frame: Frame) -> None:
        """Carry the roads over into another frame. Their steps become one."""
        old, preview = self.frame, self.preview
        if frame is old:
            return
        lines, bridges = [Line(line.points.copy(), line.values) for line in preview.lines], preview.bridges
        if old is not None and lines:
            projection = Projection(frame, old.crs)
            try:
                for line in lines:
                    line.points[:, XY] = projection.to_frame(old.to_image(line.points[:, XY]))
                bridges = [projection.to_frame(old.to_image(xy)) for xy in bridges]
            except InputError:  # they lie outside the new image's CRS
                lines = []
        self._start(frame, lines, bridges, preview.name)

    def as_dict(self) -> dict[str, Any]:
        if self.frame is None or not self.preview:
            return {}
        return {
            "crs": crs_wkt(self.frame.crs),
            "matrix": self.frame.matrix.tolist(),
            "unit": self.frame.unit,
            "lines": [(line.points.tolist(), dict(line.values)) for line in self.preview.lines],
            "bridges": [xy.tolist() for xy in self.preview.bridges],
        }

    def restore(self, stored: dict[str, Any]) -> None:
        """From what a project holds. With nothing there, or something damaged, there are no drafts."""
        with suppress(KeyError, TypeError, ValueError, np.linalg.LinAlgError):
            crs, matrix = QgsCoordinateReferenceSystem.fromWkt(stored["crs"]), np.reshape(stored["matrix"], (2, 2))
            lines = [Line(np.array(rows, float).reshape(-1, COLUMNS), dict(values)) for rows, values in stored["lines"]]
            lines = [line for line in lines if 0 < line.length < np.inf]
            bridges = list(np.array(stored["bridges"], float).reshape(-1, 2))
            return self._start(Frame(crs, matrix, float(stored["unit"])), lines, bridges, tr("Trace roads"))
        return self._start(None, [], [], "")

    def _start(self, frame: Frame | None, lines: Sequence[Line], bridges: Sequence[np.ndarray], name: str) -> None:
        self.frame, self.preview = frame, Preview(frame.unit if frame else 1.0)
        self.growing, self.rejected, self.decided = None, [], []
        if lines:
            self.edit(Edit(name, added=lines, bridges=bridges))
        else:
            self.changed.emit()

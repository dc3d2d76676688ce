"""From an edited sheet to the layer's edit buffer, as one undo step or not at all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from ..compat import LINE_GEOMETRY
from ..editing.line import XY, Line
from ..editing.sheet import Sheet
from ..editing.streets import draft_streets
from ..errors import CancelledError, InputError, OutputError
from .attributes import broken_constraints, fitted, names_a_street, new_feature, piece_of, shared_values
from .target import StoredFeature, Target
from .vertices import build

Point = tuple[float, float]
# It takes the layer, a sample feature and the street that would get its name, and returns None if the user cancels.
Form = Callable[[QgsVectorLayer, QgsFeature, Sequence[Line]], "QgsFeature | None"]


def check_writable(layer: QgsVectorLayer) -> None:
    if not layer.isValid():
        raise InputError(f"The data of {layer.name()} is missing. Repair its data source, or choose another layer.")
    if layer.geometryType() != LINE_GEOMETRY:
        raise InputError(f"{layer.name()} holds no lines. Choose a line layer, or press New.")
    if not (layer.isEditable() or layer.supportsEditing()):
        raise InputError(f"{layer.name()} is read-only. Choose another line layer, or press New.")


@contextmanager
def undo_step(layer: QgsVectorLayer, name: str) -> Iterator[None]:
    """Whatever the block edits is one named step, and is taken back if the block fails."""
    layer.beginEditCommand(name)
    try:
        yield
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()
    layer.triggerRepaint()


@dataclass
class Writer:
    target: Target
    default_zm: tuple[float, float] = (0.0, 0.0)
    form: Form | None = None
    always_ask: bool = False
    # Points of the frame whose coordinates in the layer are known exactly, such as those that were snapped.
    exact: dict[Point, Point] = field(default_factory=dict)

    def write(self, sheet: Sheet, name: str, seeds: Sequence[np.ndarray] = ()) -> None:
        """Add the sheet's drafts and make its changes. The layer is put in edit mode, and is never saved."""
        layer = self.target.layer
        check_writable(layer)
        changed = self._changed_features(sheet)
        if not layer.isEditable() and not layer.startEditing():
            raise OutputError(f"{layer.name()} cannot be edited. Close it in other programs, or choose another layer.")
        self._note_exact_points(sheet)
        answers = self._ask(sheet, seeds)
        with undo_step(layer, name):
            for stored, pieces in changed.items():
                self._change(stored, pieces)
            for line in sheet.drafts:
                feature = new_feature(layer, self._geometry(line), line.values, answers.get(line, {}))
                if broken := broken_constraints(layer, feature):
                    problem = "; ".join(broken)
                    raise InputError(f"{layer.name()} refuses the road ({problem}). Give the field a default value.")
                self._must(layer.addFeature(feature))

    def _changed_features(self, sheet: Sheet) -> dict[StoredFeature, dict[int, list[Line]]]:
        """For each feature that changes, what each changed part becomes."""
        pieces = defaultdict(list)
        for line in sheet.lines:
            pieces[line.origin].append(line)
        changed: dict[StoredFeature, dict[int, list[Line]]] = defaultdict(dict)
        for origin in sorted(line.origin for line in sheet.removed if line.origin):
            stored, now = self.target.feature(origin[0]), self.target.layer.getFeature(origin[0])
            if stored is None or now.geometry().asWkb() != stored.feature.geometry().asWkb():
                self.target.forget()
                raise InputError(
                    f"{self.target.layer.name()} was changed from outside. Nothing was written: try again."
                )
            changed[stored][origin[1]] = sorted(pieces[origin], key=lambda line: -line.length)
        return changed

    def _note_exact_points(self, sheet: Sheet) -> None:
        """A vertex that is in the layer must come back from the frame the same to the last bit."""
        for box in (line.box for line in sheet.lines):
            for stored in self.target.features(box):
                for line in stored.lines:
                    own = stored.parts[line.part][:, XY]
                    self.exact.update(zip(map(tuple, line.xy.tolist()), map(tuple, own.tolist())))

    def _ask(self, sheet: Sheet, seeds: Sequence[np.ndarray]) -> dict[Line, dict[int, Any]]:
        """What the user fills in once goes to all the new roads, but a name only to the first street.

        Another street is asked about only if the layer demands a value that it lacks.
        """
        layer, fields, form = self.target.layer, self.target.layer.fields(), self.form
        if form is None or not (self.always_ask or any(each.constraints().constraints() for each in fields)):
            return {}
        answers: dict[Line, dict[int, Any]] = {}
        shared: dict[int, Any] = {}
        for number, street in enumerate(draft_streets(sheet, seeds)):
            own = dict(shared)
            sample = new_feature(layer, self._geometry(street[0]), street[0].values, own)
            if (self.always_ask and number == 0) or broken_constraints(layer, sample):
                answered = form(layer, QgsFeature(sample), street)
                if answered is None:
                    raise CancelledError("The form was cancelled, so nothing was added.")
                pairs = enumerate(zip(sample.attributes(), answered.attributes()))
                own.update({index: after for index, (before, after) in pairs if after != before})
                shared = {index: value for index, value in own.items() if not names_a_street(fields.at(index))}
            answers.update(dict.fromkeys(street, own))
        return answers

    def _change(self, stored: StoredFeature, pieces: Mapping[int, list[Line]]) -> None:
        """The longest piece of each part stays in the feature. Each other piece becomes a feature like it."""
        layer, fid, parts = self.target.layer, stored.feature.id(), []
        for index, part in enumerate(stored.parts):
            if index in pieces:
                parts += [self._in_layer(line) for line in pieces[index][:1]]
            elif len(part):
                parts.append(part)
        if not parts:
            self._must(layer.deleteFeature(fid))
            return
        self._must(layer.changeGeometry(fid, build(parts, layer.wkbType(), self.default_zm)))
        kept = [line for lines in pieces.values() for line in lines[:1]]
        others = [line for lines in pieces.values() for line in lines[1:]]
        kept_m = sum(line.length for line in (*kept, *stored.lines) if line in kept or line.part not in pieces)
        whole_m = max(sum(line.length for line in stored.lines), kept_m + sum(line.length for line in others))
        values = self._new_values(stored, kept[0]) if kept and len(parts) == 1 else {}
        if others:
            values.update(shared_values(layer, stored.feature, kept_m / whole_m))
        for index, value in values.items():
            self._must(layer.changeAttributeValue(fid, index, value))
        for line in others:
            values = {**self._new_values(stored, line), **shared_values(layer, stored.feature, line.length / whole_m)}
            self._must(layer.addFeature(piece_of(layer, stored.feature, self._geometry(line), values)))

    def _new_values(self, stored: StoredFeature, line: Line) -> dict[int, Any]:
        """The attributes that an edit has changed, such as the width of a road that is now two."""
        layer, old = self.target.layer, stored.lines[0].values
        changed = [name for name in old if line.values[name] is not old[name] and line.values[name] != old[name]]
        values = {layer.fields().lookupField(name): line.values[name] for name in changed}
        return {index: fitted(layer, index, value) for index, value in values.items()}

    def _geometry(self, line: Line) -> QgsGeometry:
        return build([self._in_layer(line)], self.target.layer.wkbType(), self.default_zm)

    def _in_layer(self, line: Line) -> np.ndarray:
        points, moved = line.points.copy(), self.target.projection.from_frame(line.xy).tolist()
        points[:, XY] = [self.exact.get((x, y), new) for (x, y), new in zip(line.xy.tolist(), moved)]
        return points

    def _must(self, succeeded: bool) -> None:
        if not succeeded:
            name = self.target.layer.name()
            raise OutputError(f"{name} does not allow this edit, so nothing was changed. Export it as a GeoPackage.")

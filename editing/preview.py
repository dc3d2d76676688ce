"""`Preview`: roads that are traced and not yet accepted, with the steps that made them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .branches import find_again
from .bridges import MOVED_CROSSING_UNITS, lift_bridges, overpasses, traced_overpasses
from .line import Box, Line, Stretch, is_near
from .sheet import Sheet

Reselect = Callable[[float], Sequence[Line]]
SAME_CROSSING_UNITS = 3


@dataclass(frozen=True, eq=False)
class Edit:
    """One step. It finds its place by position, so that it can be made again on a trace of another eagerness."""

    name: str = ""  # of the layer's undo step, if the preview begins with it
    removed: Sequence[Stretch] = ()
    added: Sequence[Line] = ()
    bridges: Sequence[np.ndarray] = ()  # crossings that it marks as bridges
    junctions: Sequence[np.ndarray] = ()  # and as junctions again
    seed: np.ndarray | None = None  # for a trace: where the user said that there is a road
    view: Box | None = None  # for a trace that the view limited
    reselect: Reselect | None = None  # the lines that it adds, at another eagerness
    is_stroke: bool = False  # placed by the user, so that Backspace takes it back whole
    is_discard: bool = False
    number: int = 0  # its place among the steps of the preview and of the layers, which Undo takes in order

    @classmethod
    def replacing(cls, sheet: Sheet, preview: Preview) -> Edit | None:
        """What turns the preview's lines into the drafts of a sheet that began with them. None if they are the same."""
        before, bridges = set(preview.lines), preview.bridges
        removed = [Stretch(line, 0, line.length) for line in preview.lines if line not in sheet.lines]
        added = [line for line in sheet.drafts if line not in before]
        near = {line for xy in bridges for line, _ in sheet.within(xy, MOVED_CROSSING_UNITS * sheet.unit)}
        moved = [xy for xy in overpasses(list(near), 0) if is_near(xy, bridges, MOVED_CROSSING_UNITS * sheet.unit)]
        return cls(removed=removed, added=added, bridges=moved) if removed or added else None

    @cached_property
    def all_bridges(self) -> list[np.ndarray]:
        return [*self.bridges, *(traced_overpasses(self.added) if self.seed is not None else ())]


class Preview:
    def __init__(self, unit: float = 1.0) -> None:
        self.unit = unit
        self.edits: list[Edit] = []
        self.undone: list[Edit] = []
        self._results: list[Sequence[Line]] = [()]  # before any edit, and after each
        self._undone_results: list[Sequence[Line]] = []

    def __bool__(self) -> bool:
        return bool(self.lines)

    @property
    def lines(self) -> Sequence[Line]:
        return self._results[-1]

    @property
    def current(self) -> list[Edit]:
        """The edits since the last discard."""
        discards = [index for index, edit in enumerate(self.edits) if edit.is_discard]
        return self.edits[discards[-1] + 1 :] if discards else self.edits[:]

    @property
    def name(self) -> str:
        return next((edit.name for edit in self.current if edit.name), "")

    @property
    def seeds(self) -> list[np.ndarray]:
        return [edit.seed for edit in self.current if edit.seed is not None]

    @property
    def bridges(self) -> list[np.ndarray]:
        marked: list[np.ndarray] = []
        for edit in self.current:
            again = [*edit.junctions, *edit.all_bridges]
            marked = [xy for xy in marked if not is_near(xy, again, SAME_CROSSING_UNITS * self.unit)] + edit.all_bridges
        return marked

    def has_bridge(self, xy: np.ndarray) -> bool:
        return is_near(xy, self.bridges, SAME_CROSSING_UNITS * self.unit)

    def do(self, edit: Edit) -> None:
        if edit.is_discard:  # only the last discard can be undone, since a trace's edit holds much memory
            older = len(self.edits) - len(self.current)
            del self.edits[:older], self._results[:older]
        self._run(edit)
        self.undone, self._undone_results = [], []

    def undo(self) -> None:
        self.undone.append(self.edits.pop())
        self._undone_results.append(self._results.pop())

    def redo(self) -> None:
        if self._undone_results:
            self.edits.append(self.undone.pop())
            self._results.append(self._undone_results.pop())
        else:
            self._run(self.undone.pop())

    def reselect(self, chosen: Mapping[Reselect, Sequence[Line]]) -> None:
        """Put other lines in place of those of each auto trace, and make the user's corrections again."""
        edits = self.current
        kept = len(self.edits) - len(edits)
        del self.edits[kept:], self._results[kept + 1 :], self._undone_results[:]
        for edit in edits:
            self._run(replace(edit, added=chosen[edit.reselect]) if edit.reselect and edit.reselect in chosen else edit)

    def add_to(self, sheet: Sheet) -> None:
        """Put the roads on a sheet as drafts, ready to be connected."""
        for line in self.lines:
            sheet.add(line)
        lift_bridges(sheet, self.bridges)

    def _run(self, edit: Edit) -> None:
        sheet = Sheet(drafts=() if edit.is_discard else self.lines, unit=self.unit)
        sheet.erase([found for stretch in edit.removed for found in find_again(sheet, stretch)])
        for line in edit.added:
            sheet.add(line)
        self.edits.append(edit)
        self._results.append(sheet.drafts)

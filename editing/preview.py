"""`Preview`: roads that are traced and not yet accepted, with the steps that made them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .branches import find_again
from .bridges import crossing_near, make_bridge
from .line import Line, Stretch, gap
from .reshaping import reroute
from .sheet import Sheet
from .topology import merge_drafts

Reselect = Callable[[float], Sequence[Line]]


@dataclass(frozen=True)
class Edit:
    """One step. It finds its place by position, so that it can be made again on a trace of another eagerness."""

    apply: Callable[[Sheet], None] = lambda sheet: None
    seed: np.ndarray | None = None  # where the user said that there is a road
    bridge: np.ndarray | None = None  # a crossing that it marks as a bridge, or as none again
    reselect: Reselect | None = None  # the lines that it adds, at another eagerness
    is_stroke: bool = False  # placed by the user, so that Backspace takes it back whole
    after: int = 0  # how many steps the layer had then, so that Undo takes the two kinds in order

    @classmethod
    def adding(cls, lines: Sequence[Line], seed: np.ndarray | None = None, is_stroke: bool = False) -> Edit:
        def apply(sheet: Sheet) -> None:
            for line in lines:
                sheet.add(line)

        return cls(apply, seed, is_stroke=is_stroke)

    @classmethod
    def erasing(cls, stretches: Sequence[Stretch]) -> Edit:
        def apply(sheet: Sheet) -> None:
            sheet.erase([found for stretch in stretches for found in find_again(sheet, stretch)])

        return cls(apply)

    @classmethod
    def rerouting(cls, stretch: Stretch, path: np.ndarray) -> Edit:
        def apply(sheet: Sheet) -> None:
            for found in find_again(sheet, stretch):
                points = path if gap(found.points[0], path[0]) <= gap(found.points[0], path[-1]) else path[::-1]
                if gap(found.points[0], points[0]) + gap(found.points[-1], points[-1]) <= 2 * sheet.tolerance(
                    found.line
                ):
                    reroute(sheet, found, points)

        return cls(apply)


class Preview:
    def __init__(self, unit: float = 1.0) -> None:
        self.unit = unit
        self.edits: list[Edit] = []
        self._results: list[Sequence[Line]] = [()]  # before any edit, and after each
        self.undone: list[Edit] = []

    def __bool__(self) -> bool:
        return bool(self.lines)

    @property
    def lines(self) -> Sequence[Line]:
        return self._results[-1]

    @property
    def seeds(self) -> list[np.ndarray]:
        return [edit.seed for edit in self.edits if edit.seed is not None]

    @property
    def bridges(self) -> list[np.ndarray]:
        marked: dict[tuple[float, ...], np.ndarray] = {}
        for edit in self.edits:
            if edit.bridge is not None and marked.pop(tuple(edit.bridge), None) is None:
                marked[tuple(edit.bridge)] = edit.bridge
        return list(marked.values())

    def do(self, edit: Edit) -> None:
        self._run(edit)
        self.undone.clear()

    def undo(self) -> None:
        self.undone.append(self.edits.pop())
        self._results.pop()

    def redo(self) -> None:
        self._run(self.undone.pop())

    def reselect(self, chosen: Mapping[Reselect, Sequence[Line]]) -> None:
        """Put other lines in place of those of each auto trace, and make the user's corrections again."""
        edits = [
            replace(edit, apply=Edit.adding(chosen[edit.reselect]).apply)
            if edit.reselect and edit.reselect in chosen
            else edit
            for edit in self.edits
        ]
        self.edits, self._results = [], [()]
        for edit in edits:
            self._run(edit)

    def add_to(self, sheet: Sheet) -> None:
        """Put the roads on a sheet as drafts, ready to be connected."""
        for line in self.lines:
            sheet.add(line)
        merge_drafts(sheet)
        for xy in self.bridges:
            if crossing := crossing_near(sheet, xy, 2 * sheet.unit):
                make_bridge(sheet, crossing)

    def _run(self, edit: Edit) -> None:
        sheet = Sheet(drafts=self.lines, unit=self.unit)
        edit.apply(sheet)
        self.edits.append(edit)
        self._results.append(sheet.drafts)

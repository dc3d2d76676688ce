"""`Street`: lines that go straight on from one another, through junctions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..network.streets import STRAIGHT_ON
from .line import EXACT_M, XY, Line, Stretch, chained
from .sheet import Sheet

MOST_LINES = 100  # to each side of the first


class Leg(NamedTuple):
    line: Line
    is_reversed: bool  # against the street's direction

    @property
    def points(self) -> np.ndarray:
        return self.line.points[::-1] if self.is_reversed else self.line.points


class Street:
    def __init__(self, legs: Sequence[Leg]) -> None:
        self.legs, self.lines = legs, [leg.line for leg in legs]
        self.course = Line(chained(*(leg.points for leg in legs)))
        self._starts = np.cumsum([0, *(line.length for line in self.lines)]).tolist()

    @classmethod
    def through(cls, sheet: Sheet, line: Line, may_take: Callable[[Line], bool] = lambda line: True) -> Street:
        """It runs the way that the line does, and is all drafts or all stored."""
        seen = {line}

        def onward(last: Line, at: float) -> Iterator[Leg]:
            for _ in range(MOST_LINES):
                heading = last.outward(at, sheet.unit)
                ways = [
                    (-other.outward(foot.at, sheet.unit) @ heading, other, foot.at > other.length / 2)
                    for other, foot in sheet.within(last.vertex(at)[XY], sheet.touch)
                    if other not in seen and other.is_draft == line.is_draft and other.is_end(foot.at, sheet.touch)
                ]
                straightness, last, is_reversed = max(ways, key=lambda way: way[0], default=(0, last, False))
                if straightness < STRAIGHT_ON or not may_take(last):
                    return
                seen.add(last)
                yield Leg(last, is_reversed)
                at = 0 if is_reversed else last.length

        ahead, behind = list(onward(line, line.length)), list(onward(line, 0))
        return cls([*(Leg(leg.line, not leg.is_reversed) for leg in behind[::-1]), Leg(line, False), *ahead])

    def stretches(self, start: float, stop: float) -> list[Stretch]:
        """The parts of its lines between two distances along its course."""
        parts = []
        for (line, is_reversed), offset in zip(self.legs, self._starts):
            first, last = max(start - offset, 0), min(stop - offset, line.length)
            if last - first > 10 * EXACT_M:
                first, last = (line.length - last, line.length - first) if is_reversed else (first, last)
                parts.append(Stretch(line, first, last))
        return parts


def draft_streets(sheet: Sheet, seeds: Sequence[np.ndarray] = ()) -> list[list[Line]]:
    """The drafts, street by street. The one at the first seed comes first, or else the longest."""
    streets: list[list[Line]] = []
    taken: set[Line] = set()
    for line in sorted(sheet.drafts, key=lambda line: line.locate(seeds[0]).gap if len(seeds) else -line.length):
        if line not in taken:
            streets.append(Street.through(sheet, line, lambda other: other not in taken).lines)
            taken.update(streets[-1])
    return streets

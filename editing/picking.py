"""What lies under the cursor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from .bridges import Crossing, crossing_near
from .junctions import Junction, junction_near
from .line import XY, Line, gap
from .sheet import Sheet


@dataclass(frozen=True)
class OnRoad:
    line: Line
    at: float

    @property
    def xy(self) -> np.ndarray:
        return self.line.vertex(self.at)[XY]

    @property
    def has_draft(self) -> bool:
        return self.line.is_draft


class LooseEnd(OnRoad):
    """`at` is 0, or the line's length."""

    def heading(self, unit: float) -> np.ndarray:
        """The direction in which the road would go on."""
        return self.line.outward(self.at, unit)


Hit = Union[OnRoad, Crossing, Junction]


def loose_ends(sheet: Sheet, lines: Sequence[Line]) -> list[np.ndarray]:
    """Those of these lines' ends that touch nothing."""
    uses = Counter(xy for line in lines for xy in map(tuple, line.xy.tolist()))
    ends = [LooseEnd(line, at) for line in lines for at, xy in zip((0, line.length), line.ends) if uses[tuple(xy)] == 1]
    return [end.xy for end in ends if sheet.is_loose(end.line, end.at)]


def pick(sheet: Sheet, xy: np.ndarray, radius: float) -> Hit | None:
    """A loose end if one is in reach, or else a crossing, another junction, or the nearest road."""
    near = sheet.within(xy, radius)
    ends = [LooseEnd(line, at) for line, _ in near for at in (0.0, line.length)]
    for end in sorted((end for end in ends if gap(end.xy, xy) <= radius), key=lambda end: gap(end.xy, xy)):
        if sheet.is_loose(end.line, end.at):
            return end
    node = (crossing_near(sheet, xy, radius) or junction_near(sheet, xy, radius)) if len(near) > 1 else None
    return node or (OnRoad(near[0][0], near[0][1].at) if near else None)

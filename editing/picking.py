"""What lies under the cursor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np

from .bridges import Crossing, crossing_near
from .line import XY, Line, gap
from .sheet import Sheet

HEADING_UNITS = 15  # long enough to ignore the last vertex's wobble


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
        return self.line.heading(abs(self.at - min(HEADING_UNITS * unit, self.line.length)), self.at)


Hit = Union[OnRoad, Crossing]


def pick(sheet: Sheet, xy: np.ndarray, radius: float) -> Hit | None:
    """A loose end if one is in reach, or else a crossing, or else the nearest road."""
    near = sheet.within(xy, radius)
    ends = [LooseEnd(line, at) for line, _ in near for at in (0.0, line.length)]
    for end in sorted((end for end in ends if gap(end.xy, xy) <= radius), key=lambda end: gap(end.xy, xy)):
        if sheet.is_loose(end.line, end.at):
            return end
    crossing = crossing_near(sheet, xy, radius) if len(near) > 1 else None
    return crossing or (OnRoad(near[0][0], near[0][1].at) if near else None)

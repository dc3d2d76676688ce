"""The places that a reviewer should look at."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .bridges import overpasses, standing_bridges
from .line import CONFIDENCE, XY, Line, Stretch, box_around, gap, is_near
from .picking import LooseEnd
from .sheet import Sheet

DOUBTFUL, SURE = 0.5, 0.75
GAP_UNITS = 40  # a road that stops this short of another probably joins it
SEARCH_UNITS = (250, 1000, 4000)  # near first, so that the cost does not grow with the layer
SAME_PLACE_UNITS = 15


class Why(Enum):
    LOW_CONFIDENCE = 1
    GAP = 2
    UNSURE_END = 3
    OVERPASS = 4


class Doubt(NamedTuple):
    xy: np.ndarray
    why: Why
    points: np.ndarray


def grades(line: Line) -> Iterator[tuple[int, Stretch]]:
    """The line in stretches that are doubtful (0), fair (1) or sure (2). No confidence at all counts as sure."""
    whole = line.number("confidence")
    levels = np.nan_to_num(line.points[:, CONFIDENCE], nan=1.0 if whole is None else whole)
    classes = np.digitize(levels, (DOUBTFUL, SURE))
    changes = np.flatnonzero(np.diff(classes))
    cuts = [0.0, *((line.along[changes] + line.along[changes + 1]) / 2).tolist(), line.length]
    for grade, start, stop in zip(classes[np.r_[0, changes + 1]], cuts, cuts[1:]):
        yield int(grade), Stretch(line, start, stop)


@lru_cache(maxsize=2048)  # a correction leaves most lines of a preview as they were
def graded_points(line: Line) -> list[tuple[int, np.ndarray]]:
    return [(grade, stretch.points) for grade, stretch in grades(line)]


def next_doubt(
    sheet: Sheet, xy: np.ndarray, visited: Sequence[np.ndarray], bridges: Sequence[np.ndarray] = ()
) -> Doubt | None:
    """The doubt nearest to a point that is not among those visited. `bridges` are the preview's."""
    seen: set[Line] = set()
    found: list[Doubt] = []
    for radius in SEARCH_UNITS:
        lines = [line for line in (*sheet.near(box_around(xy, radius * sheet.unit)), *sheet.drafts) if line not in seen]
        seen.update(lines)
        doubts = [doubt for line in dict.fromkeys(lines) for doubt in _doubts(sheet, line)]
        traced = [line for line in seen if not line.is_draft and line.values.get("method") not in (None, "hand")]
        doubts += [Doubt(at, Why.OVERPASS, at[None]) for at in (*standing_bridges(sheet, bridges), *overpasses(traced))]
        found += [doubt for doubt in doubts if not is_near(doubt.xy, visited, SAME_PLACE_UNITS * sheet.unit)]
        if any(gap(doubt.xy, xy) <= radius * sheet.unit for doubt in found):
            break
    return min(found, key=lambda doubt: gap(doubt.xy, xy), default=None)


def _doubts(sheet: Sheet, line: Line) -> Iterator[Doubt]:
    graded = list(grades(line))
    for grade, stretch in graded:
        if grade == 0:
            yield Doubt(line.vertex((stretch.start + stretch.stop) / 2)[XY], Why.LOW_CONFIDENCE, stretch.points)
    for end, (grade, _) in ((LooseEnd(line, 0), graded[0]), (LooseEnd(line, line.length), graded[-1])):
        if sheet.is_loose(end.line, end.at):
            if _stops_short(sheet, end):
                yield Doubt(end.xy, Why.GAP, line.vertex(end.at)[None])
            elif grade == 1 and line.is_draft:
                yield Doubt(end.xy, Why.UNSURE_END, line.vertex(end.at)[None])


def _stops_short(sheet: Sheet, end: LooseEnd) -> bool:
    """Whether another road lies just ahead, within 45 degrees."""
    heading = end.heading(sheet.unit)
    near = sheet.within(end.xy, GAP_UNITS * sheet.unit)
    return any(line is not end.line and (foot.xy - end.xy) @ heading >= 0.7 * foot.gap for line, foot in near)

"""Making one road of two lines that continue each other."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .line import EXACT_M, Line, chained
from .sheet import Sheet

STRAIGHT_ON = np.cos(np.radians(45))  # a sharper corner is where another street begins
SHORT_UNITS = 20  # a link this short is no road of its own, whichever way it turns


def merge_drafts(sheet: Sheet) -> None:
    for end in [end for line in sheet.drafts for end in line.ends]:
        if all(line.is_draft for line, _ in sheet.within(end, EXACT_M)):
            merge_at(sheet, [end])


def merge_at(sheet: Sheet, places: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Merge wherever just two lines end at one of the places and are the same road. Returns those places.

    A draft becomes part of the stored road that it continues. Stored lines merge only if no attribute is lost.
    """
    merged = []
    for xy in places:
        met = [(line, foot.at) for line, foot in sheet.within(xy, EXACT_M)]
        if len(met) == 2 and all(line.is_end(at) and not line.is_ring for line, at in met):
            # The first keeps its feature: a saved one before an unsaved one, whose id is negative.
            met.sort(key=lambda pair: (pair[0].is_draft, (pair[0].origin or (0, 0))[0] < 0, -pair[0].length))
            if _is_same_road(sheet, *met[0], *met[1]):
                join(sheet, *met[0], *met[1])
                merged.append(xy)
    return merged


def has_same_values(first: Line, at: float, second: Line, second_at: float) -> bool:
    """Whether two lines that meet at these ends have the same attributes, and run the same way."""
    return first.values == second.values and (at > first.length / 2) != (second_at > second.length / 2)


def joined_points(first: Line, at: float, second: Line, second_at: float) -> np.ndarray:
    """Two lines end to end, in the direction of the first."""
    onward = second.points if second_at < second.length / 2 else second.points[::-1]
    return chained(first.points, onward) if at > first.length / 2 else chained(onward[::-1], first.points)


def join(sheet: Sheet, first: Line, at: float, second: Line, second_at: float) -> Line:
    """Merge the second line into the first, at the ends that lie that far along them."""
    values = dict(first.values)
    for name in ("width", "confidence") if first.is_draft else ():
        mine, theirs = first.number(name), second.number(name)
        if mine is not None and theirs is not None:
            values[name] = round((mine * first.length + theirs * second.length) / (first.length + second.length), 3)
    sheet.replace(first, [])
    sheet.replace(second, [])
    sheet.add(line := Line(joined_points(first, at, second, second_at), values, first.origin))
    return line


def _is_same_road(sheet: Sheet, first: Line, at: float, second: Line, second_at: float) -> bool:
    if not second.is_draft:
        return has_same_values(first, at, second, second_at)
    if first.is_draft and all(first.values.get(key) == second.values.get(key) for key in ("method", "image")):
        return True
    turn = first.outward(at, sheet.unit) @ -second.outward(second_at, sheet.unit)
    return bool(turn >= STRAIGHT_ON or second.length < SHORT_UNITS * sheet.unit)

"""Which part of the network a cut removes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .doubts import grades
from .line import XY, Line, Stretch
from .sheet import Sheet

# A side with more lines than this is the network, and not a branch of it. Stored roads get the benefit of the doubt.
MOST_DRAFTS, MOST_STORED = 60, 12
LAST_STRETCH_UNITS = 40


def branch(sheet: Sheet, line: Line, at: float, stub: float, seeds: Sequence[np.ndarray] = ()) -> list[Stretch]:
    """Everything from a place on a line outward.

    Outward is the side that leads to no seed, no stored road (from a draft) and no loop; if both are free, the
    shorter. If neither is, it is the road between the two nearest junctions, less the side that holds a seed, or
    just the unsure stretch of it. A cut within `stub` of a junction leaves no stub there.
    """
    junctions = [0.0, *(contact.at for contact in sheet.contacts(line)), line.length]
    before = max(place for place in junctions if place <= at)
    after = min([place for place in junctions if place > at] or [line.length])
    # Strictly between two junctions, so that each belongs to one side.
    margin = min(2 * sheet.touch, (after - before) / 2)
    at = min(max(at, before + margin), after - margin)
    sides = [_free_side(sheet, side, seeds) for side in (Stretch(line, 0, at), Stretch(line, at, line.length))]
    free = [(sum(part.length for part in side), index, side) for index, side in enumerate(sides) if side]
    if not free and (link := _unsure_link(Stretch(line, before, after), at, stub)):
        return [link]
    if not free:
        seeded = _seeds_on(sheet, Stretch(line, before, after), seeds)
        start = at if any(place < at for place in seeded) else before
        stop = at if any(place > at for place in seeded) and start == before else after
        return _between_junctions(sheet, Stretch(line, start, stop))
    _, index, side = min(free)
    if index and at - before <= stub:
        side[0] = Stretch(line, before, line.length)
    elif not index and after - at <= stub:
        side[0] = Stretch(line, 0, after)
    return side


def last_stretch(sheet: Sheet, line: Line) -> Stretch:
    """The last few dozen metres of a line, from its loose end if it has one, and not past a junction."""
    reach, inner = LAST_STRETCH_UNITS * sheet.unit, inner_junctions(sheet, line)
    reach = line.length if line.length < 1.5 * reach else reach
    if sheet.is_loose(line, 0) and not sheet.is_loose(line, line.length):
        return Stretch(line, 0, min([reach, *inner]))
    return Stretch(line, max([line.length - reach, *inner]), line.length)


def stretch_around(sheet: Sheet, line: Line, at: float, reach: float) -> Stretch:
    """The part of a line within `reach` of a place on it, and not past a junction."""
    inner = inner_junctions(sheet, line)
    start = max([0.0, at - reach, *(place for place in inner if place <= at)])
    return Stretch(line, start, min([line.length, at + reach, *(place for place in inner if place > at)]))


def inner_junctions(sheet: Sheet, line: Line) -> list[float]:
    return [contact.at for contact in sheet.contacts(line) if not line.is_end(contact.at, sheet.touch)]


def find_again(sheet: Sheet, stretch: Stretch) -> list[Stretch]:
    """What lies where a stretch of a draft did, in a trace that may since have been chosen anew."""
    if stretch.line in sheet.lines:
        return [stretch]
    piece, radius, found = Line(stretch.points), sheet.tolerance(stretch.line), []
    for line in sheet.neighbours(piece, radius):
        places = [foot.at for foot in map(line.locate, piece.ends) if foot.gap <= radius]
        places += [at for at in (0, line.length) if piece.locate(line.vertex(at)[XY]).gap <= radius]
        start, stop = min(places, default=0), max(places, default=0)
        is_long = stop - start > min(2 * radius, piece.length / 2)
        if is_long and piece.locate(line.vertex((start + stop) / 2)[XY]).gap <= radius:
            found.append(Stretch(line, start, stop))
    return found


def _unsure_link(road: Stretch, at: float, stub: float) -> Stretch | None:
    """The stretch round a place that the tracker was not sure of, if it was sure of the rest of the road."""
    sure = [part for grade, part in grades(road.line) if grade == 2]
    start = max([road.start, *(part.stop for part in sure if part.start <= at)])
    stop = min([road.stop, *(part.start for part in sure if part.start > at)])
    link = Stretch(
        road.line, road.start if start - road.start < stub else start, road.stop if road.stop - stop < stub else stop
    )
    return link if start <= at and link != road else None


def _seeds_on(sheet: Sheet, stretch: Stretch, seeds: Sequence[np.ndarray]) -> list[float]:
    line, start, stop = stretch
    feet = map(line.locate, seeds)
    return [foot.at for foot in feet if foot.gap <= 3 * sheet.tolerance(line) and start <= foot.at <= stop]


def _free_side(sheet: Sheet, side: Stretch, seeds: Sequence[np.ndarray]) -> list[Stretch]:
    """The side with all that hangs on it, or nothing if something holds it."""
    cut = side.line
    if not any(cut.is_end(contact.at, sheet.touch) for contact in sheet.contacts(cut)) and not (
        sheet.is_loose(cut, 0) or sheet.is_loose(cut, cut.length)
    ):
        return []  # a ring
    parts, seen = [side], {cut}
    for line, start, stop in parts:
        if _seeds_on(sheet, Stretch(line, start, stop), seeds):
            return []
        for at, other, other_at in sheet.contacts(line):
            if start <= at <= stop:
                if other.is_draft != cut.is_draft or (other is cut and not side.start <= other_at <= side.stop):
                    return []
                if other not in seen:
                    seen.add(other)
                    parts.append(Stretch(other, 0, other.length))
        if len(parts) > (MOST_DRAFTS if cut.is_draft else MOST_STORED):
            return []
    return parts


def _between_junctions(sheet: Sheet, stretch: Stretch) -> list[Stretch]:
    """A stretch, carried on through every place where its line merely continues as another."""
    parts = [stretch]
    for at in (stretch.start, stretch.stop):
        line = stretch.line
        while line.is_end(at) and len(parts) <= MOST_STORED:
            met = [contact for contact in sheet.contacts(line) if abs(contact.at - at) <= sheet.touch]
            if len(met) != 1:
                break
            _, line, entry = met[0]
            is_new = all(line is not part.line for part in parts) and line.is_draft == stretch.line.is_draft
            if not is_new or not line.is_end(entry, sheet.touch):
                break
            forward = entry < line.length / 2
            parts.append(part := stretch_around(sheet, line, 0 if forward else line.length, line.length))
            at = part.stop if forward else part.start
    return parts

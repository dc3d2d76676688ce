"""Junctions, and moving one with all its arms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .line import EXACT_M, ON_ARC, XY, Line, Stretch, chained, gap, is_near, vertices
from .sheet import Sheet
from .topology import add_nodes

# An arm takes up a move over this many times its distance, so that it turns by at most 14 degrees.
BLEND = 4
# The junction slides along a line that reaches the new place within this many times the straight distance.
DIRECT = 1.5


class Junction(NamedTuple):
    xy: np.ndarray
    has_draft: bool


def junction_near(sheet: Sheet, xy: np.ndarray, radius: float) -> Junction | None:
    """The nearest place within the radius where lines are joined."""
    near = [line for line, _ in sheet.within(xy, radius)]
    places = [line.vertex(contact.at)[XY] for line in near if len(near) > 1 for contact in sheet.contacts(line)]
    place = min(places, key=lambda place: gap(place, xy), default=None)
    if place is None or gap(place, xy) > radius:
        return None
    return Junction(place, any(line.is_draft for line, _ in sheet.within(place, sheet.touch)))


def nodes_along(sheet: Sheet, line: Line) -> list[float]:
    """How far along a line its ends and its junctions lie, those with itself too."""
    inner = [contact.at for contact in sheet.contacts(line)]
    inner += [at for end in line.ends for at in line.passes(end, sheet.touch)]
    nodes = [0.0]
    for at in sorted(inner):
        if at - nodes[-1] > sheet.touch and line.length - at > sheet.touch:
            nodes.append(at)
    return [*nodes, line.length]


def between_nodes(sheet: Sheet, stretches: Sequence[Stretch]) -> list[Stretch]:
    """The stretches, cut at each junction."""
    parts = []
    for line, start, stop in stretches:
        cuts = [start, *(at for at in nodes_along(sheet, line) if start + sheet.touch < at < stop - sheet.touch), stop]
        parts += [Stretch(line, *pair) for pair in zip(cuts, cuts[1:])]
    return parts


def with_nodes(sheet: Sheet, line: Line) -> np.ndarray:
    """The line's vertices, and one wherever another line ends on it."""
    return chained(*(part.points for part in between_nodes(sheet, [Stretch(line, 0, line.length)])))


def move_junction(
    sheet: Sheet, old: np.ndarray, new: np.ndarray, split: bool = False, pinned: Sequence[np.ndarray] = ()
) -> None:
    """Move a node with all its arms. Moved onto another junction it merges with it, and the link between them goes.

    Moved onto a road it joins it, and splits it if asked. Other junctions and the `pinned` vertices stay put.
    """
    arms = [line for line, _ in sheet.within(old, sheet.touch)]
    lands = any(line not in arms for line, _ in sheet.within(new, EXACT_M))
    moved = {line: _moved_arm(sheet, line, old, new, pinned) for line in arms}
    changed = [line for line, points in moved.items() if points is not line.points]
    for line in changed:
        sheet.replace(line, [moved[line]])
    if not all(line.is_draft for line in changed):  # drafts get their nodes when they are accepted
        add_nodes(sheet, [new], split and lands)


def move_onto(
    sheet: Sheet,
    stretches: Sequence[Stretch],
    node: Callable[[np.ndarray], np.ndarray],
    course: Callable[[Stretch], np.ndarray],
) -> None:
    """Give stretches that run from node to node a new shape, and take the roads that meet them along.

    `node` says where the end of a stretch goes, and `course` gives the points between its ends.
    """
    ends: list[np.ndarray] = []
    for end in (end for stretch in stretches for end in stretch.points[[0, -1], XY]):
        if not is_near(end, ends, sheet.touch):
            ends.append(end)
    moves, courses = [(end, node(end)) for end in ends], {stretch: course(stretch) for stretch in stretches}
    for line in dict.fromkeys(stretch.line for stretch in stretches):
        parts, done = [], 0.0
        for stretch in sorted((each for each in stretches if each.line is line), key=lambda each: each.start):
            parts += [line.between(done, stretch.start), vertices(courses[stretch])]
            done = stretch.stop
        sheet.replace(line, [chained(*parts, line.between(done, line.length))])
    pinned = [*ends, *(new for _, new in moves), *(xy for points in courses.values() for xy in points)]
    for old, new in moves:
        if gap(old, new) > EXACT_M:
            move_junction(sheet, old, new, pinned=pinned)


def _moved_arm(sheet: Sheet, line: Line, old: np.ndarray, new: np.ndarray, pinned: Sequence[np.ndarray]) -> np.ndarray:
    distance, places, foot = gap(old, new), line.passes(old, sheet.touch), line.locate(new)
    nodes = [at for at in nodes_along(sheet, line) if all(abs(at - place) > sheet.touch for place in places)]
    start = min(places, key=lambda at: abs(at - foot.at))
    if abs(start - foot.at) <= DIRECT * distance + sheet.touch:
        if foot.gap <= EXACT_M and (line.is_ring or not line.is_end(start)):
            return line.points
        if foot.gap <= sheet.touch < distance and line.is_end(start) and len(places) == 1:
            if any(min(start, foot.at) < at < max(start, foot.at) and abs(at - foot.at) > sheet.touch for at in nodes):
                raise InputError("Another junction is in the way. Move or merge that one first.")
            points = line.between(foot.at, line.length) if start == 0 else line.between(0, foot.at)
            points[0 if start == 0 else -1, XY] = new
            return points if Line(points).length > sheet.touch else points[:0]
    fixed = {*map(tuple, np.reshape(pinned, (-1, 2)).tolist())}
    nodes += [at for at, xy in zip(line.along, line.xy.tolist()) if tuple(xy) in fixed]
    return _blended(line, places, nodes, new)


def _blended(line: Line, places: Sequence[float], nodes: Sequence[float], new: np.ndarray) -> np.ndarray:
    """The line with its vertices at `places` moved to a point, and those beside them less and less, up to a node."""
    cuts = sorted({0.0, *places, *nodes, line.length})
    parts = []
    for start, stop in zip(cuts, cuts[1:]):
        points = line.between(start, stop)
        along, length = Line(points).along, stop - start
        for at, end, away in ((start, 0, along), (stop, -1, along[-1] - along)):
            if at in places and length > EXACT_M:
                move = new - points[end, XY]
                reach = max(min(length, BLEND * np.hypot(*move)), EXACT_M)
                points[:, XY] += (1 - away / reach).clip(0, 1)[:, None] * move * (away < along[-1])[:, None]
                points[end, XY], points[end, ON_ARC] = new, 0
        is_cramped = any(at in places and length < 2 * gap(line.vertex(at), new) for at in (start, stop))
        parts.append(points[[0, -1]] if is_cramped else points)  # its vertices would fold back
    return chained(*parts)

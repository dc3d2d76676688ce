"""Crossings: a junction has a node, and a bridge has none."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .line import EXACT_M, XY, Line, chained, gap
from .sheet import Sheet
from .topology import join, joined_points, meeting_points


class Arm(NamedTuple):
    """One of the four ways out of a crossing."""

    line: Line
    at: float
    heading: np.ndarray


class Crossing(NamedTuple):
    xy: np.ndarray
    roads: tuple[tuple[Arm, Arm], tuple[Arm, Arm]]

    @property
    def has_draft(self) -> bool:
        return any(arm.line.is_draft for road in self.roads for arm in road)

    @property
    def has_node(self) -> bool:
        return all(any(np.hypot(*(arm.line.xy - self.xy).T).min() <= EXACT_M for arm in road) for road in self.roads)


def crossing_near(sheet: Sheet, xy: np.ndarray, radius: float) -> Crossing | None:
    """The nearest place within the radius where just two roads cross."""
    lines = [line for line, _ in sheet.within(xy, radius)][:6]
    places = [point for pair in combinations(lines, 2) for point in meeting_points(*pair)]
    places += [end for line in lines if len(lines) > 2 for end in line.ends]
    for place in sorted((place for place in places if gap(place, xy) <= radius), key=lambda place: gap(place, xy)):
        tolerance = max(map(sheet.tolerance, lines))
        arms = [
            Arm(line, foot.at, line.heading(foot.at, foot.at + way * 4 * tolerance))
            for line, foot in sheet.within(place, tolerance)
            for way in (-1, 1)
            if (line.length - foot.at if way > 0 else foot.at) > tolerance
        ]
        if len(arms) == 4:
            first, *rest = arms
            pairings = [((first, rest[i]), (rest[i - 1], rest[i - 2])) for i in range(3)]
            return Crossing(place, min(pairings, key=lambda roads: sum(a.heading @ b.heading for a, b in roads)))
    return None


def make_bridge(sheet: Sheet, crossing: Crossing) -> None:
    """Take the node out of a crossing. No attribute is lost: halves that differ meet a little way past it."""
    for _ in range(2):
        # Found anew each time, since a line that turns at the crossing belongs to both roads.
        for one, other in crossing.roads:
            if _pass_over(sheet, one, other):
                break
        else:
            return
        found = crossing_near(sheet, crossing.xy, sheet.touch)
        if found is None:
            return
        crossing = found


def _pass_over(sheet: Sheet, one: Arm, other: Arm) -> bool:
    """Carry one road through the crossing with no vertex there. False if it needs, or allows, no change."""
    one, other = sorted((one, other), key=lambda arm: arm.line.is_draft)
    first, second = one.line, other.line
    centre, tolerance = first.vertex(one.at)[XY], sheet.tolerance(first)
    if first is second:
        points = _without_vertex(first, centre, sheet.touch)
        return points is not first.points and bool(sheet.replace(first, [points]))
    if not (first.is_end(one.at, tolerance) and second.is_end(other.at, tolerance)):
        return False
    ends_here, other_ends_here = one.at > first.length / 2, other.at > second.length / 2
    is_same_road = not second.is_draft and first.values == second.values and ends_here != other_ends_here
    if first.is_draft or is_same_road:
        whole = join(sheet, first, one.at, second, other.at)
        sheet.replace(whole, [_without_vertex(whole, centre, tolerance)])
        return True
    whole = Line(_without_vertex(Line(joined_points(first, one.at, second, other.at)), centre, tolerance))
    joint = whole.locate(centre).at + min(2 * tolerance, second.length / 2) * (1 if ends_here else -1)
    head, tail = whole.between(0, joint), whole.between(joint, whole.length)
    mine, theirs = (head, tail) if ends_here else (tail, head)
    sheet.replace(first, [mine])
    sheet.replace(second, [theirs if ends_here != other_ends_here else theirs[::-1]])
    return True


def _without_vertex(line: Line, xy: np.ndarray, radius: float) -> np.ndarray:
    """The same course with no vertex near a point. A bend there is cut across."""
    is_near = np.hypot(*(line.xy - xy).T) < 0.9 * radius
    is_near[[0, -1]] = False
    if not is_near.any():
        return line.points
    straight = Line(line.points[~is_near])
    if all(straight.locate(corner).gap <= radius / 10 for corner in line.xy[is_near]):
        return straight.points
    at = line.locate(xy).at
    return chained(line.between(0, at - radius), line.between(at + radius, line.length))

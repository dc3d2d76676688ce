"""Crossings: a junction has a node, and a bridge has none."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .junctions import move_junction
from .line import EXACT_M, XY, Line, chained, gap, is_near
from .merging import has_same_values, join, joined_points, merge_drafts
from .sheet import Sheet
from .topology import PARALLEL, add_nodes, connect_drafts, meeting_points

OVERSHOOT_M = 3.0  # a line that ends this soon after crossing another was meant to end on it
MOVED_CROSSING_UNITS = 25  # a bridge stays one when a reshaping moves it up to this far
STAGGER_UNITS = 16  # a road that meets another from both sides within this may be one that crosses it
MISS_UNITS = 2.5  # roads that end this near each other were meant to meet
RAMP = np.cos(np.radians(35))  # a road that leaves a crossing this close beside another is a ramp of it
# The crossings of one overpass are up to a wide median apart, and at most as many as three carriageways over three.
OVERPASS_UNITS, MOST_CROSSINGS = 35, 9


class Arm(NamedTuple):
    """One of the ways out of a crossing."""

    line: Line
    at: float
    heading: np.ndarray


class Crossing(NamedTuple):
    xy: np.ndarray
    roads: tuple[tuple[Arm, Arm], tuple[Arm, Arm]]
    nodes: Sequence[np.ndarray] = ()  # if it is staggered, its two junctions; `xy` lies between them
    ramps: Sequence[Arm] = ()  # roads that end in its node, beside one of the four arms

    @property
    def has_draft(self) -> bool:
        return any(arm.line.is_draft for road in self.roads for arm in road)

    @property
    def has_node(self) -> bool:
        return bool(self.nodes or self.ramps) or all(
            any(np.hypot(*(arm.line.xy - self.xy).T).min() <= EXACT_M for arm in road) for road in self.roads
        )


def overpasses(lines: Sequence[Line], overshoot: float = OVERSHOOT_M) -> list[np.ndarray]:
    """Where two of the lines cross with no shared vertex, further than `overshoot` from their ends."""
    lines = sorted(lines, key=lambda line: line.box)  # to sweep from left to right
    (lefts, bottoms, rights, tops), found = np.reshape([line.box for line in lines], (-1, 4)).T.copy(), []
    for index, line in enumerate(lines):
        later = slice(index + 1, np.searchsorted(lefts, rights[index]))
        overlaps = (bottoms[later] < tops[index]) & (tops[later] > bottoms[index])
        for other in (lines[index + 1 + each] for each in np.flatnonzero(overlaps)):
            for xy in meeting_points(line, other) if line.shape.crosses(other.shape) else ():
                has_node = all(np.hypot(*(each.xy - xy).T).min() <= EXACT_M for each in (line, other))
                if not has_node and not is_near(xy, [*line.ends, *other.ends], overshoot + EXACT_M):
                    found.append(xy)
    return found


def traced_overpasses(lines: Sequence[Line]) -> list[np.ndarray]:
    """A tracker leaves a likely overpass without a node. Lines that weave along one road are none."""
    return list(_traced_overpasses(tuple(lines)))


@lru_cache(maxsize=16)
def _traced_overpasses(lines: tuple[Line, ...]) -> list[np.ndarray]:
    sheet = Sheet(drafts=lines)
    found = filter(None, (crossing_near(sheet, xy, sheet.touch) for xy in overpasses(lines)))
    return [each.xy for each in found if abs(_direction(each.roads[0]) @ _direction(each.roads[1])) < PARALLEL]


def node_new_crossings(sheet: Sheet, split: bool) -> None:
    """After stored roads have been reshaped: join them to those that they now cross. A bridge stays a bridge."""
    changed = [line for line in sheet.lines if not line.is_draft]
    bridges = [
        ({line.origin, other.origin}, xy)
        for line in sheet.removed
        for other in (*sheet.removed, *(each for each in sheet.neighbours(line, 0) if each not in sheet.lines))
        for xy in overpasses([line, other], 0)
    ]
    nodes = []
    for line in changed:
        for other in (each for each in sheet.neighbours(line, 0) if not each.is_draft):
            if not any(pair == {line.origin, other.origin} for pair, _ in bridges):
                nodes += overpasses([line, other], 0)
    places, reach = [xy for _, xy in bridges], MOVED_CROSSING_UNITS * sheet.unit
    add_nodes(sheet, [xy for xy in nodes if not is_near(xy, places, reach)], split)


def standing_bridges(sheet: Sheet, marked: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Those of the preview's bridges at which roads still cross."""
    found = (crossing_near(sheet, xy, MISS_UNITS * sheet.unit) for xy in marked)
    return [crossing.xy for crossing in found if crossing and crossing.has_draft]


def crossing_near(sheet: Sheet, xy: np.ndarray, radius: float) -> Crossing | None:
    """The nearest place within the radius where two roads cross, even if with ramps or in two staggered junctions."""
    places = _meeting_places(sheet, xy, radius)
    for place in places:
        if 4 <= len(arms := _arms(sheet, [place])) <= 6 and (crossing := _paired(place, arms)):
            return crossing
    for place in places[:1]:
        for other in _meeting_places(sheet, place, STAGGER_UNITS * sheet.unit):
            if staggered := _staggered(sheet, place, other):
                return staggered
    return None


def whole_overpass(sheet: Sheet, crossing: Crossing) -> list[Crossing]:
    """A crossing with those beside it where the same two roads cross, as the carriageways of a highway do."""

    def is_alike(other: Crossing) -> bool:
        mine, theirs = (np.array([_direction(road) for road in each.roads]) for each in (crossing, other))
        is_parallel = np.abs(mine @ theirs.T) > PARALLEL
        return bool(is_parallel.diagonal().all() or is_parallel[::-1].diagonal().all())

    def is_new(xy: np.ndarray) -> bool:
        return not is_near(xy, [node for each in found for node in (each.xy, *each.nodes)], MISS_UNITS * sheet.unit)

    found = [crossing]
    for known in found:
        for place in filter(is_new, _meeting_places(sheet, known.xy, OVERPASS_UNITS * sheet.unit)):
            other = crossing_near(sheet, place, sheet.touch)
            if other and is_new(other.xy) and is_alike(other):
                found.append(other)
        if len(found) > MOST_CROSSINGS:  # a grid of small blocks
            return [crossing]
    return found


def line_up(sheet: Sheet, crossing: Crossing, split: bool = False) -> Crossing:
    """Make a plain crossing of it, and return that: staggered junctions merge, and ramps join a little further out."""
    for node in crossing.nodes:
        move_junction(sheet, node, crossing.xy)
    for ramp in crossing.ramps:
        arm = max((arm for road in crossing.roads for arm in road), key=lambda arm: arm.heading @ ramp.heading)
        back = min(2 * sheet.tolerance(arm.line), ramp.line.length / 3)
        node = arm.line.locate(crossing.xy + back * arm.heading).xy
        is_start = ramp.at < ramp.line.length / 2
        points = ramp.line.between(back, ramp.line.length) if is_start else ramp.line.between(0, ramp.at - back)
        points[0 if is_start else -1, XY] = node
        sheet.replace(ramp.line, [points])
        if not ramp.line.is_draft:
            add_nodes(sheet, [node], split)
    return crossing_near(sheet, crossing.xy, sheet.touch) or crossing


def can_be_bridge(sheet: Sheet, crossing: Crossing) -> bool:
    """Whether it would stay without a node once the drafts are accepted. In a tangle, that joins the roads again."""
    xy, reach = crossing.xy, 2 * MISS_UNITS * sheet.unit
    near = [line for line, _ in sheet.within(xy, STAGGER_UNITS * sheet.unit)]
    stored = [line for line in near if not line.is_draft]
    trial = Sheet(lambda _: stored, (line for line in near if line.is_draft), sheet.unit)
    make_bridge(trial, line_up(trial, crossing))
    connect_drafts(trial, [xy])
    return is_near(xy, overpasses([line for line, _ in trial.within(xy, reach)], 0), reach)


def lift_bridges(sheet: Sheet, marked: Sequence[np.ndarray]) -> None:
    """Take the nodes out of the drafts' bridges."""
    merge_drafts(sheet)
    for xy in marked:
        crossing = crossing_near(sheet, xy, MISS_UNITS * sheet.unit)
        if crossing and crossing.has_draft:
            make_bridge(sheet, line_up(sheet, crossing))


def _meeting_places(sheet: Sheet, xy: np.ndarray, radius: float) -> list[np.ndarray]:
    """Where lines cross, touch or nearly touch, nearest first."""
    lines = [line for line, _ in sheet.within(xy, radius)][:24]
    places = [point for pair in combinations(lines, 2) for point in meeting_points(*pair)]
    places += [end for line in lines if len(lines) > 1 for end in line.ends]
    unique = {tuple(place.round(2)): place for place in places if gap(place, xy) <= radius}
    return sorted(unique.values(), key=lambda place: gap(place, xy))


def _arms(sheet: Sheet, nodes: Sequence[np.ndarray]) -> list[Arm]:
    """The ways out of a place of one node or two. A link between the two is none, nor is an overshoot."""
    met = {line: foot.at for node in nodes for line, foot in sheet.within(node, sheet.touch)}
    arms = []
    for line, at in met.items():
        reach = 4 * sheet.tolerance(line)
        for way, end_at in ((-1, 0.0), (1, line.length)):
            rest = abs(end_at - at)
            is_inside = rest <= reach + STAGGER_UNITS * sheet.unit and is_near(line.vertex(end_at), nodes, sheet.touch)
            if not (is_inside or (rest <= MISS_UNITS * sheet.unit and sheet.is_loose(line, end_at))):
                arms.append(Arm(line, at, line.heading(at, at + way * reach)))
    return arms


def _paired(xy: np.ndarray, arms: Sequence[Arm]) -> Crossing | None:
    """The two roads that cross straightest, if every other arm is a ramp."""
    around = sorted(arms, key=lambda arm: np.arctan2(*arm.heading))
    found = []
    for chosen in combinations(range(len(around)), 4):
        a, b, c, d = four = [around[index] for index in chosen]
        ramps = [arm for index, arm in enumerate(around) if index not in chosen]
        if all(ramp.line.is_end(ramp.at) and any(ramp.heading @ arm.heading > RAMP for arm in four) for ramp in ramps):
            found.append(Crossing(xy, ((a, c), (b, d)), ramps=ramps))
    return min(found, key=lambda crossing: sum(a.heading @ b.heading for a, b in crossing.roads), default=None)


def _staggered(sheet: Sheet, one: np.ndarray, other: np.ndarray) -> Crossing | None:
    """Two T-junctions on one road, with side roads that continue each other. A rung between carriageways is not."""
    links = [(line, foot.at, line.locate(other)) for line, foot in sheet.within(one, sheet.touch)]
    middles = [line.vertex((at + foot.at) / 2)[XY] for line, at, foot in links if foot.gap <= sheet.touch]
    is_two_ts = gap(one, other) > sheet.touch and all(len(_arms(sheet, [node])) == 3 for node in (one, other))
    if not (middles and is_two_ts and len(arms := _arms(sheet, [one, other])) == 4):
        return None
    crossing, along = _paired(middles[0], arms), (other - one) / gap(one, other)
    if crossing is None or any(a.heading @ b.heading > -0.5 for a, b in crossing.roads):
        return None
    side, main = sorted(([abs(arm.heading @ along) for arm in road] for road in crossing.roads), key=sum)
    return crossing._replace(nodes=(one, other)) if min(main) > PARALLEL > max(side) else None


def _direction(road: tuple[Arm, Arm]) -> np.ndarray:
    along = road[0].heading - road[1].heading
    return along / max(float(np.hypot(*along)), 1e-9)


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
    centre = first.vertex(one.at)[XY]
    junctions = (abs(contact.at - arm.at) for arm in (one, other) for contact in sheet.contacts(arm.line))
    tolerance = min([sheet.tolerance(first), *(0.4 * away for away in junctions if away > sheet.touch)])
    if first is second:
        points = _without_vertex(first, centre, min(sheet.touch, tolerance))
        return points is not first.points and bool(sheet.replace(first, [points]))
    if not (first.is_end(one.at, sheet.touch) and second.is_end(other.at, sheet.touch)):
        return False
    ends_here, other_ends_here = one.at > first.length / 2, other.at > second.length / 2
    if second.is_draft or has_same_values(first, one.at, second, other.at):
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

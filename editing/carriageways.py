"""From one line to the two of a dual carriageway, and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..network.lines import project, simplify
from .junctions import between_nodes, junction_near, move_junction, move_onto, nodes_along
from .line import EXACT_M, XY, Line, Stretch, chained, gap, is_near, vertices
from .merging import merge_at
from .sheet import Sheet
from .streets import Street
from .topology import PARALLEL, add_nodes, meeting_points

WIDEST_UNITS = 50  # between the middles of two carriageways
TAPER = 2  # times the spacing: the length over which two carriageways close into one road
SMOOTH_UNITS = 0.25  # wobbles that an offset would only magnify


def carriageways(street: Street, spacing: float, unit: float) -> list[list[np.ndarray]]:
    """The street's right and left side, each as one (n, 2) array for each leg."""
    legs = [simplify(leg.points[:, XY], SMOOTH_UNITS * unit) for leg in street.legs]
    middle = np.vstack([legs[0], *(leg[1:] for leg in legs[1:])])
    joints = np.cumsum([0, *(len(leg) - 1 for leg in legs)])
    steps = np.diff(middle, axis=0)
    rights = steps[:, ::-1] * (1, -1) / np.maximum(np.hypot(*steps.T), EXACT_M)[:, None]
    before, after = np.vstack([rights[:1], rights]), np.vstack([rights, rights[-1:]])
    mitres = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 0.5)[:, None]
    sides = []
    for offset in (spacing / 2, -spacing / 2):
        side = middle + offset * mitres
        # Inside a tight bend the offset loops: those vertices are nearer to the middle than they should be.
        is_kept = project(side[:, None], middle[:-1], middle[1:])[0].min(axis=1) > 0.45 * spacing
        is_kept[joints] = True
        sides.append([side[a : b + 1][is_kept[a : b + 1]] for a, b in zip(joints, joints[1:])])
    return sides


def make_dual(sheet: Sheet, street: Street, spacing: float, split: bool) -> None:
    """Replace a street by two lines that run opposite ways, each with its attributes and half its width.

    A crossing road meets both, and a side road the nearer. Where the street goes on as one line, they close up.
    """
    if street.course.is_ring:
        raise InputError("A loop cannot become a dual carriageway. Point at a road with two ends.")
    nodes = [line.vertex(at)[XY] for line in street.lines for at in nodes_along(sheet, line)]
    inner = [xy for xy in nodes if not is_near(xy, street.course.ends, sheet.touch)]
    sides = carriageways(street, spacing, sheet.unit)
    if not all(Line(vertices(np.vstack(legs))).shape.is_simple for legs in sides):
        raise InputError("The road bends too tightly for carriageways so far apart. Click nearer to it.")
    for line in street.lines:
        sheet.replace(line, [])
    joins = []
    for legs in sides:
        legs[0] = _ended(sheet, legs[0], street.course.xy[0], spacing)
        legs[-1] = _ended(sheet, legs[-1][::-1], street.course.xy[-1], spacing)[::-1]
        joins += [legs[0][0], legs[-1][-1]]
    courses = [Line(vertices(np.vstack(legs))) for legs in sides]
    for xy in inner:
        joins += _meet_side_roads(sheet, xy, courses)
    merge_at(sheet, [*inner, *street.course.ends])
    for legs, way in zip(sides, (1, -1)):
        for line, points in zip(street.lines, legs):
            width = line.number("width")
            values = {**line.values, "width": round(width / 2, 2)} if width else line.values
            sheet.add(Line(chained(vertices(points[::way])), values, line.origin))
    if not street.lines[0].is_draft:
        add_nodes(sheet, joins, split)


def make_single(sheet: Sheet, line: Line, at: float, split: bool, may_take: Callable[[Line], bool]) -> None:
    """Replace a carriageway and the one beside it by a line down their middle, as far as they run together."""
    partner, spacing = _partner(sheet, line, at)
    here = line.vertex(at)[XY]
    if line.is_draft and not partner.is_draft:  # the stored one keeps its features
        line, partner = partner, line
    kept = Street.through(sheet, line, lambda other: other is not partner and may_take(other))
    gone = Street.through(sheet, partner, lambda other: other not in kept.lines and may_take(other))
    own, beside = _side_by_side(kept.course, gone.course, here, spacing, sheet.unit)
    middle = Line(vertices(simplify((own + beside) / 2, SMOOTH_UNITS * sheet.unit)))
    moving, going = (_part(sheet, street, xy[[0, -1]], spacing) for street, xy in ((kept, own), (gone, beside)))
    loose = [xy for stretch in going for xy in stretch.points[[0, -1], XY]]
    nodes: list[np.ndarray] = []

    def node(xy: np.ndarray) -> np.ndarray:
        foot = middle.locate(xy)
        nodes.append((junction_near(sheet, foot.xy, 0.3 * spacing) or foot).xy)
        return nodes[-1]

    def course(stretch: Stretch) -> np.ndarray:
        first, last = (middle.locate(xy).at for xy in stretch.points[[0, -1], XY])
        is_inside = (middle.along > min(first, last) + spacing / 2) & (middle.along < max(first, last) - spacing / 2)
        return middle.xy[is_inside][:: 1 if first < last else -1]

    # The other carriageway goes first, so that a node that the two share does not drag it along.
    sheet.erase(going)
    move_onto(sheet, _combined(sheet, moving, gone), node, course)
    for xy in loose:
        foot = middle.locate(xy).xy
        nearest = min(nodes, key=lambda each: gap(each, foot))
        on_road = [found.xy for _, found in sheet.within(foot, 2 * sheet.unit)]
        new = nearest if gap(nearest, foot) <= spacing or not on_road else on_road[0]
        if gap(xy, new) > sheet.touch:
            move_junction(sheet, xy, new, split)


def _ended(sheet: Sheet, points: np.ndarray, node: np.ndarray, spacing: float) -> np.ndarray:
    """A carriageway that starts beside a node: on the road that crosses there, or else at the node if roads meet it."""
    arms, line = [arm for arm, _ in sheet.within(node, sheet.touch)], Line(vertices(points))
    if not arms:
        return points
    heading = line.heading(0, spacing)
    probe = Line(vertices([points[0] - spacing * heading, points[0] + min(spacing, line.length / 2) * heading]))
    for arm in arms:
        for xy in meeting_points(probe, arm):
            return np.vstack([xy, points[(line.along > (xy - points[0]) @ heading + sheet.touch) & (line.along > 0)]])
    return np.vstack([node, line.between(min(TAPER * spacing, line.length / 3), line.length)[:, XY]])


def _meet_side_roads(sheet: Sheet, node: np.ndarray, courses: Sequence[Line]) -> list[np.ndarray]:
    """Where the roads of a junction first cross a carriageway. If all are on one side, they end there."""
    stubs, sides, joins, inside = [], set(), [], []
    for arm, foot in sheet.within(node, sheet.touch):
        at = min(arm.passes(node, sheet.touch), key=lambda at: abs(at - foot.at))
        met = [(arm.locate(xy).at, side, xy) for side in (0, 1) for xy in meeting_points(courses[side], arm)]
        if not met:
            inside.append(arm)
        for way in (-1, 1):
            if ahead := [each for each in met if way * (each[0] - at) > 0]:
                there, side, xy = min(ahead, key=lambda each: abs(each[0] - at))
                stubs.append(Stretch(arm, *sorted((at, there))))
                sides.add(side)
                joins.append(xy)
    if len(sides) == 1 and not inside:
        sheet.erase([stub for stub in stubs if stub.line.is_end(stub.start) or stub.line.is_end(stub.stop)])
    elif inside and not sides:  # a slip road that ends between the two
        joins.append(min((course.locate(node) for course in courses), key=lambda foot: foot.gap).xy)
        move_junction(sheet, node, joins[-1])
    return joins


def _partner(sheet: Sheet, line: Line, at: float) -> tuple[Line, float]:
    """The nearest line that runs beside a place, and how far off."""
    xy, reach = line.vertex(at)[XY], 5 * sheet.unit
    heading = line.heading(at - reach, at + reach)
    for other, foot in sheet.within(xy, WIDEST_UNITS * sheet.unit):
        is_beside = foot.gap > sheet.touch and abs((foot.xy - xy) @ heading) < 0.5 * foot.gap
        if (
            other is not line
            and is_beside
            and abs(other.heading(foot.at - reach, foot.at + reach) @ heading) > PARALLEL
        ):
            return other, foot.gap
    raise InputError("No second carriageway runs beside this road. Point at one of the two, where they are parallel.")


def _side_by_side(
    one: Line, other: Line, near: np.ndarray, spacing: float, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Facing points of two lines, over the stretch round a place along which they keep together."""
    along = np.union1d(one.along, np.linspace(0, one.length, min(round(one.length / (2 * unit)), 2000) + 2))
    own, feet = np.array([one.vertex(at)[XY] for at in along]), []
    is_together = np.zeros(len(along), bool)
    for index, (at, xy) in enumerate(zip(along, own)):
        feet.append(foot := other.locate(xy))
        ahead = abs((foot.xy - xy) @ one.heading(at - unit, at + unit))
        is_together[index] = foot.gap <= 2 * spacing and (ahead <= unit or not other.is_end(foot.at))
    start = int(np.abs(along - one.locate(near).at).argmin())
    apart = np.flatnonzero(~is_together)
    run = slice(max(apart[apart < start], default=-1) + 1, min(apart[apart > start], default=len(along)))
    if np.ptp(along[run]) < 2 * spacing:
        raise InputError("These roads run together for too short a way. Point at a dual carriageway.")
    return own[run], np.array([foot.xy for foot in feet[run]])


def _part(sheet: Sheet, street: Street, ends: np.ndarray, spacing: float) -> list[Stretch]:
    """A street between two points, or between the nodes just beside them."""
    nodes = [line.vertex(at)[XY] for line in street.lines for at in nodes_along(sheet, line)]
    nearest = [min(nodes, key=lambda node: gap(node, xy)) for xy in ends]
    places = [street.course.locate(node if gap(node, xy) <= spacing else xy).at for node, xy in zip(nearest, ends)]
    return between_nodes(sheet, street.stretches(*sorted(places)))


def _combined(sheet: Sheet, stretches: Sequence[Stretch], other: Street) -> list[Stretch]:
    """The stretches on lines that have the other carriageway's attributes where they have none, and both widths."""
    renewed: dict[Line, Line] = {}
    for line in dict.fromkeys(stretch.line for stretch in stretches):
        middle = line.vertex(line.length / 2)[XY]
        beside = min(other.lines, key=lambda each: each.locate(middle).gap)
        values = {name: beside.values.get(name) if value is None else value for name, value in line.values.items()}
        widths = line.number("width"), beside.number("width")
        is_whole = sum(stretch.length for stretch in stretches if stretch.line is line) > line.length / 2
        if widths[0] and widths[1] and is_whole:
            values["width"] = round(widths[0] + widths[1], 2)
        sheet.replace(line, [])
        sheet.add(renewed.setdefault(line, Line(line.points, values, line.origin)))
    return [Stretch(renewed[line], start, stop) for line, start, stop in stretches]

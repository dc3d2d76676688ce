"""From a graph's dense edges to lines as a map maker would draw them.

Each street is fitted as a whole, without its points near junctions, which thinning bends. Each node then goes where the
fitted streets meet.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..jobs import SILENT, Feedback
from .fitting import Circle, Foot, Polyline, meeting_point, normalised
from .graph import CONFIDENCE, JUNCTION_WIDTHS, WIDTH, XY, Arm, Graph, Node, joined, node_at
from .known import KnownRoads
from .lines import as_complex, as_pairs, runs
from .overpasses import Meeting, likely_overpasses, visibility
from .streets import streets

TOLERANCE_WIDTHS = 1 / 7  # a metre for an ordinary street
ROUNDABOUT_WIDTHS = 70  # the longest perimeter
OPPOSITE_PX = 5.5  # a street that arrives this near the end of a known one makes a crossroads with it
SWOLLEN = 1.3  # a road this much wider than usual has another one merging with it
FAINT = 0.6  # of the street's mean confidence
DISTURBED_WIDTHS = 8
SLIDE_WIDTHS = 6  # the furthest that a node moves along a road, as it does where another joins at a sharp angle
THROUGH_WEIGHT = 100.0  # of a road that passes a node, against one that ends there
MERGE_ANGLE = math.radians(22)  # roads that meet more sharply than this merge
SIDE_ANGLE, SIDE_STREET_WIDTHS = math.radians(45), 5  # a side street is steeper and longer than this
RAMP_ANGLE = math.radians(60)  # the steepest at which a ramp may still be, a width from the road that it curves into


class Stretch(NamedTuple):
    """A street from one node to the next."""

    vertices: np.ndarray  # col, row and confidence
    points: np.ndarray  # the graph's points that it was drawn from
    overpasses: np.ndarray  # col and row of each


def whole(stretches: Sequence[Stretch]) -> Stretch:
    """One from stretches that follow each other end to start."""
    vertices, points, overpasses = zip(*stretches)
    return Stretch(joined(vertices), joined(points), np.concatenate(overpasses))


@dataclass
class _Visit:
    """A street at one of its nodes."""

    street: _Street
    node: Node
    index: int  # of the node among the street's points
    is_through: bool
    bend: float | None = None  # on a ramp: the place from which it heads for the node

    def foot(self, point: complex) -> Foot:
        return self.street.shape.foot(point, self.index, 2 * abs(point - complex(*self.node)) + self.street.width)


@dataclass
class _Street:
    points: np.ndarray
    width: float
    shape: Polyline | Circle
    weight: float  # less than 1 if too little of it is clear of junctions to show its direction
    visits: list[_Visit] = field(default_factory=list)


def shape(
    graph: Graph,
    tolerance_px: float | None = None,
    anchors: Collection[Node] = (),
    known: KnownRoads | None = None,
    crossings: Collection[Node] | None = None,
    least_width: float = 0,
    feedback: Feedback = SILENT,
) -> list[list[Stretch]]:
    """Each street, as its stretches. Streets that meet share a vertex.

    Lines follow the points to about the tolerance, by default a seventh of the roads' width or a pixel. The `anchors`
    stay where they are, or slide along the `known` roads if those are given. Only the `crossings` may be taken for
    overpasses; by default any may.
    """
    if not graph.edges:
        return []
    width = max(graph.usual_width(), least_width)
    tolerance = tolerance_px or max(1.0, TOLERANCE_WIDTHS * width)
    fitted = _fit_streets(graph, width, tolerance, anchors, feedback.part(0, 0.5))
    visits = defaultdict(list)
    for street in fitted:
        for visit in street.visits:
            visits[visit.node].append(visit)
    places, meetings, links = {}, {}, []
    for node, here in visits.items():
        feedback.check()
        if node in anchors:
            places[node] = _place_on(known, node, here) if known else complex(*node)
            if known and (link := _link_from_end(known, node, here, tolerance)):
                places[node] = complex(*link.vertices[1, XY])
                links.append([link])
        else:
            places[node], meetings[node] = _place(graph, node, here)
    _fuse_close_nodes(graph, places, set(meetings), tolerance)
    routes = [[(visit.index, visit.node) for visit in street.visits] for street in fitted]
    visibilities = {
        node: min(visibility(visit.street.points[:, CONFIDENCE], visit.index, width) for visit in visits[node])
        for node, meeting in meetings.items()
        if meeting is Meeting.CROSSING and (crossings is None or node in crossings)
    }
    overpasses = likely_overpasses(routes, meetings, visibilities, width)
    drawn = []
    for done, street in enumerate(fitted, 1):
        stretches = _draw(street, places, overpasses, tolerance)
        if stretches := [part for part in stretches if not _has_collapsed(graph, part)]:
            drawn.append(stretches)
        feedback.progress(0.7 + 0.3 * done / len(fitted))
    return drawn + links


def _fit_streets(
    graph: Graph, width: float, tolerance: float, anchors: Collection[Node], feedback: Feedback
) -> list[_Street]:
    rings: list[tuple[list[Arm], Circle | None]] = []
    taken: set[int] = set()
    for face in graph.faces(ROUNDABOUT_WIDTHS * width):
        edges, ring = {arm.edge for arm in face}, joined([arm.points for arm in face])
        if (
            taken.isdisjoint(edges)
            and (circle := Circle(as_complex(ring), ring[:, WIDTH], tolerance, len(face) < 3)).is_round
        ):
            rings.append((face, circle))
            taken |= edges
    courses = rings + [(arms, None) for arms in streets(graph, width, taken)]
    fitted = []
    for done, (arms, round_shape) in enumerate(courses, 1):
        points = joined([arm.points for arm in arms])
        stops = [0, *accumulate(len(arm.points) - 1 for arm in arms)]
        nodes = [node_at(points[index]) for index in stops]
        own_width = max(float(np.sort(points[:, WIDTH])[len(points) // 2]), 1.0)
        trusted = ~_disturbed(points, own_width)
        for index, node in zip(stops, nodes):
            if graph.degree(node) > 2 or node in anchors:
                trusted[_junction_zone(points, index, own_width)] = False
            elif graph.degree(node) == 1 and node not in graph.kept:  # the tip of a thinned road curls into a corner
                trusted[max(0, index - round(own_width / 2)) : index + round(own_width / 2) + 1] = False
        fit = round_shape or Polyline(as_complex(points), trusted, tolerance)
        street = _Street(points, own_width, fit, min(max(np.count_nonzero(trusted) / (2 * own_width), 0.02), 1))
        last = graph.arm(arms[-1].edge, 1 - arms[-1].side)
        is_ring = bool(round_shape) or (nodes[0] == nodes[-1] and arms[0].direction @ last.direction < -0.8)
        street.visits = [_Visit(street, node, at, is_ring or 0 < at < stops[-1]) for at, node in zip(stops, nodes)]
        fitted.append(street)
        feedback.progress(done / len(courses))
    return fitted


def _disturbed(points: np.ndarray, width: float) -> np.ndarray:
    """Where a street goes straight past a swelling or a gap, such as a lay-by or a tree, which pulls it aside."""
    found, pad = np.zeros(len(points), bool), round(width) + 2
    is_odd = (points[:, WIDTH] > SWOLLEN * width) | (points[:, CONFIDENCE] < FAINT * points[:, CONFIDENCE].mean())
    for run in runs(is_odd) if is_odd.any() else ():
        start, stop = run.start - pad // 2, run.stop + pad // 2
        if start >= pad and stop + pad < len(points) and stop - start < DISTURBED_WIDTHS * width:
            a, b, c, d = as_complex(points[[start - pad, start, stop, stop + pad]]).tolist()
            found[start:stop] |= abs(cmath.phase(normalised(b - a) / normalised(d - c))) < MERGE_ANGLE
    return found


def _junction_zone(points: np.ndarray, index: int, width: float) -> slice:
    """The points that a junction bends: those near it, and on for as long as the road is swollen."""
    near, far = round(JUNCTION_WIDTHS * points[index, WIDTH]), round(SLIDE_WIDTHS * width)
    back, on = (
        max(near, [*(widths[:far] > SWOLLEN * width).tolist(), False].index(False))
        for widths in (points[index::-1, WIDTH], points[index:, WIDTH])
    )
    return slice(max(0, index - back), index + on + 1)


def _place(graph: Graph, node: Node, visits: Sequence[_Visit]) -> tuple[complex, Meeting | None]:
    """Where the streets at a node meet, and how."""
    origin = place = complex(*node)
    if len(visits) == 1:
        return visits[0].foot(origin).point, None
    weights = [visit.street.weight * (THROUGH_WEIGHT if visit.is_through else 1) for visit in visits]
    main = max(
        visits, key=lambda visit: (visit.is_through, isinstance(visit.street.shape, Circle), visit.street.weight)
    )
    width = max(visit.street.width for visit in visits)
    arms = graph.arms(node)
    for _ in range(2):  # the second time with the segments at the new place
        feet = [visit.foot(place) for visit in visits]
        lines = ((foot.point, foot.direction, weight) for foot, weight in zip(feet, weights))
        place = _within_reach(origin, meeting_point(lines, origin), arms, width)
    if not main.is_through:
        return place, None
    on_main = main.foot(place)
    others = [
        (visit, foot) for visit, foot in zip(visits, feet) if visit.street is not main.street or not visit.is_through
    ]
    if not others:
        return on_main.point, None
    if len(arms) == 4 and all(visit.is_through for visit in visits):
        return on_main.point, Meeting.CROSSING if len(visits) == 2 else Meeting.JUNCTION
    side, foot = others[0]
    if len(arms) == 3 and isinstance(main.street.shape, Polyline):
        start = side.street.points[:: -1 if side.index else 1][: round(1.5 * width) + 1]
        leaving = normalised(complex(*start[-1, XY]) - origin) / main.foot(origin).direction
        if abs(leaving.imag) < math.sin(MERGE_ANGLE) and start[0, WIDTH] <= side.street.width:
            return main.foot(origin).point, Meeting.MERGE  # it was drawn at a tangent, not thinned to a blunt fork
        if (merged := _ramp(side, on_main, width)) is not None:
            return main.foot(_within_reach(origin, merged, arms, 1.5 * width)).point, Meeting.MERGE
        sine = abs((foot.direction / on_main.direction).imag)
        if len(side.street.points) < SIDE_STREET_WIDTHS * width or math.sin(MERGE_ANGLE) < sine < math.sin(SIDE_ANGLE):
            return on_main.point, None
        if sine < math.sin(MERGE_ANGLE):
            return on_main.point, Meeting.MERGE
    return on_main.point, Meeting.JUNCTION


def _within_reach(origin: complex, place: complex, arms: Sequence[Arm], width: float) -> complex:
    """A node's new place, held back so that it stays in its own half of each edge, and near one."""
    way = normalised(place - origin)
    cosines = [max((way * complex(*arm.direction).conjugate()).real, 1e-9) for arm in arms]
    halves = (0.45 * len(arm.points) / cosine for arm, cosine in zip(arms, cosines))
    return origin + way * min(abs(place - origin), (SLIDE_WIDTHS if max(cosines) > 0.8 else 1) * width, *halves)


def _fuse_close_nodes(graph: Graph, places: dict[Node, complex], movable: set[Node], tolerance: float) -> None:
    """Give one place to neighbouring junctions that have come within the tolerance of each other."""
    groups: dict[Node, list[Node]] = {}
    for ends in graph.ends.values():
        if 0 < abs(places[ends[0]] - places[ends[1]]) < tolerance and min(map(graph.degree, ends)) > 2:
            stays, goes = sorted((groups.get(node, [node]) for node in ends), key=movable.issuperset)
            if movable.issuperset(goes):
                places.update(dict.fromkeys(goes, places[stays[0]]))
                groups.update(dict.fromkeys(stays + goes, stays + goes))


def _has_collapsed(graph: Graph, stretch: Stretch) -> bool:
    """Whether it only leads from a junction back to the same place, round nothing."""
    vertices = stretch.vertices[:, XY].tolist()
    return len(vertices) < 4 and vertices[0] == vertices[-1] and graph.degree(node_at(stretch.points[0])) > 2


def _ramp(side: _Visit, main: Foot, width: float) -> complex | None:
    """If a street that ends on a road is curving into it, mark its last bend, and return where it would touch."""
    outwards = 1 if side.index == 0 else -1
    end = side.foot(main.point)
    points, step = side.street.points[::outwards], round(1.6 * width)
    points = points[_junction_zone(points, 0, side.street.width).stop :: step][:4]
    if len(points) < 4:
        return None
    along = main.direction * math.copysign(1, (end.direction / main.direction).real * outwards)
    # In the frame of the road: the real part is along it, and the imaginary one across.
    samples = ((as_complex(points) - main.point) / along).tolist()
    angles = [abs(cmath.phase(b - a)) for a, b in zip(samples, samples[1:])]
    offsets = [abs((a + b).imag) / 2 for a, b in zip(samples, samples[1:])]
    if not (angles[0] < RAMP_ANGLE and angles[0] < angles[2] and offsets[2] > offsets[0]):
        return None
    # On a circle that touches the road, 1 - cos(angle) grows in step with the offset, from zero.
    rise = [1 - math.cos(angle) for angle in angles]
    arrival = rise[0] - offsets[0] * (rise[2] - rise[0]) / (offsets[2] - offsets[0])
    sine = abs((end.direction / along).imag)
    if arrival > 1 - math.cos(MERGE_ANGLE / 2) or sine < math.sin(MERGE_ANGLE / 2):
        return None
    lead = min(0.6 * width / sine, 3 * width)
    side.bend = end.along + outwards * lead
    return main.point - 1.6 * lead * along


def _place_on(known: KnownRoads, node: Node, visits: Sequence[_Visit]) -> complex:
    """Where the streets at a node meet the known road that it lies on."""
    origin = complex(*node)
    if not known.passes(np.array(node)):
        return origin
    direction = normalised(complex(*known.nearest(np.array(node))[2]))
    lines = [(*visit.foot(origin)[1:], visit.street.weight) for visit in visits]
    place = meeting_point([(origin, direction, THROUGH_WEIGHT), *lines], origin)
    reach = min(min(2 * visit.street.width, len(visit.street.points) / 3.0) for visit in visits)
    return complex(*known.junction(as_pairs([place])[0], OPPOSITE_PX)) if abs(place - origin) < reach else origin


def _link_from_end(known: KnownRoads, node: Node, visits: Sequence[_Visit], tolerance: float) -> Stretch | None:
    """Carry on a known road that ends just short of a passing street, rather than bend the street to it."""
    end, passing = complex(*node), next((visit for visit in visits if visit.is_through), None)
    if passing is None or abs((foot := passing.foot(end)).point - end) <= tolerance or known.passes(np.array(node)):
        return None
    onward = normalised(complex(*known.nearest(np.array(node))[2]))
    place = meeting_point([(foot.point, foot.direction, THROUGH_WEIGHT), (end, onward, 1)], foot.point)
    if abs(place - foot.point) > passing.street.width:
        place = foot.point
    points = passing.street.points[[passing.index] * 2]
    return Stretch(_with_confidence([end, place], points), points, as_pairs([]))


def _draw(street: _Street, places: dict[Node, complex], overpasses: set[Node], tolerance: float) -> list[Stretch]:
    start, passed, stretches = street.visits[0], [], []
    for stop in street.visits[1:]:
        if stop.node in overpasses and stop is not street.visits[-1]:
            passed.append(places[stop.node])
            continue
        vertices = _vertices(street, (start, stop), (places[start.node], places[stop.node]), tolerance)
        points = street.points[start.index : stop.index + 1]
        stretches.append(Stretch(_with_confidence(vertices, points), points, as_pairs(passed)))
        start, passed = stop, []
    return stretches


def _vertices(street: _Street, visits: Sequence[_Visit], ends: Sequence[complex], tolerance: float) -> list[complex]:
    """The fitted shape from one node to the next."""
    feet = [visit.foot(end) for visit, end in zip(visits, ends)]
    room = (feet[1].along - feet[0].along) / 2
    limits, leads = [], []
    for visit, end, foot, inwards in zip(visits, ends, feet, (1, -1)):
        # A node that is off the line is reached by a short lead, so that the rest of the line stays in place.
        miss = abs(end - foot.point)
        lead = max(street.width, 5 * miss) if miss > tolerance else 0
        if visit.bend is not None:
            lead = inwards * (visit.bend - foot.along)
        has_lead = 0 < lead < room
        limits.append(foot.along + inwards * lead * has_lead)
        leads.append([street.shape.at(limits[-1])] if has_lead else [])
    vertices = [ends[0], *leads[0], *street.shape.between(*limits), *leads[1], ends[1]]
    if isinstance(street.shape, Polyline):
        for _ in range(2):  # a node does the work of a vertex close to it
            while len(vertices) > (4 if ends[0] == ends[1] else 2):
                step, chord = vertices[1] - vertices[0], vertices[2] - vertices[0]
                aside = abs((step / normalised(chord)).imag) if abs(step) < abs(chord) else abs(step - chord)
                if aside > (0.7 if abs(step) < 2 * street.width else 0.3) * tolerance:
                    break
                del vertices[1]
            vertices.reverse()
    return vertices


def _with_confidence(vertices: list[complex], points: np.ndarray) -> np.ndarray:
    """Each vertex's col and row, and the mean confidence of the points that are nearer to it than to the next."""
    along = [0.0, *accumulate(abs(b - a) for a, b in zip(vertices, vertices[1:]))]
    starts = [0, *(int((a + b) / (2 * along[-1] + 1e-9) * len(points)) for a, b in zip(along, along[1:]))]
    sums = np.add.reduceat(points[:, CONFIDENCE], starts).tolist()
    means = (total / max(stop - start, 1) for total, start, stop in zip(sums, starts, [*starts[1:], len(points)]))
    return np.array([(vertex.real, vertex.imag, min(max(mean, 0), 1)) for vertex, mean in zip(vertices, means)])

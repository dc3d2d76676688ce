"""From a graph's dense edges to lines as a map maker would draw them.

Each street is fitted as a whole, without its points near junctions, which thinning bends. Each node then goes where the
fitted streets meet.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..jobs import SILENT, Feedback
from .fitting import Circle, Foot, Polyline, cross, meeting_point
from .graph import CONFIDENCE, JUNCTION_WIDTHS, WIDTH, XY, Arm, Graph, Node, joined, node_at, outline
from .known import KnownRoads
from .lines import distances, project
from .overpasses import Meeting, likely_overpasses
from .streets import streets

TOLERANCE_WIDTHS = 1 / 7  # a metre for an ordinary street
ROUNDABOUT_WIDTHS = 70  # the longest perimeter
SWOLLEN = 1.3  # a road this much wider than usual has another one merging with it
SLIDE_WIDTHS = 6  # the furthest that a node moves along a road, as it does where another joins at a sharp angle
THROUGH_WEIGHT = 100.0  # of a road that passes a node, against one that ends there
MERGE_ANGLE = math.radians(22)  # roads that meet more sharply than this merge
RAMP_ANGLE = math.radians(50)  # the steepest at which a ramp may still be, a width from the road that it curves into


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
    index: int  # of the node among the street's points
    is_through: bool
    bend: float | None = None  # on a ramp: the place from which it heads for the node

    def foot(self, xy: np.ndarray) -> Foot:
        points = self.street.points
        return self.street.shape.foot(xy, self.index, 2 * math.dist(xy, points[self.index, XY]) + self.street.width)


@dataclass
class _Street:
    points: np.ndarray
    width: float
    shape: Polyline | Circle
    weight: float  # less than 1 if too little of it is clear of junctions to show its direction
    visits: dict[int, _Visit] = field(default_factory=dict)

    def node(self, index: int) -> Node:
        return node_at(self.points[index])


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
        for index, visit in street.visits.items():
            visits[street.node(index)].append(visit)
    places, meetings = {}, {}
    for node, here in visits.items():
        feedback.check()
        if node in anchors:
            places[node] = _place_on(known, node, here) if known else np.array(node)
        else:
            places[node], meetings[node] = _place(graph, node, here)
    routes = [[(index, street.node(index)) for index in street.visits] for street in fitted]
    overpasses = {node for node in likely_overpasses(routes, meetings, width) if crossings is None or node in crossings}
    drawn = []
    for done, street in enumerate(fitted, 1):
        drawn.append(_draw(street, places, overpasses, tolerance))
        feedback.progress(0.7 + 0.3 * done / len(fitted))
    return drawn


def _fit_streets(
    graph: Graph, width: float, tolerance: float, anchors: Collection[Node], feedback: Feedback
) -> list[_Street]:
    rings: list[tuple[list[Arm], Circle | None]] = []
    taken: set[int] = set()
    for face in graph.faces(ROUNDABOUT_WIDTHS * width):
        edges = {arm.edge for arm in face}
        if taken.isdisjoint(edges) and (circle := Circle(outline(face), tolerance)).is_round:
            rings.append((face, circle))
            taken |= edges
    courses = rings + [(arms, None) for arms in streets(graph, taken)]
    fitted = []
    for done, (arms, round_shape) in enumerate(courses, 1):
        points = joined([arm.points for arm in arms])
        stops = np.cumsum([0, *(len(arm.points) - 1 for arm in arms)]).tolist()
        own_width = max(float(np.median(points[:, WIDTH])), 1.0)
        trusted = np.ones(len(points), bool)
        for index in stops:
            node = node_at(points[index])
            if graph.degree(node) > 2 or node in anchors:
                trusted[_junction_zone(points, index, own_width)] = False
            elif graph.degree(node) == 1 and node not in graph.kept:  # the tip of a thinned road curls into a corner
                trusted[max(0, index - round(own_width / 2)) : index + round(own_width / 2) + 1] = False
        fit = round_shape or Polyline(points[:, XY], trusted, tolerance)
        street = _Street(points, own_width, fit, float(np.clip(trusted.sum() / (2 * own_width), 0.02, 1)))
        is_ring = bool(round_shape) or (
            street.node(0) == street.node(-1)
            and arms[0].direction @ graph.arm(arms[-1].edge, 1 - arms[-1].side).direction < -0.8
        )
        street.visits = {index: _Visit(street, index, is_ring or 0 < index < stops[-1]) for index in stops}
        fitted.append(street)
        feedback.progress(done / len(courses))
    return fitted


def _junction_zone(points: np.ndarray, index: int, width: float) -> slice:
    """The points that a junction bends: those near it, and on for as long as the road is swollen."""
    near, far = round(JUNCTION_WIDTHS * points[index, WIDTH]), round(SLIDE_WIDTHS * width)
    back, on = (
        max(near, int(np.argmin(np.r_[widths[:far] > SWOLLEN * width, False])))
        for widths in (points[index::-1, WIDTH], points[index:, WIDTH])
    )
    return slice(max(0, index - back), index + on + 1)


def _place(graph: Graph, node: Node, visits: Sequence[_Visit]) -> tuple[np.ndarray, Meeting | None]:
    """Where the streets at a node meet, and how."""
    origin = place = np.array(node)
    if len(visits) == 1:
        return visits[0].foot(origin).point, None
    weights = np.array([visit.street.weight * (THROUGH_WEIGHT if visit.is_through else 1) for visit in visits])
    main = max(
        visits, key=lambda visit: (visit.is_through, isinstance(visit.street.shape, Circle), visit.street.weight)
    )
    width = max(visit.street.width for visit in visits)
    arms = graph.arms(node)
    for _ in range(2):  # the second time with the segments at the new place
        feet = [visit.foot(place) for visit in visits]
        points, directions = np.array([foot[1:] for foot in feet]).transpose(1, 0, 2)
        place = _within_reach(origin, meeting_point(points, directions, weights, origin), arms, width)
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
        if (merged := _ramp(side, on_main, width)) is not None:
            return main.foot(_within_reach(origin, merged, arms, 1.5 * width)).point, Meeting.MERGE
        if abs(cross(foot.direction, on_main.direction)) < math.sin(MERGE_ANGLE):
            return on_main.point, Meeting.MERGE
    return on_main.point, Meeting.JUNCTION


def _within_reach(origin: np.ndarray, place: np.ndarray, arms: Sequence[Arm], width: float) -> np.ndarray:
    """A node's new place, held back so that it stays in its own half of each edge."""
    move = place - origin
    share = min(1.0, SLIDE_WIDTHS * width / max(math.hypot(*move), 1e-9))
    for arm in arms:
        share = min(share, 0.45 * len(arm.points) / max(move @ arm.direction, 1e-9))
    return origin + share * move


def _ramp(side: _Visit, main: Foot, width: float) -> np.ndarray | None:
    """If a street that ends on a road is curving into it, mark its last bend, and return where it would touch."""
    outwards = 1 if side.index == 0 else -1
    end = side.foot(main.point)
    points = side.street.points[::outwards, XY]
    step = round(2 * width)
    if len(points) <= 4 * step:
        return None
    samples = points[step // 2 :: step][:4] - main.point
    along = main.direction * np.sign(main.direction @ end.direction * outwards)
    chords = np.diff(samples, axis=0)
    angles = np.abs(np.arctan2(cross(along, chords), chords @ along))
    offsets = np.abs(cross(along, samples[1:] + samples[:-1])) / 2
    if not (angles[0] < RAMP_ANGLE and angles[0] < angles[1] < angles[2] and offsets[2] > offsets[0]):
        return None
    # On a circle that touches the road, 1 - cos(angle) grows in step with the offset, from zero.
    rise = 1 - np.cos(angles)
    arrival = rise[0] - offsets[0] * (rise[2] - rise[0]) / (offsets[2] - offsets[0])
    sine = abs(cross(end.direction, along))
    if arrival > 1 - math.cos(MERGE_ANGLE / 2) or sine < math.sin(MERGE_ANGLE / 2):
        return None
    lead = min(0.6 * width / sine, 3 * width)
    side.bend = end.along + outwards * lead
    return main.point - lead * along


def _place_on(known: KnownRoads, node: Node, visits: Sequence[_Visit]) -> np.ndarray:
    """Where the streets at a node meet the known road that it lies on."""
    origin = np.array(node)
    if not known.passes(origin):
        return origin
    points, directions = np.array([known.nearest(origin)[1:], *(v.foot(origin)[1:] for v in visits)]).transpose(1, 0, 2)
    place = meeting_point(points, directions, np.array([THROUGH_WEIGHT, *(v.street.weight for v in visits)]), origin)
    reach = np.min([(2 * visit.street.width, len(visit.street.points) / 3) for visit in visits])
    return known.junction(place) if math.dist(place, origin) < reach else origin


def _draw(street: _Street, places: dict[Node, np.ndarray], overpasses: set[Node], tolerance: float) -> list[Stretch]:
    last = len(street.points) - 1
    stops = [index for index in street.visits if index in (0, last) or street.node(index) not in overpasses]
    stretches = []
    for start, stop in zip(stops, stops[1:]):
        ends = places[street.node(start)], places[street.node(stop)]
        vertices = _vertices(street, (street.visits[start], street.visits[stop]), ends, tolerance)
        points = street.points[start : stop + 1]
        passed = [places[street.node(index)] for index in street.visits if start < index < stop]
        stretches.append(Stretch(np.c_[vertices, _confidences(vertices, points)], points, np.reshape(passed, (-1, 2))))
    return stretches


def _vertices(street: _Street, visits: Sequence[_Visit], ends: Sequence[np.ndarray], tolerance: float) -> np.ndarray:
    """The fitted shape from one node to the next."""
    feet = [visit.foot(end) for visit, end in zip(visits, ends)]
    room = (feet[1].along - feet[0].along) / 2
    limits, leads = [], []
    for visit, end, foot, inwards in zip(visits, ends, feet, (1, -1)):
        # A node that is off the line is reached by a short lead, so that the rest of the line stays in place.
        miss = math.dist(end, foot.point)
        lead = max(street.width, 5 * miss) if miss > tolerance else 0
        if visit.bend is not None:
            lead = inwards * (visit.bend - foot.along)
        has_lead = 0 < lead < room
        limits.append(foot.along + inwards * lead * has_lead)
        leads.append([street.shape.at(limits[-1])] if has_lead else [])
    vertices = [ends[0], *leads[0], *street.shape.between(*limits), *leads[1], ends[1]]
    if isinstance(street.shape, Polyline):
        for _ in range(2):  # a node does the work of a vertex close to it
            while len(vertices) > (4 if (ends[0] == ends[1]).all() else 2):
                is_close = math.dist(vertices[0], vertices[1]) < 2 * street.width
                if project(vertices[1], vertices[0], vertices[2])[0] > (0.7 if is_close else 0.3) * tolerance:
                    break
                del vertices[1]
            vertices.reverse()
    return np.array(vertices)


def _confidences(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each vertex, the mean over the points that are nearer to it than to the next."""
    along = distances(vertices)
    starts = (np.r_[0, along[1:] + along[:-1]] / (2 * along[-1] + 1e-9) * len(points)).astype(int)
    sizes = np.diff(np.r_[starts, len(points)]).clip(1)
    return (np.add.reduceat(points[:, CONFIDENCE], starts) / sizes).clip(0, 1)

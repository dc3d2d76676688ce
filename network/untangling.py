"""Undo the knots that thinning ties: slivers, rungs between carriageways, braids, and crossroads split in two.

All lengths here are in road widths.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .fitting import meeting_point
from .graph import CONFIDENCE, WIDTH, XY, Arm, Graph, Node, area, joined, node_at, outline, straight
from .known import KnownRoads
from .lines import cross, length, normals, resample, smooth

PARALLEL = np.cos(np.radians(22))
SLIVER_PERIMETER, SLIVER_BREADTH = 40, 0.85
RUNG_LENGTH = 5.0
MEDIAN_BREADTH = 2.6  # the most that lies between the middles of two carriageways whose evidence runs together
LADDER_STEP = 12  # real gaps in a median are further apart
BRAID_LENGTH = 30
CROSSROADS_LENGTH, CROSSROADS_MISS = 4.0, 0.6


def untangle(graph: Graph, anchors: Collection[Node] = (), known: KnownRoads | None = None) -> None:
    """All the steps, for a graph that was thinned from evidence. The `anchors` lie on `known` roads, and stay."""
    if not graph.edges:
        return
    width = graph.usual_width()
    close_slivers(graph, width, anchors)
    for edge in list(rungs(graph, width, anchors, known)):
        graph.remove(edge)
    graph.merge_chains()
    part_carriageways(graph, width)
    merge_crossroads(graph, width, anchors)


def close_slivers(graph: Graph, width: float, anchors: Collection[Node] = ()) -> None:
    """Where lines enclose less than a road's width, they are one road."""
    for face in list(graph.faces(SLIVER_PERIMETER * width)):
        ring = outline(face)
        is_whole = all(arm.edge in graph.edges for arm in face)
        if is_whole and area(ring) < _sliver_area(length(ring), SLIVER_BREADTH * width):
            weakest = min(face, key=lambda arm: graph.confidence(arm.edge) - 0.01 * graph.lengths[arm.edge] / width)
            if len(face) == 2 and abs(graph.confidence(face[0].edge) - graph.confidence(face[1].edge)) < 0.2:
                one, other = (graph.remove(arm.edge)[:: 1 - 2 * arm.side] for arm in face)
                middle = one.copy()
                middle[1:-1, XY] += other[np.linspace(len(other) - 1, 0, len(one)).round().astype(int)][1:-1, XY]
                middle[1:-1, XY] /= 2
                graph.add(middle)
            elif not any(node in anchors for node in graph.ends[weakest.edge]):
                graph.remove(weakest.edge)
    graph.merge_chains()


def _sliver_area(perimeter: float, breadth: float) -> float:
    """The area of a lens that is so broad. A tiny ring has less, whatever its shape."""
    return 0.38 * perimeter * breadth


def rungs(graph: Graph, width: float, anchors: Collection[Node] = (), known: KnownRoads | None = None) -> Iterator[int]:
    """Short links between two parallel roads, with no road going on from either end."""

    def through(edge: int, node: Node) -> np.ndarray | None:
        arms = graph.arms(node, but=edge)
        if known and node in anchors:
            return None if arms else known.nearest(np.array(node))[2]
        if len(arms) != 2 or arms[0].direction @ arms[1].direction > -0.75 or any(arm.edge in found for arm in arms):
            return None
        if any(graph.lengths[arm.edge] < 2 * width and graph.degree(node_at(arm.points[-1])) == 1 for arm in arms):
            return None
        along = arms[0].direction - arms[1].direction
        return along / np.hypot(*along)

    found: set[int] = set()
    short = [edge for edge, size in graph.lengths.items() if size < RUNG_LENGTH * width and not graph.is_loop(edge)]
    for edge in sorted(short, key=lambda edge: graph.lengths[edge] * graph.confidence(edge)):
        first, last = graph.ends[edge]
        if (one := through(edge, first)) is not None and (other := through(edge, last)) is not None:
            gaps = [abs(cross(np.subtract(last, first), way)) for way in (one, other)]
            is_faint = graph.edges[edge][:, CONFIDENCE].min() < 0.6 * graph.edges[edge][[0, -1], CONFIDENCE].min()
            breadth = (RUNG_LENGTH if is_faint else MEDIAN_BREADTH) * width
            if abs(one @ other) > PARALLEL and min(gaps) > 0.5 * width and max(gaps) < breadth:
                found.add(edge)
                yield edge


def ladder_rungs(graph: Graph, width: float) -> list[int]:
    """The rungs that come in a row. In lines that a person drew, a single one is a real gap in the median."""
    links = set(rungs(graph, width))
    steps = ([arm.edge for arm in face if arm.edge in links] for face in graph.faces(2 * (LADDER_STEP + 2) * width))
    return sorted({edge for step in steps if len(step) > 1 for edge in step})


class Fork(NamedTuple):
    """Two carriageways that leave a node side by side."""

    left: Arm
    right: Arm
    direction: np.ndarray
    breadth: float


def part_carriageways(graph: Graph, width: float) -> None:
    """Where two carriageways run together and part again, carry both through."""
    for node in [node for node, edges in graph.at.items() if len(edges) > 2]:
        for fork in _forks(graph, node, width):
            if found := _melted_stretch(graph, node, fork, width):
                _part(graph, node, fork, *found, width)
                break
    graph.merge_chains()


def _forks(graph: Graph, node: Node, width: float) -> Iterator[Fork]:
    near, far = round(2 * width), round(5 * width)
    arms = [arm for arm in graph.arms(node) if len(arm.points) > far and not graph.is_loop(arm.edge)]
    for one, other in combinations(arms, 2):
        if one.direction @ other.direction > 0.5:
            way = one.points[far, XY] + other.points[far, XY] - one.points[near, XY] - other.points[near, XY]
            way /= max(np.hypot(*way), 1e-9)
            inner, outer = (float(cross(way, other.points[at, XY] - one.points[at, XY])) for at in (near, far))
            if abs(outer) < MEDIAN_BREADTH * width and abs(outer - inner) < 0.5 * width:
                yield Fork(one, other, way, outer) if outer > 0 else Fork(other, one, way, -outer)


def _melted_stretch(graph: Graph, node: Node, fork: Fork, width: float) -> tuple[list[Arm], Fork] | None:
    """The edges that lead straight back from a fork to one that faces the other way, and that fork."""
    stretch: list[Arm] = []
    way, used = -fork.direction, {fork.left.edge, fork.right.edge}
    while sum(graph.lengths[arm.edge] for arm in stretch) < BRAID_LENGTH * width:
        for other in _forks(graph, node, width):
            if other.direction @ way > PARALLEL and used.isdisjoint((other.left.edge, other.right.edge)):
                points = joined([fork.left.points[:1], *(arm.points for arm in stretch)])
                own_width = np.median(np.r_[fork.left.points[:, WIDTH], other.left.points[:, WIDTH]])
                is_melted = len(points) < 5 * width or np.median(points[:, WIDTH]) > 1.3 * own_width
                return (stretch, other) if is_melted else None
        onward = max(graph.arms(node), key=lambda arm: arm.direction @ way)
        if onward.direction @ way < 0.8 or onward.edge in used:
            break
        stretch.append(onward)
        used.add(onward.edge)
        node, way = node_at(onward.points[-1]), -graph.arm(onward.edge, 1 - onward.side).direction
    return None


def _part(graph: Graph, node: Node, start: Fork, stretch: list[Arm], stop: Fork, width: float) -> None:
    nodes = [node, *(node_at(arm.points[-1]) for arm in stretch)]
    if not graph.kept.isdisjoint(nodes):
        return
    skip = round(2 * width)
    before, after = ((fork.left.points[skip] + fork.right.points[skip]) / 2 for fork in (start, stop))
    middle = joined([start.left.points[:1], *(arm.points for arm in stretch)])
    axis = smooth(resample(np.r_[[before], middle, [after]][:, XY], 1.0), width)
    aside = normals(axis) * np.linspace(start.breadth, stop.breadth, len(axis))[:, None] / 2
    for arm in (start.left, start.right, stop.left, stop.right, *stretch):
        graph.remove(arm.edge)
    values = np.r_[middle[:, CONFIDENCE].mean(), width, before[4:]]
    halves = [np.c_[axis + sign * aside, np.tile(values, (len(axis), 1))] for sign in (1, -1)]
    cuts = set()
    for place in nodes:  # side roads join the nearer carriageway, and cross to the other
        index = int(np.hypot(*(axis - place).T).argmin())
        if graph.degree(place) and index not in cuts:
            graph.add(straight(halves[0][index], halves[1][index]))
            cuts.add(index)
        while graph.degree(place):
            arm = graph.arms(place)[0]
            graph.remove(arm.edge)
            rest = arm.points[min(skip // 2, len(arm.points) - 1) :]
            end = halves[int(arm.direction @ aside[index] < 0)][index]
            graph.add(joined([straight(end, rest[0]), rest]))
    for half, coming, going in zip(halves, (start.left, start.right), (stop.right, stop.left)):
        lead = coming.points[: skip + 1 : -1]
        edge = graph.add(np.concatenate([lead, half, going.points[skip + 2 :]]))
        graph.split(edge, [len(lead) + index for index in cuts])


def merge_crossroads(graph: Graph, width: float, anchors: Collection[Node] = ()) -> None:
    """Make one node of two junctions whose roads all point at one place."""
    for _ in range(2):  # a merged node may merge again
        for edge in sorted(graph.edges, key=graph.lengths.__getitem__):
            if edge in graph.edges and (point := _crossroads(graph, edge, width, anchors)) is not None:
                nodes = graph.ends[edge]
                graph.remove(edge)
                for node in nodes:
                    graph.move(node, point)
    for edge in [edge for edge in graph.edges if graph.is_loop(edge) and graph.lengths[edge] < 3 * width]:
        if graph.degree(graph.ends[edge][0]) > 2:
            graph.remove(edge)
    graph.merge_chains()


def _crossroads(graph: Graph, edge: int, width: float, anchors: Collection[Node]) -> np.ndarray | None:
    nodes, points, size = graph.ends[edge], graph.edges[edge], graph.lengths[edge]
    if graph.is_loop(edge) or any(graph.degree(node) < 3 or node in anchors for node in nodes):
        return None
    width = max(width, 0.7 * points[[0, -1], WIDTH].min())
    if size > CROSSROADS_LENGTH * width:
        return None
    here, there = (graph.arms(node, but=edge) for node in nodes)
    middle = points[len(points) // 2]
    if size > 0.7 * width:
        lines = [(complex(*arm.start), complex(*arm.direction) or 1, 1.0) for arm in here + there]
        centre = meeting_point(lines, complex(*middle[XY]))
        misses = max(abs(((centre - start) / way).imag) for start, way, _ in lines) > CROSSROADS_MISS * width
        side_by_side = any(a.direction @ b.direction > PARALLEL for a in here for b in there)
        if misses or side_by_side or abs(centre - complex(*middle[XY])) > max(size / 3, width / 2):
            return None
    return np.r_[middle[:WIDTH], middle[WIDTH] + 0.6 * size]  # wider, as its roads are bent further out

"""Undo the knots that thinning ties: slivers, rungs between carriageways, braids, and crossroads split in two.

All lengths here are in road widths.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .carriageways import part_carriageways, rungs
from .fitting import meeting_point
from .graph import WIDTH, XY, Graph, Node, area, outline
from .lines import length
from .underpasses import carry_under

PARALLEL = np.cos(np.radians(22))
SLIVER_PERIMETER, SLIVER_BREADTH = 40, 0.85
CROSSROADS_LENGTH, CROSSROADS_MISS = 4.0, 0.6
ONE_PLACE = 0.7  # junctions this near each other are one, wherever their roads point


def untangle(graph: Graph) -> None:
    """All the steps, for a graph that was thinned from evidence. Its `kept` nodes stay where they are."""
    if not graph.edges:
        return
    width = graph.usual_width()
    merge_crossroads(graph, width, set(graph.kept), ONE_PLACE / 2)
    part_carriageways(graph, width)
    close_slivers(graph, width)
    for edge in list(rungs(graph, width)):
        graph.remove(edge)
    graph.merge_chains()
    carry_under(graph, width)
    merge_crossroads(graph, width, set(graph.kept))


def close_slivers(graph: Graph, width: float) -> None:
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
            else:
                graph.remove(weakest.edge)
    graph.merge_chains()


def _sliver_area(perimeter: float, breadth: float) -> float:
    """The area of a lens that is so broad. A tiny ring has less, whatever its shape."""
    return 0.38 * perimeter * breadth


def merge_crossroads(
    graph: Graph, width: float, anchors: Collection[Node] = (), longest: float = CROSSROADS_LENGTH
) -> None:
    """Make one node of two junctions within `longest` of each other, whose roads all point at one place."""
    for _ in range(2):  # a merged node may merge again
        for edge in sorted(graph.edges, key=graph.lengths.__getitem__):
            if edge in graph.edges and (point := _crossroads(graph, edge, width, anchors, longest)) is not None:
                nodes = graph.ends[edge]
                graph.remove(edge)
                for node in nodes:
                    graph.move(node, point)
    for edge in [edge for edge in graph.edges if graph.is_loop(edge) and graph.lengths[edge] < 3 * width]:
        if graph.degree(graph.ends[edge][0]) > 2:
            graph.remove(edge)
    graph.merge_chains()


def _crossroads(graph: Graph, edge: int, width: float, anchors: Collection[Node], longest: float) -> np.ndarray | None:
    nodes, points, size = graph.ends[edge], graph.edges[edge], graph.lengths[edge]
    if graph.is_loop(edge) or any(graph.degree(node) < 3 or node in anchors for node in nodes):
        return None
    width = max(width, 0.7 * points[[0, -1], WIDTH].min())
    if size > longest * width:
        return None
    here, there = (graph.arms(node, but=edge) for node in nodes)
    middle = points[len(points) // 2]
    if size > ONE_PLACE * width:
        lines = [(complex(*arm.start), complex(*arm.direction) or 1, 1.0) for arm in here + there]
        centre = meeting_point(lines, complex(*middle[XY]))
        misses = max(abs(((centre - start) / way).imag) for start, way, _ in lines) > CROSSROADS_MISS * width
        side_by_side = any(a.direction @ b.direction > PARALLEL for a in here for b in there)
        if misses or side_by_side or abs(centre - complex(*middle[XY])) > max(size / 3, width / 2):
            return None
    return np.r_[middle[:WIDTH], middle[WIDTH] + 0.6 * size]  # wider, as its roads are bent further out

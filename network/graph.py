"""The road graph: edges are dense polylines, and they meet where their ends are the same point."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from .components import components
from .lines import length, resample

Node = tuple[float, float]
XY = slice(0, 2)
CONFIDENCE, WIDTH = 2, 3  # the width is that of the band of evidence
PAVED = 4  # where there is this column: the width of the pavement, or NaN
JUNCTION_WIDTHS = 0.8  # thinning bends a road this far from a junction, in the junction's own widths


def node_at(point: np.ndarray) -> Node:
    return float(point[0]), float(point[1])


class Arm(NamedTuple):
    """An edge as seen from one of its ends."""

    edge: int
    side: int  # 0 from its first point, 1 from its last
    points: np.ndarray  # starting at the node
    start: np.ndarray  # where it is clear of the junction
    direction: np.ndarray  # in which it goes on from there


class Graph:
    """Each edge is an array of col, row, confidence and width in pixels, with points about a pixel apart.

    Any further columns are carried along. The `kept` nodes stay nodes even where just two edges meet.
    """

    def __init__(self, edges: Iterable[np.ndarray] = (), kept: Iterable[Node] = ()) -> None:
        self.kept = set(kept)
        self._arms: dict[tuple[int, int], Arm] = {}
        self.edges: dict[int, np.ndarray] = {}
        self.ends: dict[int, tuple[Node, Node]] = {}
        self.lengths: dict[int, float] = {}
        self.at: dict[Node, list[int]] = defaultdict(list)  # a loop stands there twice
        self._ids = count()
        for points in edges:
            self.add(points)

    def add(self, points: np.ndarray) -> int:
        edge = next(self._ids)
        self.edges[edge], self.ends[edge] = points, (node_at(points[0]), node_at(points[-1]))
        self.lengths[edge] = length(points[:, XY])
        for node in self.ends[edge]:
            self.at[node].append(edge)
        return edge

    def remove(self, edge: int) -> np.ndarray:
        for node in self.ends.pop(edge):
            self.at[node].remove(edge)
            if not self.at[node]:
                del self.at[node]
        del self.lengths[edge]
        for side in (0, 1):
            self._arms.pop((edge, side), None)
        return self.edges.pop(edge)

    def degree(self, node: Node) -> int:
        return len(self.at.get(node, ()))

    def other(self, edge: int, node: Node) -> Node:
        first, last = self.ends[edge]
        return last if node == first else first

    def leaving(self, edge: int, node: Node) -> np.ndarray:
        """The edge's points, starting at `node`."""
        return self.edges[edge] if self.ends[edge][0] == node else self.edges[edge][::-1]

    def arm(self, edge: int, side: int) -> Arm:
        if (edge, side) not in self._arms:
            points = self.edges[edge][:: 1 - 2 * side]
            reach, last = round(JUNCTION_WIDTHS * points[0, WIDTH]), len(points) - 1
            near = min(reach, last // 3)
            far = min(near + 2 * reach + 4, last // 2 if self.is_loop(edge) else last - near // 2)
            move = points[max(far, near + 1), XY] - points[near, XY]
            self._arms[edge, side] = Arm(edge, side, points, points[near, XY], move / max(np.hypot(*move), 1e-9))
        return self._arms[edge, side]

    def arms(self, node: Node, but: int | None = None) -> list[Arm]:
        """The ways out of a node. A loop is two."""
        edges = sorted(set(self.at.get(node, ())) - {but})
        return [self.arm(edge, side) for edge in edges for side in (0, 1) if self.ends[edge][side] == node]

    def is_loop(self, edge: int) -> bool:
        return self.ends[edge][0] == self.ends[edge][1]

    def loose_ends(self) -> list[Node]:
        return [node for node, edges in self.at.items() if len(edges) == 1]

    def confidence(self, edge: int) -> float:
        return float(self.edges[edge][:, CONFIDENCE].mean())

    def usual_width(self) -> float:
        """The median over all points, and no less than thinning can resolve."""
        return max(3.0, float(np.median(np.concatenate([points[:, WIDTH] for points in self.edges.values()]))))

    def move(self, node: Node, point: np.ndarray) -> None:
        """Lead the edges at a node to another point, which has a col, row, confidence and width."""
        if node in self.kept:
            self.kept ^= {node}
            self.kept.add(node_at(point))
        while node != node_at(point) and self.degree(node):
            edge = self.at[node][0]
            points = self.leaving(edge, node)
            self.remove(edge)
            nearest = int(np.hypot(*(points[: len(points) // 2, XY] - point[XY]).T).argmin())
            rest = points[nearest + 1 :]
            self.add(np.concatenate([straight(np.r_[point[:4], rest[0, 4:]], rest[0])[:-1], rest]))

    def split(self, edge: int, indices: Iterable[int]) -> None:
        """Make nodes of some of an edge's points."""
        points = self.edges[edge]
        cuts = sorted({0, len(points) - 1, *indices})
        if len(cuts) > 2:
            self.remove(edge)
            for start, stop in zip(cuts, cuts[1:]):
                self.add(points[start : stop + 1])

    def merge_chains(self, nodes: Iterable[Node] | None = None) -> None:
        """Join edges wherever just two meet: at these nodes, or at all."""
        for node in sorted(set(self.at if nodes is None else nodes) - self.kept):
            edges = self.at.get(node, [])
            if len(edges) == 2 and edges[0] != edges[1]:
                first, second = edges
                joined = np.concatenate([self.leaving(first, node)[::-1], self.leaving(second, node)[1:]])
                self.remove(first)
                self.remove(second)
                self.add(joined)

    def in_order(self) -> Graph:
        """The same graph with its edges in an order and direction that do not depend on how it was put together."""

        def beginning(points: np.ndarray) -> list[list[float]]:
            return list(points[:2, XY].tolist())

        edges = []
        for edge, points in self.edges.items():
            node = self.ends[edge][0]
            if self.is_loop(edge) and self.degree(node) == 2 and node not in self.kept:  # it could start anywhere
                points = np.roll(points[:-1], -np.lexsort(points[:-1, XY].T)[0], axis=0)
                points = np.concatenate([points, points[:1]])
            edges.append(min(points, points[::-1], key=beginning))
        return Graph(sorted(edges, key=beginning), self.kept)

    def faces(self, max_length: float) -> Iterator[list[Arm]]:
        """The blocks and islands of up to this perimeter, each as the arms that lead round it."""
        following = {}
        for node in self.at:
            arms = [arm for arm in self.arms(node) if self.lengths[arm.edge] <= max_length]
            if len(arms) > 2:
                arms.sort(key=lambda arm: math.atan2(*(arm.points[min(3, len(arm.points) - 1), XY] - node)))
            for arrival, onward in zip(arms, arms[1:] + arms[:1]):
                following[arrival.edge, 1 - arrival.side] = onward
        while following:
            end, walk = next(iter(following)), []
            while end in following:
                walk.append(following.pop(end))
                end = walk[-1][:2]
            passes = Counter(arm.edge for arm in walk)
            face = [arm for arm in walk if passes[arm.edge] == 1]  # a dead end is walked twice
            is_small = face and sum(self.lengths[arm.edge] for arm in face) <= max_length
            is_ring = all(node_at(a.points[-1]) == node_at(b.points[0]) for a, b in zip(face, face[1:]))
            if is_small and is_ring and area(outline(face)) > 0:  # the walk round the outside turns the other way
                yield face

    def pieces(self) -> list[list[int]]:
        """The edges of each connected piece."""
        numbers = {node: number for number, node in enumerate(self.at)}
        first, last = np.array([[numbers[node] for node in ends] for ends in self.ends.values()], int).reshape(-1, 2).T
        found = defaultdict(list)
        for edge, piece in zip(self.ends, components(len(numbers), first, last)[first].tolist()):
            found[piece].append(edge)
        return list(found.values())

    def points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every point of every edge, with its edge and its index there."""
        sizes = np.array([len(points) for points in self.edges.values()], int)
        table = np.concatenate([*self.edges.values()] or [np.empty((0, 4))])
        return (
            table,
            np.repeat(list(self.edges), sizes),
            np.arange(len(table)) - np.repeat(sizes.cumsum() - sizes, sizes),
        )


def joined(edges: Sequence[np.ndarray]) -> np.ndarray:
    """The points of edges that follow each other end to start."""
    return np.concatenate([edges[0][:1], *(points[1:] for points in edges)])


def outline(face: Sequence[Arm]) -> np.ndarray:
    return joined([arm.points for arm in face])[:, XY]


def area(ring: np.ndarray) -> float:
    """Signed by the way that the ring turns."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def edge_along(path: np.ndarray, confidence: np.ndarray | float, width: float) -> np.ndarray:
    """A path as an edge. `confidence` is one value, or evenly spread along it."""
    points, values = resample(path, 1.0), np.atleast_1d(confidence)
    spread = np.interp(np.linspace(0, 1, len(points)), np.linspace(0, 1, len(values)), values)
    return np.column_stack([points, spread, np.full(len(points), width)])


def straight(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An edge from one point of the graph to another."""
    return np.linspace(start, end, max(2, round(float(np.hypot(*(end - start)[XY]))) + 1))


def heading(points: np.ndarray, skip: int = 0, span: int = 12) -> np.ndarray:
    """The unit direction in which an edge leaves its first point, measured past the first `skip` points."""
    far = min(skip + span, len(points) - 1)
    move = points[far, XY] - points[max(0, min(skip, far - span // 2)), XY]
    return move / max(float(np.hypot(*move)), 1e-9)

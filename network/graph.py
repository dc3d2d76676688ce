"""The road graph: edges are dense polylines, and they meet where their ends are the same point."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from .lines import length

Node = tuple[float, float]
XY = slice(0, 2)
CONFIDENCE, WIDTH = 2, 3


def node_at(point: np.ndarray) -> Node:
    return float(point[0]), float(point[1])


class Graph:
    """Each edge is an (n, 4) array of col, row, confidence and width in pixels, with points about a pixel apart."""

    def __init__(self, edges: Iterable[np.ndarray] = ()) -> None:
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
        return self.edges.pop(edge)

    def degree(self, node: Node) -> int:
        return len(self.at.get(node, ()))

    def other(self, edge: int, node: Node) -> Node:
        first, last = self.ends[edge]
        return last if node == first else first

    def leaving(self, edge: int, node: Node) -> np.ndarray:
        """The edge's points, starting at `node`."""
        return self.edges[edge] if self.ends[edge][0] == node else self.edges[edge][::-1]

    def loose_ends(self) -> list[Node]:
        return [node for node, edges in self.at.items() if len(edges) == 1]

    def confidence(self, edge: int) -> float:
        return float(self.edges[edge][:, CONFIDENCE].mean())

    def split(self, edge: int, indices: Iterable[int]) -> None:
        """Make nodes of some of an edge's points."""
        points = self.edges[edge]
        cuts = sorted({0, len(points) - 1, *indices})
        if len(cuts) > 2:
            self.remove(edge)
            for start, stop in zip(cuts, cuts[1:]):
                self.add(points[start : stop + 1])

    def merge_chains(self, keep: Iterable[Node] = ()) -> None:
        """Join edges wherever just two meet, but for the nodes to `keep`."""
        for node in sorted(self.at.keys() - set(keep)):
            edges = self.at.get(node, [])
            if len(edges) == 2 and edges[0] != edges[1]:
                first, second = edges
                joined = np.concatenate([self.leaving(first, node)[::-1], self.leaving(second, node)[1:]])
                self.remove(first)
                self.remove(second)
                self.add(joined)

    def components(self) -> Iterator[list[int]]:
        """The edges of each connected piece."""
        seen: set[int] = set()
        for first in list(self.edges):
            if first not in seen:
                seen.add(first)
                piece = [first]
                for edge in piece:
                    for node in self.ends[edge]:
                        fresh = set(self.at[node]) - seen
                        seen |= fresh
                        piece += sorted(fresh)
                yield piece

    def points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every point of every edge, with its edge and its index there."""
        sizes = np.array([len(points) for points in self.edges.values()], int)
        table = np.concatenate([np.empty((0, 4)), *self.edges.values()])
        return (
            table,
            np.repeat(list(self.edges), sizes),
            np.arange(len(table)) - np.repeat(sizes.cumsum() - sizes, sizes),
        )


def straight(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An edge from one point of the graph to another."""
    return np.linspace(start, end, max(2, round(float(np.hypot(*(end - start)[XY]))) + 1))


def heading(points: np.ndarray, skip: int = 0, span: int = 12) -> np.ndarray:
    """The unit direction in which an edge leaves its first point, measured past the first `skip` points."""
    far = min(skip + span, len(points) - 1)
    move = points[far, XY] - points[max(0, min(skip, far - span // 2)), XY]
    return move / max(float(np.hypot(*move)), 1e-9)

"""From lines that anyone drew to a graph: find where they meet, or were meant to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import cKDTree

from .components import components
from .graph import XY, Graph, Node, node_at
from .known import KnownRoads
from .lines import cross, distances, normals

LINE, ALONG = 4, 5  # the columns that say which line an edge is part of, and where
# In road widths.
SNAP, DOUBLE = 0.6, 0.35
PARALLEL = np.cos(np.radians(20))
SAME_PX = 1e-3


class Noding:
    """`drawn` are lines in pixels, and `dense` the same as edges of a graph, perhaps moved sideways since.

    A point is known by its row in `table`, which holds the points of all the lines.
    """

    def __init__(self, drawn: Sequence[np.ndarray], dense: Sequence[np.ndarray], fixed: KnownRoads, width: float):
        sizes = np.array([len(points) for points in dense])
        self.first = np.cumsum(sizes) - sizes
        self.last = self.first + sizes - 1
        self.line = np.repeat(np.arange(len(dense)), sizes)
        self.table = np.c_[np.concatenate(dense), self.line, np.arange(sizes.sum())]
        self.width, self.snap = width, max(2, round(SNAP * width))
        self.tree = cKDTree(self.table[:, XY], balanced_tree=False)
        self.across = np.concatenate([normals(points[:, XY]) for points in dense])
        self.links: list[tuple[int, int]] = []  # pairs of points that are one node
        self.pins: dict[int, np.ndarray] = {}  # points that are joined to a fixed road, and where
        self.is_node = np.zeros(len(self.table), bool)
        self.is_gone = np.zeros(len(dense), bool)
        self._link_shared_vertices(drawn, fixed)
        self._drop_doubles()
        self.shared_junctions = sum(not {*self._ends(a), *self._ends(b)} >= {a, b} for a, b in self.links)
        self.shared_junctions += int((np.bincount([a for a, _ in self.links] or [0]) > 1).sum())
        self.snapped = sum(self._snap_end(line, way, fixed) for line in range(len(dense)) for way in (1, -1))

    def crossings(self) -> list[tuple[int, int]]:
        """The pairs of points at which two lines cross with no node."""
        a, b = self.tree.query_pairs(2.2, output_type="ndarray").T
        is_open = ~self.is_gone[self.line] & (np.arange(len(self.line)) < self.last[self.line])
        is_open &= np.arange(len(self.line)) >= self.first[self.line]
        apart = is_open[a] & is_open[b] & ((self.line[a] != self.line[b]) | (b - a > 4))
        a, b, xy = a[apart], b[apart], self.table[:, XY]
        one, other, gap = xy[a + 1] - xy[a], xy[b + 1] - xy[b], xy[b] - xy[a]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.array([cross(gap, other), cross(gap, one)]) / cross(one, other)
        meets = ((shares > -1e-6) & (shares < 1 + 1e-6)).all(axis=0)
        found: list[tuple[int, int]] = []
        met = defaultdict(list)
        for first, second in self._pairs():
            met[self.line[first], self.line[second]].append((first, second))
        for first, second in sorted(zip(a[meets].tolist(), b[meets].tolist())):
            near = met[self.line[first], self.line[second]]
            if all(max(abs(first - c), abs(second - d)) > 3 * self.snap for c, d in near):
                near.append((first, second))
                found.append((first, second))
        return found

    def graph(self, crossings: Collection[tuple[int, int]]) -> tuple[Graph, set[Node], set[Node]]:
        """The graph with nodes at these crossings too; its nodes on fixed roads; and the nodes of the crossings."""
        lines = np.flatnonzero(~self.is_gone)
        first, second = np.array([*self.links, *crossings], int).reshape(-1, 2).T
        rows = np.unique(np.r_[first, second, list(self.pins), self.first[lines], self.last[lines]]).astype(int)
        groups = components(len(rows), np.searchsorted(rows, first), np.searchsorted(rows, second))
        places = np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in self.table[rows, XY].T])
        for row, place in self.pins.items():
            places[groups[np.searchsorted(rows, row)]] = place
        place_of = dict(zip(rows.tolist(), places[groups]))
        graph = Graph(kept=(node_at(place_of[row]) for row in np.r_[self.first[lines], self.last[lines]]))
        for line in lines:
            stops = rows[np.searchsorted(rows, self.first[line]) : np.searchsorted(rows, self.last[line]) + 1]
            for start, stop in zip(stops, stops[1:]):
                points = self.table[start : stop + 1].copy()
                points = np.linspace(points[0], points[1], 3) if len(points) == 2 else points
                points[[0, -1], XY] = place_of[start], place_of[stop]
                if node_at(points[0]) != node_at(points[-1]) or len(points) > 2 * self.snap:
                    graph.add(points)
        anchors = {node_at(place_of[row]) for row in self.pins}
        graph.kept |= anchors
        return graph, anchors, {node_at(place_of[row]) for row, _ in crossings}

    def _ends(self, row: int) -> tuple[int, int]:
        return self.first[self.line[row]], self.last[self.line[row]]

    def _pairs(self) -> list[tuple[int, int]]:
        """Every two points that are one node, the lower row first."""
        rows = np.unique(np.array(self.links, int))
        groups = defaultdict(list)
        if len(rows):
            for row, group in zip(rows.tolist(), components(len(rows), *np.searchsorted(rows, self.links).T)):
                groups[group].append(row)
        return [(a, b) for group in groups.values() for a in group for b in group if a < b]

    def _link(self, first: int, second: int) -> None:
        self.links.append((first, second))
        self.is_node[[first, second]] = True

    def _pin(self, row: int, place: np.ndarray) -> None:
        self.pins[row], self.is_node[row] = place, True

    def _link_shared_vertices(self, drawn: Sequence[np.ndarray], fixed: KnownRoads) -> None:
        shares = [along / along[-1] for along in map(distances, drawn)]
        rows = np.concatenate([np.rint(a + (b - a) * share) for a, b, share in zip(self.first, self.last, shares)])
        rows, vertices = rows.astype(int), np.concatenate(drawn)
        _, firsts, same = np.unique(np.rint(vertices / SAME_PX), return_index=True, return_inverse=True, axis=0)
        partners = rows[firsts[same.ravel()]]
        for first, second in zip(partners[partners != rows].tolist(), rows[partners != rows].tolist()):
            if self.line[first] != self.line[second] or second - first > 2 * self.snap:
                self._link(first, second)
        for index in np.flatnonzero(fixed.nearest(vertices)[0] < SAME_PX):
            self._pin(int(rows[index]), vertices[index])

    def _drop_doubles(self) -> None:
        """A line goes if longer ones run along all of it. The roads that it joined are then near misses of those."""
        a, b = self.tree.query_pairs(DOUBLE * self.width, output_type="ndarray").T
        a, b = a[self.line[a] != self.line[b]], b[self.line[a] != self.line[b]]
        beside = np.abs((self.across[a] * self.across[b]).sum(axis=1)) > PARALLEL
        a, b, sizes = a[beside], b[beside], self.last - self.first + 1
        shorter = np.unique(np.where(sizes[self.line[a]] < sizes[self.line[b]], a, b))
        doubled = np.bincount(self.line[shorter], minlength=len(sizes))
        self.is_gone = (doubled > 0.9 * sizes) & (sizes > 2 * self.width)
        self.is_gone[self.line[list(self.pins)]] = False
        self.links = [link for link in self.links if not self.is_gone[self.line[list(link)]].any()]
        self.is_node[:] = False
        self.is_node[[*self.pins, *(row for link in self.links for row in link)]] = True

    def _snap_end(self, line: int, inwards: int, fixed: KnownRoads) -> bool:
        """Join an end that stops just short of another line, or runs just past it."""
        ends = self.first if inwards == 1 else self.last
        if self.is_gone[line] or self.last[line] - self.first[line] <= 2 * self.snap + 2:
            return False
        tail = ends[line] + inwards * np.arange(self.snap + 1)
        if self.is_node[tail].any():
            return False
        xy = self.table[:, XY]
        near = np.array(self.tree.query_ball_point(xy[tail[0]], self.snap + 0.5, return_sorted=True))
        lines = self.line[near]
        near = near[~self.is_gone[lines] & (near >= self.first[lines]) & (near <= self.last[lines])]
        near = near[(self.line[near] != line) | (np.abs(near - tail[0]) > 4 * self.snap)]
        # Two lines that end side by side are carriageways.
        for row in near[(near == self.first[self.line[near]]) | (near == self.last[self.line[near]])]:
            onward = (1 if row == self._ends(row)[0] else -1) * inwards * (self.across[row] @ self.across[tail[0]])
            if onward > PARALLEL and not self.is_node[row]:
                near = near[self.line[near] != self.line[row]]
        to_fixed = fixed.nearest(xy[tail])[0]
        gaps = np.hypot(*(xy[near, None] - xy[tail]).T) + 0.1 * np.arange(len(tail))[:, None]
        if to_fixed[0] <= self.snap and to_fixed.min() < gaps.min(initial=np.inf):
            ends[line] = tail[to_fixed.argmin()]
            self._pin(int(ends[line]), fixed.junction(xy[ends[line]]))
            return True
        if not len(near):
            return False
        own, other = np.unravel_index(gaps.argmin(), gaps.shape)
        row = int(near[other])
        nodes = [end for end in (*self._ends(row), *near[self.is_node[near]]) if abs(end - row) <= self.snap]
        ends[line] = tail[own]
        self._link(int(tail[own]), int(min(nodes, key=lambda node: abs(node - row), default=row)))
        return True

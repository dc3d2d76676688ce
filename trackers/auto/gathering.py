"""From the candidates to one click's graph: what can be reached from the click, less what is mapped already."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from scipy.spatial import cKDTree

from ...imagery import Window
from ...network.components import components
from ...network.graph import CONFIDENCE, WIDTH, XY, Graph, Node, heading, node_at, straight
from ...network.known import KnownRoads
from ...network.lines import runs
from ...network.repair import attach
from .candidates import DOUBLE_PX, MAPPED_PX, PROBABILITY, SEAM_PX, Candidates, is_on_seam
from .growth import MAX_GAIN_BEYOND

CERTAIN = 0.95  # the confidence of the clicked road
ON_CLICKED_PX = 3.5
LEAST_NEW_PX = 6
CROSSING_PX = 9.0
JOIN_GAP_PX = 30  # a loose end that points at a known road is carried so far to it
JOIN_SINE = 0.4


def gather(candidates: Candidates, found: dict[int, None], threshold: float, may_build: bool = True) -> Iterator[None]:
    """Add the edges that growth could take to those `found`. It yields while tiles are built."""
    edges = candidates.edges
    queue = sorted((-MAX_GAIN_BEYOND, node) for edge in found for node in edges[edge].ends)
    seen: dict[Node, float] = {}
    left, top, width, height = candidates.area
    while queue:
        debt, node = heapq.heappop(queue)
        if seen.get(node, 0) <= debt or not (0 <= node[0] - left <= width and 0 <= node[1] - top <= height):
            continue
        seen[node] = debt
        if is_on_seam(node):
            window = Window(int(node[0]) - SEAM_PX, int(node[1]) - SEAM_PX, 2 * SEAM_PX, 2 * SEAM_PX)
            if may_build:
                yield from candidates.load(window)
            else:
                candidates.load_ready(window)
        for index in candidates.at(node):
            points, ends, total, mapped_px = edges[index]
            gain = total - threshold * len(points)
            found[index] = None
            if mapped_px < MAPPED_PX:
                heapq.heappush(queue, (max(debt - gain, -MAX_GAIN_BEYOND), ends[ends[0] == node]))


def with_clicked_road(edges: list[np.ndarray], clicked: np.ndarray | None) -> Graph:
    """Make the candidates along the clicked road certain, and add the stretches of it that they lack."""
    graph = Graph(edges if clicked is None else map(np.copy, edges))
    if clicked is None:
        graph.merge_chains()
        return graph
    table, road = graph.points()[0], np.c_[clicked, clicked[:, CONFIDENCE]]
    road[:, CONFIDENCE] = CERTAIN
    if not len(table):
        return Graph([road])
    along = cKDTree(road[:, XY])
    for points in graph.edges.values():
        points[along.query(points[:, XY], distance_upper_bound=ON_CLICKED_PX)[0] < np.inf, CONFIDENCE] = CERTAIN
    gaps, nearest = cKDTree(table[:, XY], balanced_tree=False).query(road[:, XY])
    # It also needs a link where it passes from one candidate to another that lies close by.
    leaps = np.hypot(*np.diff(table[nearest, XY], axis=0).T) > 2.5
    is_apart = (gaps > ON_CLICKED_PX - 1) | np.r_[leaps, False] | np.r_[False, leaps]
    links = []
    for run in runs(is_apart):
        link = road[run]
        for end, has_more in ((run.start - 1, run.start > 0), (run.stop, run.stop < len(road))):
            if has_more:
                link = np.r_[straight(np.r_[table[nearest[end], XY], link[0, 2:]], link[0])[:-1], link]
            link = link[::-1]
        if gaps[run].max() > ON_CLICKED_PX or not _are_joined(table[:, XY], link[[0, -1], XY]):
            links.append(link)
    attach(graph, links)
    graph.merge_chains()
    return graph


def _are_joined(points: np.ndarray, ends: np.ndarray) -> bool:
    """Whether the graph's points already lead from one end of a short link to the other, close beside it."""
    near = np.r_[ends, points[Window.around(ends, 2 * DOUBLE_PX).contains(points)]]
    labels = components(len(near), *cKDTree(near).query_pairs(1.6, output_type="ndarray").T)
    return bool(labels[0] == labels[1])


def without_known(graph: Graph, known: KnownRoads) -> tuple[Graph, set[Node]]:
    """Cut out what is mapped already, and lead the cut ends on to the known roads. Also the nodes that lie on those."""
    table = graph.points()[0]
    is_new = ~known.touches(table[:, XY], np.clip(table[:, WIDTH] / 2, DOUBLE_PX, 1.5 * DOUBLE_PX))[0]
    ends = graph.loose_ends()
    near_ends = {node for node, gap in zip(ends, known.nearest(np.reshape(ends, (-1, 2)))[0]) if gap < JOIN_GAP_PX}
    parts: list[np.ndarray] = []
    arrivals = []
    for points, start in zip(graph.edges.values(), accumulate(map(len, graph.edges.values()), initial=0)):
        for run in runs(is_new[start : start + len(points)]):
            part = points[run]
            if run.start > 0 and run.stop < len(points) and len(part) < LEAST_NEW_PX:
                continue
            for end, is_cut in ((0, run.start > 0), (-1, run.stop < len(points))):
                if is_cut or node_at(part[end]) in near_ends:
                    onward = -heading(part if end == 0 else part[::-1])
                    ahead = part[end, XY] + DOUBLE_PX * onward if is_cut else _met(known, part, end, onward)
                    if ahead is not None:
                        arrivals.append((len(parts), end, known.junction(ahead), onward))
            parts.append(part)
    feet = [foot for _, _, foot, _ in arrivals]
    # Two roads that arrive opposite each other are one road crossing, and the network grows through it.
    for a, b in sorted(cKDTree(feet).query_pairs(CROSSING_PX)) if feet else ():
        if arrivals[a][3] @ arrivals[b][3] < -0.8:
            feet[b] = feet[a]
    for (index, end, _, _), foot in zip(arrivals, feet):
        link = straight(np.r_[foot, parts[index][end, 2:]], parts[index][end])[:-1]
        link[: -DOUBLE_PX - 3, [CONFIDENCE, PROBABILITY]] /= 2  # a gap
        parts[index] = np.r_[link, parts[index]] if end == 0 else np.r_[parts[index], link[::-1]]
    return Graph(parts), {node_at(foot) for foot in feet}


def _met(known: KnownRoads, part: np.ndarray, end: int, onward: np.ndarray) -> np.ndarray | None:
    """Where a loose end, carried straight on, meets a known road's side or its end."""
    ray = part[end, XY] + np.arange(2, min(JOIN_GAP_PX, 1.5 * len(part)), 2)[:, None] * onward
    if not len(ray):
        return None
    gaps = known.nearest(ray)[0]
    closes_in = gaps[0] - gaps > JOIN_SINE * 2 * np.arange(len(ray)) - 1
    hits = np.flatnonzero((gaps < ON_CLICKED_PX) & closes_in)
    return ray[hits[0]] if len(hits) else None

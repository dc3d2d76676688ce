"""Choosing a click's network from the candidates: grow the most confident roads first, and keep what gains.

The numbers were tuned with the simulated digitizer on the training scenes.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection

import numpy as np

from ...imagery import Window
from ...network.graph import CONFIDENCE, XY, Graph, Node

# Worth is in pixels of road times confidence over the threshold.
BRANCH_COST = 9.0  # a dead end must be worth this much, which leaves driveways out
LINK_BONUS = 10.0  # what closing a loop or reaching a known road is worth; the image's edge is worth half
MAX_GAIN_BEYOND = 16.0  # the most that the roads beyond a doubtful stretch can pay for it
LEAST_BRANCH_PX = 16
THRESHOLDS = (0.88, 0.55, 0.12)  # from cautious to eager
FAMILIAR_THRESHOLDS = (0.95, 0.68, 0.12)  # where a model knows the user's roads, what it doubts is seldom one


def threshold_of(eagerness: float, familiarity: float = 0.0, caution: float = 0.0) -> float:
    """The confidence at which a stretch of road neither pays nor costs."""
    strange, familiar = (np.interp(eagerness, (0, 0.5, 1), steps) for steps in (THRESHOLDS, FAMILIAR_THRESHOLDS))
    threshold = strange + familiarity * (familiar - strange)
    return float(threshold + caution * (1 - threshold))


def grow(
    graph: Graph, roots: list[int], anchors: Collection[Node], image: Window, threshold: float
) -> list[np.ndarray]:
    """The edges, some cut short, of the network that holds the `roots`. `anchors` lie on known roads."""
    gains = {edge: np.cumsum(points[:, CONFIDENCE] - threshold) for edge, points in graph.edges.items()}
    tree, links = _spanning_tree(graph, roots, gains)
    inner = image.grown(-1)
    # Under a high threshold even a certain road gains little by the pixel, and should need to be no longer for that.
    branch_cost = BRANCH_COST * min(1, (1 - threshold) / (1 - threshold_of(0.5)))
    worth: dict[Node, float] = {}
    pays: dict[int, bool] = {}
    for edge, near, far in reversed(tree):
        beyond = worth.get(far, 0.0)
        if far in anchors:
            beyond += LINK_BONUS
        elif not inner.contains(far) or any(link in links and gains[link][-1] > -LINK_BONUS for link in graph.at[far]):
            beyond += LINK_BONUS / 2
        whole = gains[edge][-1] + min(beyond, MAX_GAIN_BEYOND)
        stub = _stub(graph.leaving(edge, near), threshold)[0]
        pays[edge] = beyond > 0 and whole > max(stub, 0)
        # Of all that leaves a node, one road goes on from the last, and so is no branch.
        worth[near] = worth.get(near, 0.0) + max(whole if pays[edge] else stub - branch_cost / 2, 0)
    reached, kept, stubs = {node for root in roots for node in graph.ends[root]}, list(roots), []
    for edge, near, far in tree:
        if near in reached and pays[edge]:
            reached.add(far)
            kept.append(edge)
    for edge in sorted({edge for node in reached for edge in graph.at[node]} - set(kept)):
        points = graph.edges[edge]
        ways = zip(graph.ends[edge], (points, points[::-1]))
        parts = [(node, *_stub(way, threshold)) for node, way in ways if node in reached]
        overlap = sum(len(stub) for _, _, stub in parts) >= len(points)
        apart = sum(max(gain - branch_cost, 0) for _, gain, _ in parts)
        if len(parts) == 2 and (overlap or gains[edge][-1] + LINK_BONUS > apart):
            kept.append(edge)
        else:
            stubs += [part for part in parts if part[1] > 0]
    chosen = Graph(graph.edges[edge] for edge in kept)
    for node, gain, points in sorted(stubs, key=lambda stub: -stub[1]):
        goes_on = chosen.degree(node) == 1 and node not in anchors
        if len(points) > 1 and (goes_on or (gain > branch_cost and len(points) >= LEAST_BRANCH_PX)):
            chosen.add(points)
    return list(chosen.edges.values())


def _spanning_tree(
    graph: Graph, roots: list[int], gains: dict[int, np.ndarray]
) -> tuple[list[tuple[int, Node, Node]], set[int]]:
    """Prim's tree as (edge, near node, far node), least doubtful edge first, and the edges that close loops."""

    def largest_drop(edge: int) -> float:
        running = np.r_[0, gains[edge]]
        return float((np.maximum.accumulate(running) - running).max() - 0.01 * running[-1] / len(running))

    tree, links, used, seen = [], set(), set(roots), {node for root in roots for node in graph.ends[root]}
    queue = [(largest_drop(edge), edge, node) for node in sorted(seen) for edge in graph.at[node]]
    heapq.heapify(queue)
    while queue:
        _, edge, near = heapq.heappop(queue)
        if edge not in used:
            used.add(edge)
            if (far := graph.other(edge, near)) in seen:
                links.add(edge)
            else:
                seen.add(far)
                tree.append((edge, near, far))
                for onward in set(graph.at[far]) - used:
                    heapq.heappush(queue, (largest_drop(onward), onward, far))
    return tree, links


def _stub(points: np.ndarray, threshold: float) -> tuple[float, np.ndarray]:
    """The best beginning of an edge, and its worth."""
    running = np.cumsum(points[:, CONFIDENCE] - threshold)
    last = int(running.argmax())
    return float(running[last]), points[: last + 1]


def nearest_edge(graph: Graph, point: np.ndarray, within_px: float) -> int | None:
    """Cut a short edge out of the graph where it passes the point, and return it."""
    table, edges, indices = graph.points()
    gaps = np.hypot(*(table[:, XY] - point).T)
    if not len(gaps) or gaps.min() > within_px:
        return None
    edge, index = int(edges[gaps.argmin()]), int(indices[gaps.argmin()])
    points = graph.remove(edge)
    start, stop = max(index - 3, 0), min(index + 3, len(points) - 1)
    for part in (points[: start + 1], points[stop:]):
        if len(part) > 1:
            graph.add(part)
    return graph.add(points[start : stop + 1])

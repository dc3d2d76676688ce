"""Mend what thinning leaves: spurs, faint tails and gaps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..imagery import Window
from .graph import CONFIDENCE, WIDTH, XY, Graph, heading, node_at, straight
from .lines import runs

LEAST_WORTH = 0.25
HAIRPIN_PX, HAIRPIN_BREADTH_PX = 28, 16
FAINT_TURN = 0.6  # of the legs' confidence
BORDER_TURN_PX = 10  # a hairpin this near the image's edge is two carriageways that leave it
BRIDGE_CONE = np.cos(np.radians(25))


def prune_spurs(graph: Graph, min_px: float, threshold: float | None = None) -> None:
    """Remove dead ends that hardly leave their road's own width, and rings too small to be roads.

    With a `threshold`, each must be the longer, the nearer its confidence is to that.
    """
    for _ in range(2):  # a forked spur is a spur once its prongs are gone
        for edge in sorted(graph.edges, key=graph.lengths.__getitem__):
            first, last = graph.ends[edge]
            low, high = sorted(map(graph.degree, (first, last)))
            half_width = max(graph.edges[edge][0, WIDTH], graph.edges[edge][-1, WIDTH]) / 2
            limit = 4 * (min_px + half_width) / 2 if first == last else min_px + half_width
            if first == last or (low == 1 and high > 2):
                worth = 1 if threshold is None else (graph.confidence(edge) - threshold) / (1 - threshold)
                if graph.lengths[edge] * max(worth, LEAST_WORTH) < limit:
                    graph.remove(edge)
        graph.merge_chains()


def trim_tails(graph: Graph, threshold: float) -> None:
    """Cut each dead end back to where its confidence is, on balance, above the threshold."""
    queue = graph.loose_ends()
    for node in queue:
        if graph.degree(node) == 1:
            edge = graph.at[node][0]
            points, inner = graph.leaving(edge, node), graph.other(edge, node)
            cut = int(np.r_[0, np.cumsum(threshold - points[:, CONFIDENCE])].argmax())
            if cut:
                graph.remove(edge)
                if cut < len(points) - 1:
                    graph.add(points[cut:])
                else:
                    queue.append(inner)
    graph.merge_chains()


def attach(graph: Graph, links: Sequence[np.ndarray]) -> None:
    """Add edges whose ends are points of the graph, making nodes of those that lie inside an edge."""
    table, edges, indices = graph.points()
    if len(links) and len(table):
        gaps, hits = cKDTree(table[:, XY], balanced_tree=False).query(
            [link[end, XY] for link in links for end in (0, -1)]
        )
        cuts = defaultdict(list)
        for hit in hits[gaps == 0]:
            cuts[int(edges[hit])].append(int(indices[hit]))
        for edge, places in cuts.items():
            graph.split(edge, places)
    for link in links:
        graph.add(link)


def bridge_gaps(graph: Graph, gap_px: float) -> None:
    """Carry each loose end straight on to a road that it points at, if one is within the gap."""
    if gap_px <= 0:
        return
    _open_hairpins(graph, lambda turn, legs: turn[:, CONFIDENCE].min() < FAINT_TURN * np.median(legs[:, CONFIDENCE]))
    if not (ends := graph.loose_ends()):
        return
    table, edges, _ = graph.points()
    tree = cKDTree(table[:, XY], balanced_tree=False)
    rows = tree.query(ends)[1]
    is_loose = np.zeros(len(table), bool)
    is_loose[rows] = True
    offers = []
    for node, found in zip(ends, tree.query_ball_point(ends, gap_px, return_sorted=True)):
        edge = graph.at[node][0]
        points, near = graph.leaving(edge, node), np.array(found)
        moves = table[near, XY] - node
        gaps = np.hypot(*moves.T).clip(1e-9)
        ahead = moves @ -heading(points, 2) / gaps
        # Two ends that face each other are surer than an end that points at a road's side.
        allowed = (ahead > np.where(is_loose[near], 0.75, BRIDGE_CONE)) & (edges[near] != edge)
        reach = np.where(is_loose[near], 1, 0.7) * min(gap_px, 1.5 * graph.lengths[edge])
        allowed &= gaps < reach + table[near, WIDTH] / 2
        if allowed.any():
            costs = np.where(allowed, gaps * (3 - 2 * ahead) * np.where(is_loose[near], 0.5, 1), np.inf)
            offers.append((costs.min(), node, points[0], table[near[costs.argmin()]]))
    links, used = [], set()
    for _, node, start, end in sorted(offers, key=lambda offer: offer[:2]):
        if node in used:
            continue
        parts, target = links_across(start, end, table, tree), node_at(end)
        links += parts[:1] if target in used else parts  # no two links cross one road to one end
        # An end that is overtaken from behind, as by a ramp, has still to go on.
        is_met = (
            graph.degree(target) != 1 or heading(graph.leaving(graph.at[target][0], target), 2) @ (end - start)[XY] > 0
        )
        used.update([node, target] if is_met else [node])
    attach(graph, links)
    graph.merge_chains()


def _open_hairpins(graph: Graph, is_false: Callable[[np.ndarray, np.ndarray], bool]) -> None:
    """Two roads that end side by side run together. Cut out each turn that `is_false`, given it and its legs."""
    for edge, points in list(graph.edges.items()):
        if len(points) > (6 if graph.is_loop(edge) else 2) * HAIRPIN_PX:  # a shorter loop is a turning circle
            apart = np.hypot(*(points[2 * HAIRPIN_PX :, XY] - points[: -2 * HAIRPIN_PX, XY]).T)
            turns = np.flatnonzero(apart < HAIRPIN_BREADTH_PX)
            cuts: list[int] = []
            for run in np.split(turns, np.flatnonzero(np.diff(turns) > HAIRPIN_PX) + 1) if len(turns) else ():
                middle = int(run.mean()) + HAIRPIN_PX
                turn = slice(middle - HAIRPIN_BREADTH_PX * 3 // 4, middle + HAIRPIN_BREADTH_PX * 3 // 4)
                if is_false(points[turn], points[middle - HAIRPIN_PX : middle + HAIRPIN_PX]):
                    cuts += [turn.start, turn.stop]
            if cuts:
                graph.remove(edge)
                for part in np.split(points, cuts)[::2]:
                    graph.add(part)


def links_across(start: np.ndarray, end: np.ndarray, table: np.ndarray, tree: cKDTree) -> list[np.ndarray]:
    """A straight link between two of the graph's points, in parts that end where it crosses an edge."""
    gaps, nearest = tree.query(straight(start, end)[:, XY])
    inner = [run for run in runs(gaps < 1.6) if run.start > 0 and run.stop < len(gaps)]
    stops = [start, *(table[nearest[run][gaps[run].argmin()]] for run in inner), end]
    links = [straight(a, b) for a, b in zip(stops, stops[1:])]
    for link in links:
        link[1:-1, CONFIDENCE] *= 0.5
    return links


def reach_border(graph: Graph, image: Window, gap_px: float = 0) -> None:
    """Thinning stops half a width short of the image's edge: carry such ends on to it, and others over a gap."""
    _open_hairpins(graph, lambda turn, _: not image.grown(-BORDER_TURN_PX).contains(turn[:, XY]).all())
    for node in graph.loose_ends():
        edge = graph.at[node][0]
        points = graph.leaving(edge, node)
        width = float(points[:12, WIDTH].max())
        if image.grown(-max(round(width + gap_px) + 2, HAIRPIN_BREADTH_PX)).contains(node) or len(points) < 8:
            continue
        points = points[min(round(width), len(points) // 3) :]  # the tip curls into a corner
        onward = -heading(points, span=max(12, round(2 * width)))
        room = (np.where(onward > 0, image.origin + image[2:], image.origin) - points[0, XY]) / (onward + 1e-12)
        if 0 < (distance := np.abs(room).min()) < max(3.5 * width + 4, 1.5 * width + gap_px):
            tip = np.r_[points[0, XY] + distance * onward, points[0, 2:]]
            graph.remove(edge)
            graph.add(np.concatenate([straight(tip, points[0])[:-1], points]))

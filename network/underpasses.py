"""Carry a road on under a bridge. Its evidence fades on both sides, so thinning ends it in a T on each.

All lengths here are in road widths.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .graph import CONFIDENCE, XY, Arm, Graph, joined
from .lines import cross
from .overpasses import DIMMED
from .repair import attach, links_across
from .streets import onward, through_pairs

FADING, APPROACH = 3, 12  # how far from the bridge a road may be hidden, and how much of it shows its direction
BRIDGE_BREADTH = 11  # the most that lies between the two Ts
MISS = 1.3  # how far the two halves may be out of line
PARALLEL = np.cos(np.radians(18))
RAMP_GAP = 3.0  # a road that ends on a bridge this near the road below is merging with that


class _Approach(NamedTuple):
    """A road that fades as it comes to a T."""

    arm: Arm
    cut: int  # the index of its first point that is clear of the bridge
    way: np.ndarray  # towards the bridge
    faintest: float

    @property
    def start(self) -> np.ndarray:
        return self.arm.points[self.cut]

    def miss(self, point: np.ndarray) -> float:
        return abs(float(cross(self.way, (point - self.start)[XY])))


def carry_under(graph: Graph, width: float) -> None:
    """Join the roads that fade opposite each other straight across, with a node on each road between them."""
    pairs = []
    for _, *pair in sorted(_facing(list(_approaches(graph, width)), width), key=lambda offer: offer[0]):
        if all(approach.arm.edge in graph.edges for approach in pair):
            pairs.append(pair)
            for approach in pair:
                _cut_back(graph, approach)
    if pairs:
        table, links = graph.points()[0], []
        tree = cKDTree(table[:, XY], balanced_tree=False)
        for one, other in pairs:
            for link in links_across(one.start, other.start, table, tree):
                link[1:-1, CONFIDENCE] = max(one.faintest, other.faintest)
                links.append(link)
        attach(graph, links)
        graph.merge_chains()
    for edge in [edge for edge, size in graph.lengths.items() if size < RAMP_GAP * width]:
        if edge in graph.edges and not graph.kept.intersection(graph.ends[edge]):
            _merge_ramp(graph, edge, width)
    graph.merge_chains()


def _merge_ramp(graph: Graph, deck: int, width: float) -> None:
    """If a stretch of a bridge leads from a T to a road below, side by side, lead the T's road into that one."""
    tee, crossing = sorted(graph.ends[deck], key=graph.degree)
    if (graph.degree(tee), graph.degree(crossing)) != (3, 4):
        return
    near = round(FADING * width)
    for below in (pair for pair in through_pairs(graph.arms(crossing)) if deck not in (pair[0].edge, pair[1].edge)):
        if any(_fades(arm, near) for arm in below):
            for ramp, road in product(graph.arms(tee, but=deck), below):
                is_beside = ramp.direction @ road.direction > PARALLEL and ramp.edge != road.edge
                if is_beside and min(len(ramp.points), len(road.points)) > near + 1:
                    cut = min(round(APPROACH * width), len(ramp.points) - 1)
                    merging = ramp.points[near : cut + 1].copy()
                    easing = np.linspace(1, 0, len(merging))[:, None] ** 1.5
                    merging[:, XY] += easing * (road.points[near, XY] - merging[0, XY])
                    merging[0] = road.points[near]
                    graph.remove(ramp.edge)
                    graph.add(joined([merging, ramp.points[cut:]]))
                    graph.split(road.edge, [len(road.points) - 1 - near if road.side else near])
                    return


def _fades(arm: Arm, count: int) -> bool:
    return bool(arm.points[:count, CONFIDENCE].min() < DIMMED * arm.points[: 2 * count, CONFIDENCE].max())


def _approaches(graph: Graph, width: float) -> Iterator[_Approach]:
    near = round(FADING * width)
    for node in graph.at:
        if graph.degree(node) < 3 or node in graph.kept:
            continue
        arms = graph.arms(node)
        fading = [arm for arm in arms if _fades(arm, near)]
        passing = {arm[:2] for pair in through_pairs(arms) for arm in pair} if fading else ()
        for arm in fading:
            if passing and arm[:2] not in passing and not graph.is_loop(arm.edge):
                points = onward(graph, arm, round(APPROACH * width))
                faintest = float(points[:near, CONFIDENCE].min())
                if len(points) > 2 * near and faintest < DIMMED * points[near:, CONFIDENCE].mean():
                    way = points[near, XY] - points[-1, XY]
                    yield _Approach(arm, min(near, len(arm.points) - 1), way / max(np.hypot(*way), 1e-9), faintest)


def _facing(approaches: list[_Approach], width: float) -> Iterator[tuple[float, _Approach, _Approach]]:
    """The pairs that point at each other, each after how far they miss."""
    tees = np.reshape([approach.arm.points[0, XY] for approach in approaches], (-1, 2))
    for pair in sorted(cKDTree(tees).query_pairs(BRIDGE_BREADTH * width)):
        one, other = (approaches[index] for index in pair)
        is_ahead = one.way @ other.way < -PARALLEL and (other.start - one.start)[XY] @ one.way > 0
        miss = (one.miss(other.start) + other.miss(one.start)) / 2
        if is_ahead and miss < MISS * width and one.arm.edge != other.arm.edge:
            yield miss, one, other


def _cut_back(graph: Graph, approach: _Approach) -> None:
    graph.remove(approach.arm.edge)
    if len(rest := approach.arm.points[approach.cut :]) > 1:
        graph.add(rest)

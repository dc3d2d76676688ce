"""Whole streets from a graph: at each junction, the edges that go straightest on belong together."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np

from .graph import XY, Arm, Graph, joined, node_at

STRAIGHT_ON = np.cos(np.radians(35))
FORK = np.cos(np.radians(50))
HEADING_PX = 20
FAR_WIDTHS = 20


def onward(graph: Graph, arm: Arm, count: int) -> np.ndarray:
    """The first points of an arm, going straight on through junctions. Fewer if it cannot."""
    parts, size = [arm.points], len(arm.points)
    while size < count:
        back = joined(parts)[::-1][:HEADING_PX, XY]
        way = back[0] - back[-1]
        arms = graph.arms(node_at(back[0]), but=arm.edge)
        arm = max(arms, key=lambda arm: arm.direction @ way, default=arm)
        least = STRAIGHT_ON if size > HEADING_PX / 2 else 0.2  # the first steps out of a fork go sideways
        if not arms or arm.direction @ way < least * np.hypot(*way):
            break
        parts.append(arm.points)
        size += len(arm.points) - 1
    return joined(parts)[:count]


def _seen_far(graph: Graph, arm: Arm, width: float) -> Arm:
    """With its direction beyond a fork, where thinning bends both roads alike."""
    points = onward(graph, arm, round(FAR_WIDTHS * width))[:, XY]
    move = points[-1] - points[len(points) // 3]
    return arm._replace(direction=move / max(np.hypot(*move), 1e-9)) if len(points) > 4 * width else arm


def through_pairs(arms: Sequence[Arm]) -> Iterator[tuple[Arm, Arm]]:
    """The arms of one node that go on from each other, the straightest first."""
    pairs = [(float(a.direction @ b.direction), a, b) for a, b in combinations(arms, 2)]
    used: set[tuple[int, int]] = set()
    for cosine, a, b in sorted(pairs, key=lambda pair: pair[0]):
        if cosine < -STRAIGHT_ON and used.isdisjoint((a[:2], b[:2])):
            used |= {a[:2], b[:2]}
            yield a, b


def streets(graph: Graph, width: float, without: Collection[int] = ()) -> list[list[Arm]]:
    """Each street as its edges, in order and turned to follow each other. The edges `without` are left out."""
    partners = {}
    for node in graph.at:
        arms = [arm for arm in graph.arms(node) if arm.edge not in without]
        if len(arms) > 2 and any(a.direction @ b.direction > FORK for a, b in combinations(arms, 2)):
            arms = [_seen_far(graph, arm, width) for arm in arms]
        for a, b in through_pairs(arms):
            partners[a[:2]], partners[b[:2]] = b[:2], a[:2]
    ends = [(edge, side) for edge in graph.edges for side in (0, 1)]
    found, used = [], set(without)
    for first in sorted(ends, key=partners.__contains__):  # rings, which have no free end, come last
        street = []
        end: tuple[int, int] | None = first
        while end and end[0] not in used:
            used.add(end[0])
            street.append(graph.arm(*end))
            end = partners.get((end[0], 1 - end[1]))
        if street:
            found.append(street)
    return found

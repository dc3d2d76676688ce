"""Whole streets from a graph: at each junction, the edges that go straightest on belong together."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np

from .graph import Arm, Graph

STRAIGHT_ON = np.cos(np.radians(35))


def through_pairs(arms: Sequence[Arm]) -> Iterator[tuple[Arm, Arm]]:
    """The arms of one node that go on from each other, the straightest first."""
    pairs = [(float(a.direction @ b.direction), a, b) for a, b in combinations(arms, 2)]
    used: set[tuple[int, int]] = set()
    for cosine, a, b in sorted(pairs, key=lambda pair: pair[0]):
        if cosine < -STRAIGHT_ON and used.isdisjoint((a[:2], b[:2])):
            used |= {a[:2], b[:2]}
            yield a, b


def streets(graph: Graph, without: Collection[int] = ()) -> list[list[Arm]]:
    """Each street as its edges, in order and turned to follow each other. The edges `without` are left out."""
    partners = {}
    for node in graph.at:
        for a, b in through_pairs([arm for arm in graph.arms(node) if arm.edge not in without]):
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

"""Whole streets from a graph: at each junction, the edges that go straightest on belong together."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .graph import Graph, heading

STRAIGHT_ON = np.cos(np.radians(35))
End = tuple[int, int]  # an edge, and 0 for its first point or 1 for its last


def streets(graph: Graph) -> list[list[np.ndarray]]:
    """Each street as its edges, in order and turned to follow each other."""

    def leaving(end: End) -> np.ndarray:
        return graph.edges[end[0]][:: 1 - 2 * end[1]]

    partners: dict[End, End] = {}
    for node, edges in graph.at.items():
        ends = [(edge, side) for edge in sorted(set(edges)) for side in (0, 1) if graph.ends[edge][side] == node]
        headings = {end: heading(leaving(end), 2) for end in ends if len(ends) > 1}
        for cosine, a, b in sorted((float(headings[a] @ headings[b]), a, b) for a, b in combinations(ends, 2)):
            if cosine < -STRAIGHT_ON and a not in partners and b not in partners:
                partners[a], partners[b] = b, a
    all_ends = [(edge, side) for edge in graph.edges for side in (0, 1)]
    found, used = [], set()
    for first in sorted(all_ends, key=partners.__contains__):  # rings, which have no free end, come last
        street: list[np.ndarray] = []
        end: End | None = first
        while end and end[0] not in used:
            used.add(end[0])
            street.append(leaving(end))
            end = partners.get((end[0], 1 - end[1]))
        if street:
            found.append(street)
    return found

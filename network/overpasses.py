"""Which crossings are likely overpasses: where one road vanishes beside the other, or is joined only by ramps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from enum import Enum

import numpy as np

from .graph import Node

# In road widths.
STRETCH, RAMP_STRETCH = 50, 120  # how far to look along the road, each way, for side streets and for ramps
SLIP_LANE = 10  # a merge this near a crossing may be a turning lane, which belongs to a junction
MEDIAN = 9  # the two carriageways of a road are no further apart
BRIDGE = 5  # how far a bridge and its shadow may hide the road below
# Of `visibility`. At the crossroads of the training scenes it is seldom under a half.
HIDDEN, DIMMED = 0.42, 0.6


class Meeting(Enum):
    CROSSING = 1  # two roads pass through
    MERGE = 2  # one joins another at a sharp angle
    JUNCTION = 3


def visibility(confidence: np.ndarray, index: int, width: float) -> float:
    """To what share a street's confidence falls on both sides of one of its points."""
    near = round(BRIDGE * width)
    sides = confidence[index::-1][: 3 * near], confidence[index:][: 3 * near]
    if min(map(len, sides)) < 2 * near:
        return 1.0
    return float(max(side[:near].min() for side in sides) / max(min(side[near:].mean() for side in sides), 1e-9))


def likely_overpasses(
    streets: Sequence[Sequence[tuple[int, Node]]],
    meetings: Mapping[Node, Meeting | None],
    visibilities: Mapping[Node, float],
    width: float,
) -> set[Node]:
    """Each street is its nodes, with their distances along it. Each crossing has the visibility of its fainter street.

    Besides where a street is hidden, an overpass crosses both carriageways of a road that has no side streets, and
    that has a ramp or is dimmed.
    """
    # For each crossing and each of its two streets that has no side street: whether it looks like a motorway.
    motorways: dict[Node, dict[int, bool]] = {}
    for number, street in enumerate(streets):
        for at, node in street:
            if node in visibilities and street[-1][0] > STRETCH * width:
                near = [(abs(along - at) / width, meetings.get(other)) for along, other in street]
                sides = sum(kind is Meeting.JUNCTION and gap < STRETCH for gap, kind in near)
                ramps = sum(kind is Meeting.MERGE and SLIP_LANE < gap < RAMP_STRETCH for gap, kind in near)
                if sides <= min(1, ramps / 2):  # in an interchange, one ramp may look like a side street
                    motorways.setdefault(node, {})[number] = ramps > 0 or visibilities[node] < DIMMED
    neighbours = [
        (number, (node, next_node))
        for number, street in enumerate(streets)
        for (at, node), (next_at, next_node) in zip(street, street[1:])
        if next_at - at < MEDIAN * width and node in visibilities and next_node in visibilities
    ]
    found = {node for node, share in visibilities.items() if share < HIDDEN}
    for number, pair in neighbours:
        halves = [[flag for other, flag in motorways.get(node, {}).items() if other != number] for node in pair]
        if all(halves) and any(halves[0] + halves[1]):
            found.update(pair)
    for _, pair in 2 * neighbours:  # the other carriageway, or a ramp, passes under the same bridge
        if not found.isdisjoint(pair) and math.dist(*pair) < BRIDGE * width:
            found.update(pair)
    return found

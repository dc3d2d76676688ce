"""Which crossings are likely overpasses: those of a road that others join only by ramps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum

from .graph import Node

# In road widths.
STRETCH = 50  # how far to look along the road, each way
SLIP_LANE = 10  # a merge this near a crossing may be a turning lane, which belongs to a junction
MEDIAN = 5  # the two carriageways of a road are no further apart


class Meeting(Enum):
    CROSSING = 1  # two roads pass through
    MERGE = 2  # one joins another at a sharp angle
    JUNCTION = 3


def likely_overpasses(
    streets: Sequence[Sequence[tuple[int, Node]]], meetings: Mapping[Node, Meeting | None], width: float
) -> set[Node]:
    """Each street is its nodes, with their distances along it.

    An overpass is where a street crosses both carriageways of a road that has a ramp nearby, and no side street.
    """
    # For each crossing and each of its two streets: whether it has a ramp nearby. Those with side streets are left out.
    has_ramp: dict[Node, dict[int, bool]] = {}
    for number, street in enumerate(streets):
        for at, node in street:
            if meetings.get(node) is Meeting.CROSSING:
                near = [(abs(along - at), meetings.get(other)) for along, other in street]
                near = [(gap, kind) for gap, kind in near if gap < STRETCH * width]
                if street[-1][0] > STRETCH * width and all(kind is not Meeting.JUNCTION for _, kind in near):
                    ramps = (kind is Meeting.MERGE and gap > SLIP_LANE * width for gap, kind in near)
                    has_ramp.setdefault(node, {})[number] = any(ramps)
    found = set()
    for number, street in enumerate(streets):
        for (at, node), (next_at, next_node) in zip(street, street[1:]):
            halves = [
                [ramp for other, ramp in has_ramp.get(crossing, {}).items() if other != number]
                for crossing in (node, next_node)
            ]
            if next_at - at < MEDIAN * width and all(halves) and any(halves[0] + halves[1]):
                found |= {node, next_node}
    for street in streets:  # the other carriageway, or a ramp, passes under the same bridge
        for (at, node), (next_at, next_node) in zip(street, street[1:]):
            are_crossings = meetings.get(node) is meetings.get(next_node) is Meeting.CROSSING
            if are_crossings and next_at - at < MEDIAN * width and not found.isdisjoint((node, next_node)):
                found |= {node, next_node}
    return found

"""Junctions: where another road leaves this one. Sun et al. 2022, section 2.3.3."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...network.lines import angle_of, directions, resample, unit, wrapped
from .appearance import Appearance
from .guide import Guide

# On each side: the paper's 50 to 130 degrees, and flatter angles for forks and slip roads.
SIDE_TURNS = np.radians([26, 34, 42, *range(50, 131, 5), 138, 146, 154])
# In widths: how much further a flat branch must go to be clear of its road.
RUN_UPS = np.maximum(1.2 / np.sin(SIDE_TURNS) - 1.4, 0)
SECOND_TURNS = np.radians([0, -8, 8])
CONFIRMED = 0.35  # the gain that the two windows must reach
CORNER = np.radians(55)


class Branch(NamedTuple):
    """A candidate waiting for inspection, the paper's CWI."""

    strength: float
    point: np.ndarray  # where it leaves the mapped road
    angle: float
    linked: bool = False  # a checked link of POIs leaves this way
    straight_on: bool = False  # it is the same road, past one that crosses it


def confirmation(road: Appearance, points: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The gain of two windows in a row that leave the kerb at each point and angle. Trees may hide half the first."""
    shape = road.shape
    first = points + unit(angles) * (0.6 * shape.width + 0.2 * shape.length)
    signature = road.signature(first, angles)
    # A junction flares, so the first window may have no verges: then it is enough that it is as dark as the road.
    gains = np.maximum(road.gain(signature), 0.6 - np.abs(signature.mean - road.tone) / road.tolerance / 2)
    likely = gains > -0.3
    if likely.any():
        second = first[likely] + unit(angles[likely]) * 0.9 * shape.length
        onward = road.gain_at(second[:, None], angles[likely][:, None] + SECOND_TURNS).max(axis=1)
        gains[likely] = np.minimum((gains[likely] + onward) / 2, onward)
    return gains


def side_roads(road: Appearance, line: np.ndarray, guide: Guide | None) -> list[Branch]:
    """The best way out at each place along a line where one is confirmed."""
    width = road.shape.width
    stations = resample(line, width / 3)
    ahead = directions(stations)
    # The road that ends this one in a T may lie a little past its last window.
    beyond = np.array([[1], [2], [3]]) * width / 3
    stations = np.vstack(
        [stations[0] - beyond[::-1] * unit(ahead[0]), stations, stations[-1] + beyond * unit(ahead[-1])]
    )
    ahead = np.pad(ahead, 3, mode="edge")
    ruled_out = np.zeros(len(stations), bool) if guide is None else guide.rules_out(stations, ahead)
    branches = []
    for side in (1, -1):
        angles = ahead[:, None] + side * SIDE_TURNS
        points = stations[:, None] + unit(angles) * (RUN_UPS * width)[:, None]
        gains = confirmation(road, points, angles)
        votes = np.zeros_like(gains) if guide is None else guide.side_votes(points, angles, road.shape)
        strengths = gains + votes - 0.1 * np.abs(SIDE_TURNS - np.pi / 2)
        best = np.where(ruled_out, -np.inf, strengths.max(axis=1))
        while best.max() > CONFIRMED:
            station = int(best.argmax())
            turn = strengths[station].argmax()
            linked = bool(votes[station, turn] > 0.5)
            branches.append(Branch(best[station], points[station, turn], angles[station, turn], linked))
            best[max(0, station - 6) : station + 7] = -np.inf
    return branches


def way_across(road: Appearance, line: np.ndarray) -> Branch:
    """The road that goes straight on, past the mapped road on which a dense line ends."""
    angles = angle_of(line[-1] - line[max(-len(line), -9)]) + np.radians(np.arange(-20, 21, 5))
    gains = confirmation(road, line[-1], angles)
    # An overpass may hide the first windows, so the look-ahead judges it whatever they show.
    angle = angles[gains.argmax()] if gains.max() > 0 else np.median(angles)
    return Branch(float(gains.max()), line[-1], float(angle), straight_on=True)


def before_wrong_turn(road: Appearance, path: np.ndarray) -> np.ndarray | None:
    """The path up to the first T where it swung on to the road that ends its own, or None if it did not."""
    angles = angle_of(np.diff(path, axis=0))
    swings = np.abs(wrapped(angles[4:] - angles[:-4]))
    for index in np.flatnonzero((swings > CORNER) & (swings < np.pi - CORNER)):
        if swings[index] < swings[max(0, index - 2) : index + 3].max():
            continue
        old, new = unit(angles[index]), unit(angles[index + 4])
        to_corner = np.linalg.solve(np.c_[old, new], path[index + 5] - path[index])[0]
        corners = path[index] + old * (to_corner + np.linspace(-0.6, 0.6, 5)[:, None] * road.shape.width)
        other_arm = np.broadcast_to(angles[index + 4] + np.pi + np.radians(np.arange(-20, 21, 5)), (5, 9))
        if to_corner > 0 and confirmation(road, corners[:, None], other_arm).max() > 2 * CONFIRMED:
            return np.vstack([path[: index + 1], corners[2]])
    return None

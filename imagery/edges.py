"""Line-segment sequences (Tan, Shen and Dai 2021): straight pieces of edge, chained where one continues another."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

SHORTEST_PX = 5.0
GAP_PX = 7.0  # a drive or a car breaks a kerb for about this far
SIDESTEP_PX = 2.0
BEND = np.radians(25)
LONG_ENOUGH_PX = 60.0  # a longer sequence is no surer to be a road's edge, and a tile's margin cuts it anyway
AGREEMENT = np.radians(7)  # a little over half the angle between matching circles


def segment_sequences(grey: np.ndarray) -> np.ndarray:
    """Rows of (col, row, direction, half length, length of the whole sequence), one for each straight edge."""
    found = cv2.createLineSegmentDetector().detect((grey * 200 + 25).clip(0, 255).astype(np.uint8))[0]
    ends = np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2) + 0.5
    ends = ends[np.hypot(*(ends[:, 1] - ends[:, 0]).T) >= SHORTEST_PX]
    if not len(ends):
        return np.empty((0, 5), np.float32)
    moves = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*moves.T)
    sequence = _chain(ends, moves / lengths[:, None])
    whole = np.bincount(sequence, lengths)[sequence]
    return np.c_[ends.mean(axis=1), np.arctan2(moves[:, 1], moves[:, 0]), lengths / 2, whole].astype(np.float32)


def _chain(ends: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The sequence of each segment. The detector keeps the bright side on one hand, so heads meet tails."""
    near = cKDTree(ends[:, 1]).sparse_distance_matrix(cKDTree(ends[:, 0]), GAP_PX, output_type="ndarray")
    first, second = near["i"], near["j"]
    gap, mean = ends[second, 0] - ends[first, 1], (units[first] + units[second]) / 2
    sidestep = np.abs(gap[:, 0] * mean[:, 1] - gap[:, 1] * mean[:, 0])
    joins = ((units[first] * units[second]).sum(axis=1) > np.cos(BEND)) & (sidestep < SIDESTEP_PX)
    links = coo_matrix((np.ones(joins.sum()), (first[joins], second[joins])), shape=(len(ends),) * 2)
    return connected_components(links, directed=False)[1]


def turn_to(direction: np.ndarray, heading: np.ndarray | float) -> np.ndarray:
    """The turn, within a right angle either way, that brings a heading parallel to a line."""
    return (direction - heading + np.pi / 2) % np.pi - np.pi / 2


@dataclass(frozen=True)
class EdgesInBox:
    """The sequences in the search box round each of n points."""

    directions: np.ndarray  # (m,)
    lengths: np.ndarray  # (n, m): of each segment's sequence, or 0 where the segment is outside the point's box
    offsets: np.ndarray  # (n, m): from the point to the segment's line, positive to the right of its direction

    @classmethod
    def around(cls, segments: np.ndarray, colrow: np.ndarray, width_px: float) -> EdgesInBox:
        """The box has a side of twice the road's width, and turns with each segment."""
        reach = max(width_px, 5.0)
        near = np.hypot(*(segments[:, :2] - colrow[0]).T) < segments[:, 3] + 1.5 * (
            reach + np.abs(colrow - colrow[0]).max()
        )
        col, row, direction, half, whole = segments[near].T
        east, south, cos, sin = col - colrow[:, :1], row - colrow[:, 1:], np.cos(direction), np.sin(direction)
        offsets = south * cos - east * sin
        overlap = ((half + reach - np.abs(east * cos + south * sin)) / reach).clip(0, 1)
        return cls(direction, np.minimum(whole, LONG_ENOUGH_PX) * overlap * (np.abs(offsets) < reach), offsets)

    def predicted(self, headings: np.ndarray, limit: float) -> np.ndarray:
        """The direction of the longest sequence within `limit` of each heading. Short ones only nudge it."""
        if not len(self.directions):
            return headings
        turns = turn_to(self.directions, headings[:, None])
        lengths = self.lengths * (np.abs(turns) < limit)
        longest = np.arange(len(headings)), lengths.argmax(axis=1)
        return headings + turns[longest] * np.minimum(lengths[longest] / (LONG_ENOUGH_PX / 2), 1)

    def geometric_measure(self, headings: np.ndarray) -> np.ndarray:
        """For (n, k) headings, the share of the box's sequence length that runs each way (equation 2).

        The total starts from a constant, so that one stray scrap of edge does not count as certainty.
        """
        confidence = self.lengths / (self.lengths.sum(axis=1, keepdims=True) + LONG_ENOUGH_PX / 2)
        sines = np.sin(self.directions - headings[..., None].astype(np.float32))
        return (np.exp(-0.5 / AGREEMENT**2 * sines**2) * confidence[:, None]).sum(axis=-1)

    def either_side(self, heading: float) -> np.ndarray:
        """For each point, the offsets of the nearest edge along the heading to its left and right; NaN if none."""
        is_edge = (self.lengths > 2 * SHORTEST_PX) & (np.abs(turn_to(self.directions, heading)) < 2 * AGREEMENT)
        offsets = self.offsets * np.sign(np.cos(self.directions - heading))
        sides = [
            side * np.where(is_edge & (side * offsets > 0), side * offsets, np.inf).min(axis=1, initial=np.inf)
            for side in (-1, 1)
        ]
        return np.where(np.isfinite(sides), sides, np.nan).T

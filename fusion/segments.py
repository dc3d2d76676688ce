"""A road map split at its nodes, so that each segment can be judged along its length."""

from __future__ import annotations

from collections import Counter

import cv2
import numpy as np

from ..imagery import Window
from ..network.graph import node_at
from ..network.skeleton import chains, crest
from .settings import FAINT, WIDTH_PX
from .templates import box_mean

SKELETON_REACH_PX = 6 * WIDTH_PX  # thinning agrees between tiles on anything less than twice as wide
ERASE_PX = 2 * WIDTH_PX
# The paper judges whole segments. One longer than this is judged by the part within this distance, so that tiles agree.
WHOLE_SEGMENT_PX = 40 * WIDTH_PX


def skeleton(score: np.ndarray, window: Window, core: Window | None = None, floor: float = FAINT) -> list[np.ndarray]:
    """Chains of (col, row, score, width) between the nodes of a road map that covers `window`."""
    known = np.fmax(score, 0)
    return chains(crest(box_mean(known, 3), floor), known, window, core, centre=False)


class Segments:
    """Every point of a road map's skeleton, with the stretch of its own segment within `half_px` steps of it.

    A bounded stretch, unlike a whole segment, is the same in every tile, and a long road is judged piece by piece.
    """

    def __init__(self, score: np.ndarray, half_px: int, floor: float = FAINT) -> None:
        self.score = score
        runs = skeleton(score, Window(0, 0, *score.shape[::-1]), floor=floor)
        ends = Counter(node_at(run[end]) for run in runs for end in (0, -1))
        sizes, margins = [], []
        for index, run in enumerate(runs):
            is_ring = node_at(run[0]) == node_at(run[-1]) and ends[node_at(run[0])] == 2
            if is_ring:  # it has no end to stop a stretch
                runs[index] = np.pad(run[:-1], [(half_px, half_px), (0, 0)], mode="wrap")
            sizes.append(len(runs[index]))
            margins.append(half_px * is_ring)
        counts = np.array(sizes, int)
        points = np.concatenate([np.empty((0, 4)), *runs])[:, :2]
        self.cols, self.rows = points.astype(int).T
        first, last = np.repeat(counts.cumsum() - counts, counts), np.repeat(counts.cumsum(), counts)
        at, margin = np.arange(len(points)), np.repeat(np.array(margins, int), counts)
        self._starts, self._stops = np.maximum(at - half_px, first), np.minimum(at + half_px + 1, last)
        self._is_judged = (at >= first + margin) & (at < last - margin)
        along = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()][: len(points)]
        self.along_px = along - along[first]

    def sample(self, plane: np.ndarray) -> np.ndarray:
        return plane[self.rows, self.cols].astype(float)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum of the points' values over each point's stretch."""
        running = np.r_[0, np.cumsum(values, dtype=float)]
        return running[self._stops] - running[self._starts]

    def near(self, chosen: np.ndarray, radius_px: int) -> np.ndarray:
        """The pixels within a distance of the chosen points."""
        marks = np.zeros(self.score.shape, np.uint8)
        marks[self.rows[chosen & self._is_judged], self.cols[chosen & self._is_judged]] = 1
        return cv2.dilate(marks, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius_px + 1,) * 2)) > 0

    def without(self, rejected: np.ndarray) -> np.ndarray:
        """The road map less the ground of the rejected points."""
        return self.score * ~(self.near(rejected, ERASE_PX) & ~self.near(~rejected, WIDTH_PX // 2 + 1))


def segment_reach_px(half_px: int) -> int:
    return half_px + SKELETON_REACH_PX + ERASE_PX

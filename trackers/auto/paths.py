"""The least-cost paths from one point to all of a window."""

from __future__ import annotations

import math

import cv2
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from ...imagery import Window
from ...imagery.tiles import bilinear
from ...network.lines import normals, points_across, resample, smooth

OFF_ROAD_COST = 5.0  # times that of a road: a detour longer than this loses to the way across
MIDDLE_LOGIT, SPREAD_LOGITS = -2.5, 1.5  # the user says that there is a road, so a faint one counts
NOISE_LOGITS = 0.7  # so far above the ground's usual logit is still no reason for a detour
KNOWN_COST = 4.0  # a known road is not to be drawn again
KNOWN_PX = 4.0
MAX_CELLS = 120_000
# With knight's moves too, a slanting line is no longer than it should be, and open ground is crossed straight.
MOVES = np.array([(a, b) for a in range(-2, 3) for b in range(-2, 3) if math.gcd(a, b) == 1])
RIM = 2  # cells of infinite cost, so that no move wraps round
ACROSS = np.arange(-4, 4.1, 1.0)


class PathTree:
    """The search runs on a lattice coarse enough to be quick. `centred` gives back the detail."""

    def __init__(self, logits: np.ndarray, to_known: np.ndarray, window: Window, start: np.ndarray) -> None:
        self.logits, self.window = logits, window
        self._stride = stride = max(2, math.ceil(math.sqrt(logits.size / MAX_CELLS)))
        self._size = width, height = -(-window.width // stride), -(-window.height // stride)
        bare = np.median(logits[::4, ::4]) + NOISE_LOGITS
        costs = 1 + (OFF_ROAD_COST - 1) * expit((MIDDLE_LOGIT - np.maximum(logits, min(bare, -1))) / SPREAD_LOGITS)
        costs = np.where(to_known < KNOWN_PX, np.maximum(costs, KNOWN_COST), costs)
        costs = np.pad(costs, (0, stride), mode="edge")[: height * stride, : width * stride]
        costs = cv2.resize(costs, self._size, interpolation=cv2.INTER_AREA)
        costs = np.pad(costs, RIM, constant_values=np.inf).ravel()
        self._row = width + 2 * RIM
        targets = (np.arange(costs.size)[:, None] + MOVES @ (1, self._row)).clip(0, costs.size - 1).astype(np.int32)
        weights = (costs[:, None] + costs[targets]) * (np.hypot(*MOVES.T) / 2)
        starts = np.arange(0, targets.size + 1, len(MOVES), dtype=np.int32)
        graph = csr_matrix((weights.ravel(), targets.ravel(), starts), shape=(costs.size, costs.size))
        self._before = dijkstra(graph, indices=self._cell(start), return_predecessors=True)[1].tolist()

    def path(self, end: np.ndarray) -> np.ndarray:
        """The centres of the cells from the start to `end`."""
        cells = [self._cell(end)]
        while (cell := self._before[cells[-1]]) >= 0:
            cells.append(cell)
        rows, cols = np.divmod(cells[::-1], self._row)
        return (np.c_[cols, rows] - RIM + 0.5) * self._stride + self.window.origin

    def centred(self, path: np.ndarray) -> np.ndarray:
        """A cheapest path hugs the inside of each bend. Move it to the middle of the road, but for its ends."""
        points = smooth(resample(path, 2.0), 2.0)
        if len(points) < 5:
            return points
        across = points_across(points, ACROSS) - self.window.origin
        weights = expit(bilinear(self.logits, across)) ** 2 + 0.002
        shifts = smooth((weights @ ACROSS / weights.sum(axis=1))[:, None], 3.0)
        inward = np.minimum(np.arange(len(points)), np.arange(len(points))[::-1])
        return points + normals(points) * shifts * np.minimum(inward / 5, 1)[:, None]

    def _cell(self, colrow: np.ndarray) -> int:
        col, row = ((colrow - self.window.origin) // self._stride).clip(0, np.array(self._size) - 1) + RIM
        return int(row * self._row + col)

"""One POI for each junction. Sun et al. 2022, equations 1 and 2."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...jobs import SILENT, Feedback

WINDOW_M = 100.0
STEPS = 10  # in a window's side: it moves 10 m at a time


def thin(points_m: np.ndarray, window_m: float = WINDOW_M, feedback: Feedback = SILENT) -> np.ndarray:
    """The indices of the points that are left once a sliding window has kept one point at each of its places.

    It keeps the point nearest to the middle of the bounding box, which also holds the points that earlier windows
    removed in favour of these. The order of the input does not matter.
    """
    if not len(points_m):
        return np.zeros(0, int)
    alive = np.lexsort(points_m.T)
    cells = np.floor((points_m - points_m.min(axis=0)) / (window_m / STEPS)).astype(np.int64)
    low, high = points_m.copy(), points_m.copy()
    settled = []
    # The windows of one phase tile the plane, so they can all be taken at once.
    for down in range(STEPS):
        feedback.progress(down / STEPS)
        if down in (1, 5):  # most points soon have no neighbour left, and need no more visits
            gaps = cKDTree(cells[alive], balanced_tree=False).query(cells[alive], 2, p=np.inf)[0][:, 1]
            settled.append(alive[gaps >= STEPS])
            alive = alive[gaps < STEPS]
        for across in range(STEPS if len(alive) else 0):
            windows = ((cells[alive] + (across, down)) // STEPS) @ (1, 1 << 31)
            order = windows.argsort(kind="stable")
            alive = _keep_central(points_m, alive[order], windows[order], low, high)
    return np.sort(np.concatenate([*settled, alive]))


def _keep_central(
    points: np.ndarray, alive: np.ndarray, windows: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Keep one point of each run of equal `windows`, and grow its box from `low` to `high` round the others."""
    same = windows[1:] == windows[:-1]
    crowded = np.r_[same, False] | np.r_[False, same]
    if not crowded.any():
        return alive
    members, is_first = alive[crowded], np.r_[True, ~same][crowded]
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    lows, highs = np.minimum.reduceat(low[members], starts), np.maximum.reduceat(high[members], starts)
    # Equation 1 is printed with a minus. Rounding lets the two of a pair tie exactly, so the first is kept.
    gaps = np.hypot(*(points[members] - (lows + highs)[group] / 2).T).round(3)
    chosen = np.lexsort((gaps, group))[starts]
    low[members[chosen]], high[members[chosen]] = lows, highs
    keep = ~crowded
    keep[np.flatnonzero(crowded)[chosen]] = True
    return alive[keep]

"""A click in a gap of a mapped road: where the trace fades short of an end that faces it, carry it on to that end."""

from __future__ import annotations

import numpy as np

from ...imagery import Window
from ...network.graph import heading
from ...network.known import KnownRoads
from ...network.lines import resample
from .follow import JOIN_PX
from .view import View

FACING_PX = 150.0  # the longest gap; beyond it, streets in a town line up by chance
FACING_COSINES = (0.8, 0.95)  # how well the two ends must line up with no gap, and with the longest
HEADING_PX = 24
TOUCH_PX = 1.5


def closed(view: View, points: np.ndarray) -> np.ndarray:
    """The path, with the gap at each of its ends closed where it can be."""
    if len(points) < 2 or (points[0] == points[-1]).all():
        return points
    for _ in range(2):
        points = points[::-1]
        known = view.known.inside(Window.around(points[-1], FACING_PX))
        if known and known.nearest(points[-1])[0] > JOIN_PX and len(gap := _to_facing_end(known, points)):
            gap = gap[: int(np.argmax(known.nearest(gap)[0] < TOUCH_PX)) + 1]  # another road may come first
            if _is_open(view, gap):
                points = np.r_[points, gap[:-1], known.junction(gap[-1])[None]]
    return points


def _to_facing_end(known: KnownRoads, points: np.ndarray) -> np.ndarray:
    """A Hermite curve from the path's last point to the nearest loose end that faces it, or no points."""
    tip, onward = points[-1], -heading(resample(points[: -HEADING_PX - 2 : -1], 1.0), span=HEADING_PX)
    for end, way in sorted(known.loose_ends(), key=lambda loose: np.hypot(*(loose[0] - tip))):
        gap = np.hypot(*(end - tip))
        cosine = np.interp(gap, (0, FACING_PX), FACING_COSINES)
        if gap < FACING_PX and min((end - tip) @ onward, (tip - end) @ way) > cosine * gap:
            t = np.linspace(0, 1, round(gap) + 1)[1:, None]
            return tip + (3 - 2 * t) * t**2 * (end - tip) + gap * t * (1 - t) * ((1 - t) * onward + t * way)
    return points[:0]


def _is_open(view: View, gap: np.ndarray) -> bool:
    """Whether the gap keeps to the reach and the data, and is no stretch that the user has removed."""
    is_rejected = np.mean(view.rejected.inside(Window.around(gap, 5)).nearest(gap)[0] < JOIN_PX) > 0.25
    return bool(view.allows(gap).all() and not is_rejected)

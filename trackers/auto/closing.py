"""A click in a gap of a mapped road: the line is carried on to the loose ends that face it."""

from __future__ import annotations

from itertools import combinations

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
BETWEEN_PX, BETWEEN_COSINE = 100.0, 0.85  # how near two ends must be to a click, and how well in line with it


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


def through_click(view: View) -> np.ndarray:
    """A curve through the click between two loose ends that both point at it, or no points.

    The user has kept the road on both sides, and the model does not show it here. So the click says best where it runs.
    """
    click = view.click
    ends = view.known.inside(Window.around(click, BETWEEN_PX)).loose_ends(click, BETWEEN_PX)
    ways = [(gap, end, (click - end) / gap) for gap, end, way in ends if (click - end) @ way > BETWEEN_COSINE * gap]
    for (near, first, there), (far, last, back) in combinations(ways, 2):
        if there @ back < -BETWEEN_COSINE:
            onward = there * far - back * near
            onward /= np.hypot(*onward)
            points = np.r_[[first], _curve(first, there, click, -onward), _curve(click, onward, last, back)]
            if _is_open(view, points):
                return points
    return np.empty((0, 2))


def _to_facing_end(known: KnownRoads, points: np.ndarray) -> np.ndarray:
    """A curve from the path's last point to the nearest loose end that faces it, or no points."""
    tip, onward = points[-1], -heading(resample(points[: -HEADING_PX - 2 : -1], 1.0), span=HEADING_PX)
    for gap, end, way in known.loose_ends(tip, FACING_PX):
        if min((end - tip) @ onward, (tip - end) @ way) > np.interp(gap, (0, FACING_PX), FACING_COSINES) * gap:
            return _curve(tip, onward, end, way)
    return points[:0]


def _curve(start: np.ndarray, onward: np.ndarray, end: np.ndarray, back: np.ndarray) -> np.ndarray:
    """Hermite's, without its first point. Both directions point into the gap."""
    gap = np.hypot(*(end - start))
    t = np.linspace(0, 1, max(round(gap), 1) + 1)[1:, None]
    return start + (3 - 2 * t) * t**2 * (end - start) + gap * t * (1 - t) * ((1 - t) * onward + t * back)


def _is_open(view: View, gap: np.ndarray) -> bool:
    """Whether the gap keeps to the reach and the data, and is no stretch that the user has removed."""
    is_rejected = np.mean(view.rejected.inside(Window.around(gap, 5)).nearest(gap)[0] < JOIN_PX) > 0.25
    return bool(view.allows(gap).all() and not is_rejected)

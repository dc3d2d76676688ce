"""Straightening a stretch, and making a loop round."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..network.lines import resample, unit
from .junctions import between_nodes, move_onto
from .line import XY, Line, Stretch, chained, gap, vertices
from .routes import Route, shortest_route
from .sheet import Sheet

LONGEST_LOOP_UNITS = 800  # round the largest roundabouts, of about 250 m across
FARTHEST_MOVE_UNITS = 15  # a loop that strays further from its circle is a block, and not a roundabout
SAG_UNITS = 0.1  # how far a circle's sides may lie inside it
WIDEST_STEP = np.radians(15)


def straighten(sheet: Sheet, stretches: Sequence[Stretch], start: np.ndarray, stop: np.ndarray) -> None:
    """Lay stretches that lead from one point to another on the straight line between them, with their junctions."""
    if gap(start, stop) < 0.3 * sum(stretch.length for stretch in stretches):
        raise InputError("That stretch turns back on itself. Straighten a shorter one.")
    chord = Line(vertices([start, stop]))
    move_onto(sheet, between_nodes(sheet, stretches), lambda xy: chord.locate(xy).xy, lambda _: np.empty((0, 2)))


def make_round(sheet: Sheet, line: Line, at: float) -> None:
    """Lay the shortest loop through a place on the circle that fits it best. The roads that meet it follow."""
    loop = _shortest_loop(sheet, line, at)
    outline = resample(
        chained(*(each.points[:: 1 if forward else -1] for each, forward in loop.items()))[:, XY], sheet.touch
    )
    centre, radius = _fit_circle(outline[:-1])

    def angle(xy: np.ndarray) -> np.ndarray:
        return np.arctan2(*(xy - centre).T[::-1])

    def arc(stretch: Stretch) -> np.ndarray:
        angles = np.unwrap(angle(resample(stretch.points[:, XY], sheet.touch)))
        step = min(WIDEST_STEP, 2 * np.arccos(1 - min(SAG_UNITS * sheet.unit / radius, 1)))
        sides = int(np.ceil(abs(angles[-1] - angles[0]) / step))
        return centre + radius * unit(np.linspace(angles[0], angles[-1], sides + 1)[1:-1])

    turned, misfit = np.unwrap(angle(outline)), np.abs(np.hypot(*(outline - centre).T) - radius).max()
    goes_round_once = np.abs(np.diff(turned)).sum() < 2.2 * np.pi and abs(turned[-1] - turned[0]) > np.pi
    if not goes_round_once or misfit > min(0.6 * radius, FARTHEST_MOVE_UNITS * sheet.unit):
        raise InputError("This loop is too far from a circle. Reroute it along the road first.")
    move_onto(sheet, list(loop), lambda xy: centre + radius * unit(angle(xy)), arc)


def _fit_circle(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Kasa's least squares."""
    mean = points.mean(axis=0)
    local = points - mean
    solution = np.linalg.lstsq(np.c_[2 * local, np.ones(len(local))], (local**2).sum(axis=1), rcond=None)[0]
    return mean + solution[:2], float(np.sqrt(solution[2] + solution[:2] @ solution[:2]))


def _shortest_loop(sheet: Sheet, line: Line, at: float) -> Route:
    parts = between_nodes(sheet, [Stretch(line, 0, line.length)])
    first = next((part for part in parts if at <= part.stop), parts[-1])
    start, stop = first.points[[0, -1], XY]
    back = shortest_route(sheet, stop, start, LONGEST_LOOP_UNITS * sheet.unit - first.length, but=[first])
    if back is None:
        raise InputError(
            "This road is not part of a small closed loop. Join its ends first, by dragging one to the other."
        )
    return {first: True, **back}

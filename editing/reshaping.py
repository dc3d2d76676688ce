"""Giving roads a new course without breaking the network."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .line import CONFIDENCE, EXACT_M, XY, Line, M, Stretch, Z, chained, gap, is_near, vertices
from .sheet import Sheet
from .topology import add_nodes


def detour(first: np.ndarray, second: np.ndarray, unit: float) -> np.ndarray:
    """One path from two that leave the same point, less the spur along which they leave it together."""
    one, other = Line(first), Line(second)
    shared, limit = 0.0, min(one.length, other.length) - 2 * unit
    while shared + unit < limit and gap(one.vertex(shared + unit), other.vertex(shared + unit)) < 0.7 * unit:
        shared += unit
    return chained(one.between(shared, one.length)[::-1], other.between(shared, other.length)[1:])


def reroute(sheet: Sheet, stretch: Stretch, path: np.ndarray) -> None:
    """Replace a stretch by a path from its start to its stop."""
    line, start, stop = stretch
    sheet.replace(line, [chained(line.between(0, start), path[1:-1], line.between(stop, line.length))])


def redraw(sheet: Sheet, courses: Mapping[Line, np.ndarray]) -> None:
    """Give lines new (n, 2) courses that meet each other and the lines around them. With no points, a line goes."""
    nodes = []
    for line, xy in courses.items():
        if xy.shape != line.xy.shape or np.abs(xy - line.xy).max() > EXACT_M:
            sheet.replace(line, [_with_measures(vertices(xy), line)] if len(xy) else [])
            nodes += list(xy)
    add_nodes(sheet, [xy for xy in nodes if len(sheet.within(xy, EXACT_M)) > 1], split=False)


def recentre(sheet: Sheet, courses: Mapping[Line, np.ndarray], drag_neighbours: bool) -> int:
    """Move lines to new courses, keeping each junction. Returns how many junctions had to stay where they were.

    A junction with a line that is not moving stays, unless `drag_neighbours` lets that line follow.
    """
    moved = {line: Line(_with_measures(points, line)) for line, points in courses.items()}
    junctions: list[tuple[np.ndarray, set[Line]]] = []
    for line in courses:
        for contact in sheet.contacts(line):
            xy = line.vertex(contact.at)[XY]
            members = next((lines for known, lines in junctions if gap(known, xy) <= 2 * sheet.touch), None)
            if members is None:
                junctions.append((xy, members := set()))
            members |= {line, contact.other}
    pinned, nodes = 0, []
    for xy, members in junctions:
        stays = not drag_neighbours and any(line not in courses for line in members)
        pinned += stays
        node = xy if stays else _meeting_point([moved.get(line, line) for line in members], xy, sheet.unit)
        nodes.append(node)
        for line in members & courses.keys() if stays else members:
            is_end = line.is_end(line.locate(xy).at, 2 * sheet.touch)
            moved[line] = _led_through(moved.get(line, line), xy, node, is_end, nodes)
    for line, new in moved.items():
        if line.is_ring:  # a ring stays closed
            new = Line(np.vstack([new.points[:-1], new.points[:1]]))
        sheet.replace(line, [new.points])
    add_nodes(sheet, nodes, split=False)
    return pinned


def _with_measures(points: np.ndarray, old: Line) -> np.ndarray:
    """New vertices with the Z and M of the old line beside them."""
    points = points.copy()
    if np.isfinite(old.points[:, [Z, M]]).any():
        points[:, [Z, M]] = [old.vertex(old.locate(xy).at)[[Z, M]] for xy in points[:, XY]]
    return points


def _meeting_point(lines: list[Line], near: np.ndarray, unit: float) -> np.ndarray:
    """The point nearest to all the lines, by least squares. It keeps by their feet where they are parallel."""
    feet = [line.locate(near) for line in lines]
    centre = np.mean([foot.xy for foot in feet], axis=0)
    normal, right = 0.01 * np.eye(2), np.zeros(2)
    for line, foot in zip(lines, feet):
        heading = line.heading(foot.at - 5 * unit, foot.at + 5 * unit)
        across = np.eye(2) - np.outer(heading, heading)
        normal, right = normal + across, right + across @ (foot.xy - centre)
    return centre + np.linalg.solve(normal, right)


def _led_through(line: Line, old: np.ndarray, node: np.ndarray, is_end: bool, keep: list[np.ndarray]) -> Line:
    """The line through a junction that was at `old`, without the vertices that would make a kink there."""
    foot = line.locate(node)
    row = line.vertex(foot.at)
    row[XY], row[CONFIDENCE] = node, np.nan
    clear = np.abs(line.along - foot.at) > 2 * foot.gap + EXACT_M
    clear |= [is_near(xy, keep[:-1], EXACT_M) for xy in line.xy]
    clear[[0, -1]] = True
    head, tail = line.points[clear & (line.along < foot.at)], line.points[clear & (line.along >= foot.at)]
    if is_end and gap(line.xy[0], old) <= gap(line.xy[-1], old):
        return Line(chained(row[None], tail[1:] if foot.at <= 0 else tail))
    if is_end:
        return Line(chained(head if len(head) else line.points[:1], row[None]))
    return Line(chained(head, row[None], tail))

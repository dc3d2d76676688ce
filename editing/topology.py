"""Joining new roads to the network, so that it routes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from shapely.geometry import Point

from ..jobs import SILENT, Feedback
from ..network.known import KnownRoads
from .line import CONFIDENCE, EXACT_M, ON_ARC, XY, Line, Stretch, Z, chained, gap, is_near, vertices
from .merging import merge_at
from .sheet import Sheet

PARALLEL = 0.85  # the cosine of 32 degrees
DOUBLED_TOLERANCES = 3  # a road that runs beside another for less than this is only meeting it
FORK_TOLERANCES = 20  # a ramp is clear of its road within this, as it is at 3 degrees


def connect_drafts(
    sheet: Sheet,
    bridges: Sequence[np.ndarray] = (),
    split: bool = False,
    feedback: Feedback = SILENT,
    extend: bool = False,
) -> None:
    """Make the drafts part of the network: none doubles a road, and each meets others in shared vertices.

    With `extend`, a draft that continues a stored road becomes part of it.
    """

    def drafts(stage: int, order: int = 1) -> Iterator[Line]:
        for done, line in enumerate(lines := sheet.drafts[::order]):
            feedback.progress((stage + done / len(lines)) / 4)
            yield line

    for line in drafts(0, order=-1):  # the last are the least sure, so they give way
        sheet.erase(doubled(sheet, line))
    nodes = [node for line in drafts(1) for node in _attach_ends(sheet, line)]
    nodes += [node for line in drafts(2) for node in _attach_stored_ends(sheet, line)]
    for line in drafts(3):
        crossings = [node for other in sheet.neighbours(line, 0) for node in meeting_points(line, other)]
        nodes += [node for node in crossings if not is_near(node, bridges, sheet.tolerance(line))]
    feedback.progress(1)
    merged = merge_at(sheet, [end for line in sheet.drafts for end in line.ends] if extend else ())
    add_nodes(sheet, [node for node in nodes if not is_near(node, merged, EXACT_M)], split)


def doubled(sheet: Sheet, line: Line, but: Line | None = None) -> list[Stretch]:
    """The parts of a line that run along another road."""
    tolerance = sheet.tolerance(line)
    neighbours = (other for other in sheet.neighbours(line, tolerance) if other is not but)
    others = [part for other in neighbours for part in _beyond_forks(line, other, tolerance)]
    if not others:
        return []
    at = np.linspace(0, line.length, min(20_000, max(3, round(line.length / sheet.unit) + 1)))
    points = np.column_stack([np.interp(at, line.along, axis) for axis in line.xy.T])
    distance, feet, directions = KnownRoads(other / sheet.unit for other in others).nearest(points / sheet.unit)
    tangents = np.gradient(points, axis=0) / (at[1] - at[0])
    near = distance * sheet.unit <= tolerance
    alongside = near & (np.abs((tangents * directions).sum(axis=1)) >= PARALLEL)
    alongside &= np.abs(((points / sheet.unit - feet) * directions).sum(axis=1)) <= 0.5  # not past the other's end
    edges = np.flatnonzero(np.diff(np.r_[0, near, 0]))
    found: list[Stretch] = []
    for first, last in zip(edges[::2], edges[1::2]):
        beside = first + np.flatnonzero(alongside[first:last])
        if len(beside) * at[1] >= min(DOUBLED_TOLERANCES * tolerance, 0.8 * line.length):
            start, stop = float(at[beside[0]]), float(at[beside[-1]])
            # What would be left is too short to be a road.
            start = 0 if start < 2 * tolerance else start
            if found and start - found[-1].stop < 2 * tolerance:
                start = found.pop().start
            found.append(Stretch(line, start, line.length if line.length - stop < 2 * tolerance else stop))
    return found


def _beyond_forks(line: Line, other: Line, tolerance: float) -> list[np.ndarray]:
    """The other line's points, less where the two draw apart from a node, as a ramp and its road do."""
    start, stop, reach = 0.0, other.length, FORK_TOLERANCES * tolerance
    parts = []
    forks = [xy for pair in ((line, other), (other, line)) for xy in _forks(*pair, reach)]
    for at in sorted(other.locate(xy).at for xy in forks):
        parts.append((start, at - reach))
        start = at + reach
    return [other.between(*part)[:, XY] for part in (*parts, (start, stop)) if part[1] > part[0] + EXACT_M]


def _forks(ramp: Line, road: Line, reach: float) -> Iterator[np.ndarray]:
    for end, inward in zip(ramp.ends, (reach, ramp.length - reach)):
        if road.locate(end).gap <= EXACT_M:
            foot = road.locate(ramp.vertex(inward)[XY])
            apart = ramp.locate(foot.xy).gap  # not the foot's own gap, since the road may end sooner
            if apart > gap(foot.xy, end) / FORK_TOLERANCES + EXACT_M:
                yield end


def unmapped(sheet: Sheet, lines: Sequence[Line]) -> list[Line]:
    """What is left of the lines without the parts that run along another road."""
    rest = Sheet(drafts=lines)
    rest.erase(stretch for line in lines for stretch in doubled(sheet, line))
    return rest.drafts


def doubled_share(sheet: Sheet, line: Line, but: Line | None = None) -> float:
    return sum(stretch.length for stretch in doubled(sheet, line, but)) / line.length


def meeting_points(line: Line, other: Line) -> list[np.ndarray]:
    shared = line.shape.intersection(other.shape)
    parts = getattr(shared, "geoms", [shared])
    return [np.array([part.x, part.y]) for part in parts if isinstance(part, Point) and not part.is_empty]


def add_nodes(sheet: Sheet, nodes: Sequence[np.ndarray], split: bool) -> None:
    """Give every line through each node the very same vertex there, and split it there if asked."""
    for node in {tuple(node.round(4)): node for node in nodes}.values():
        through = [(line, line.vertex(foot.at)) for line, foot in sheet.within(node, EXACT_M)]
        if not through:
            continue
        # A vertex that is stored already stays exactly where it is.
        shared = min(
            through, key=lambda pair: (not _has_vertex(pair[0], node), pair[0].is_draft, pair[0] in sheet.lines)
        )[1]
        height = next((row[Z] for _, row in through if np.isfinite(row[Z])), np.nan)
        for line, _ in through:
            points = _through(line, shared[XY], height)
            inner = np.flatnonzero((points[1:-1, XY] == shared[XY]).all(axis=1) & split) + 1
            cuts = [0, *inner, len(points) - 1]
            if len(cuts) > 2 or not np.array_equal(points, line.points, equal_nan=True):
                sheet.replace(line, [points[start : stop + 1] for start, stop in zip(cuts, cuts[1:])])


def _has_vertex(line: Line, xy: np.ndarray) -> bool:
    return bool(np.hypot(*(line.xy - xy).T).min() <= EXACT_M)


def _through(line: Line, xy: np.ndarray, height: float) -> np.ndarray:
    """The line's vertices, with one exactly at `xy` wherever it passes there."""
    gaps, places = line.feet(xy)
    is_there = np.hypot(*(line.xy - xy).T) <= 2 * EXACT_M
    segments = np.flatnonzero((gaps <= 2 * EXACT_M) & ~is_there[:-1] & ~is_there[1:])
    rows = np.reshape([line.vertex(places[segment]) for segment in segments], (-1, line.points.shape[1]))
    points = np.insert(line.points, segments + 1, rows, axis=0)
    is_there = np.insert(is_there, segments + 1, True)
    points[is_there, XY], points[is_there, ON_ARC] = xy, 0
    points[is_there & np.isnan(points[:, Z]), Z] = height
    return points


def _attach_ends(sheet: Sheet, line: Line) -> list[np.ndarray]:
    """Move each end of a draft onto the road that it nearly meets, and return those ends."""
    nodes, tolerance, points = [], sheet.tolerance(line), line.points
    for _ in range(2):
        turned = Line(points[::-1])
        points = turned.points
        node = _landing(sheet, line, turned, tolerance)
        if node is not None and (turned.length > 6 * tolerance or gap(node, points[-1]) > EXACT_M):
            nodes.append(node)
            end = points[0].copy()
            end[XY] = node
            # Vertices that overshot the road go too.
            beyond = turned.along > gap(node, points[0]) + EXACT_M
            beyond[-1] = True
            points = np.vstack([end, points[beyond]])
    if not np.array_equal(points[:, XY], line.xy):
        sheet.replace(line, [chained(points)])
    return nodes


def _landing(sheet: Sheet, line: Line, turned: Line, tolerance: float) -> np.ndarray | None:
    """Where the first vertex of `turned`, which is `line` one way or the other, should join the network."""
    end, reach = turned.xy[0], 1.25 * tolerance  # a line cut for doubling ends at the tolerance itself
    near = [(other, foot) for other, foot in sheet.within(end, reach) if other is not line]
    if turned.length > 6 * tolerance:
        rest = Line(turned.between(4 * tolerance, turned.length))
        near += [(rest, foot) for foot in [rest.locate(end)] if foot.gap <= reach]
    if not near:
        return None
    if any(_has_vertex(other, end) for other, _ in near):
        return end
    ends = [tip for other, _ in near for tip in other.ends if gap(tip, end) <= reach]
    if ends:
        return min(ends, key=lambda tip: gap(tip, end))
    other, foot = min(near, key=lambda pair: pair[1].gap)
    corner = other.xy[np.hypot(*(other.xy - foot.xy).T).argmin()]
    return corner if gap(corner, foot.xy) <= tolerance / 2 else foot.xy


def _attach_stored_ends(sheet: Sheet, draft: Line) -> list[np.ndarray]:
    """Lengthen stored roads that stop just short of a draft, and return their new ends."""
    nodes, tolerance = [], sheet.tolerance(draft)
    for end in [end for other in sheet.neighbours(draft, tolerance) if not other.is_draft for end in other.ends]:
        foot = draft.locate(end)
        if foot.gap <= EXACT_M:
            nodes.append(end)
        elif foot.gap <= tolerance and len(met := sheet.within(end, EXACT_M)) == 1:
            other, here = met[0]
            if not is_near(end, meeting_points(draft, other), 2 * tolerance):
                tip = vertices(foot.xy, other.vertex(here.at)[CONFIDENCE])
                sheet.replace(other, [chained(other.points, tip) if here.at > 0 else chained(tip, other.points)])
                nodes.append(foot.xy)
    return nodes

"""The tracker as Tan et al. print it, in section 2.2. Where the paper gives no rule, a comment says what is done."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from shapely.geometry import LineString

from ...imagery.edges import turn_to
from ...network import Road
from ...network.lines import nearest_on_line, project, unit
from ..beam import Path
from ..request import Step
from ..stops import Stop
from .matching import GREY_LEVEL
from .surface import SMOOTH, Surface
from .templates import RECENT, Pose
from .width import APART_PX, NARROWEST_PX

FAN = np.radians([0, -10, 10, -20, 20, -30, 30])  # of equal circles the first wins
STEP_WIDTHS = (1, 2, 3, 4, 5)
BEND = np.radians(10)  # the paper shortens the step in a bend, with no rule: past this turn it is half a width
FIRST_BOXES_PX = (5, 7, 10, 14, 20, 28)  # the box's size needs the width, and the width needs the box's direction
PARALLEL = np.radians(15)  # a segment this near the road's direction may be its edge
FLAT = 1e-4  # a deviation of grey under this is rounding


def track(surface: Surface) -> Iterator[Step]:
    """The road points both ways from the click, neither smoothed nor thinned."""
    start = first_pose(surface)
    if start is None or surface.is_mapped(start):
        yield Step(stops=[Stop.NO_ROAD if start is None else Stop.MAPPED], progress=1.0)
        return
    points, stops, roads = start.colrow[None], [], []
    for pose in [start] if surface.is_one_way else [start, start.reversed()]:
        for path in follow(surface, pose, points[::-1]):
            if len(points := path.points) > 1:  # the paper has no measure of confidence
                line = LineString(surface.grid.to_map(points))
                roads = [Road(line, start.width_px * surface.resolution_m, 0.5, "multi-circle")]
            yield Step(roads)
        stops.append(path.stop)
        if path.stop is Stop.LOOP:
            break
    yield Step(roads, stops if roads else [Stop.NO_ROAD], progress=1.0)


def first_pose(surface: Surface) -> Pose | None:
    """The width and the centre at the click (section 2.2.2), in the smallest box that holds an edge on each side."""
    for reach_px in FIRST_BOXES_PX:
        heading = predicted_direction(*sequences_in_box(surface, surface.click, reach_px), surface.angle or 0.0)
        pose = Pose(surface.click, heading, reach_px)
        sides = np.array(
            [edges_beside(surface, replace(pose, colrow=p)) for p in pose.along(APART_PX * np.r_[0, -1, 1])]
        )
        if np.isfinite(sides[0]).all():
            width_px = surface.width_px or max(float(np.nanmean(sides.sum(axis=1))), NARROWEST_PX)
            away = unit(heading + np.pi / 2) * (1 if sides[0, 1] > sides[0, 0] else -1)
            centre = pose.colrow + (width_px / 2 - sides[0].min()) * away  # equation 1
            stays = surface.is_one_way or not surface.allows(centre[None])[0]
            return Pose(surface.click if stays else centre, heading, width_px)
    return None


def follow(surface: Surface, pose: Pose, behind: np.ndarray) -> Iterator[Path]:
    """Yield the line after each new point. It starts with `behind`, which ends at the pose."""
    points, width_px = behind, pose.width_px
    references = deque(circles(surface, pose.colrow[None], width_px), RECENT)  # the paper's set A
    while match := next_point(surface, pose, references):
        if not surface.allows(match.colrow[None])[0]:
            end, stop = surface.last_allowed(pose.colrow, match.colrow)
            yield Path(np.vstack([points, end]), stop)
            return
        # The paper has no rule for mapped roads or loops, without which a ring road would never end.
        if surface.is_mapped(match):
            yield Path(np.vstack([points, surface.known.junction(match.colrow)]), Stop.JOINED)
            return
        if len(points) > 4 and (met := nearest_on_line(points[:-3], match.colrow))[0] < 0.75 * width_px:
            yield Path(np.vstack([points, points[met[1]]]), Stop.LOOP)
            return
        pose, points = match, np.vstack([points, match.colrow])
        references.extend(circles(surface, pose.colrow[None], width_px))
        yield Path(points, Stop.FADED)
    yield Path(points, Stop.FADED)


def next_point(surface: Surface, pose: Pose, references: deque[np.ndarray]) -> Pose | None:
    """The best of seven circles at the shortest step where it passes the grey check, centred (section 2.2.4)."""
    directions, lengths = sequences_in_box(surface, pose.colrow, pose.width_px)
    heading = predicted_direction(directions, lengths, pose.heading)
    geometric = geometric_measure(turn_to(directions, heading), lengths)
    for widths in (0.5, *STEP_WIDTHS) if abs(heading - pose.heading) > BEND else STEP_WIDTHS:
        points = pose.colrow + widths * pose.width_px * unit(heading + FAN)
        if not surface.allows(points[:1])[0]:
            return replace(pose, colrow=points[0]) if widths <= 1 else None
        templates = circles(surface, points, pose.width_px)
        best = int((geometric + texture_measure(templates, references[-1])).argmax())  # equation 8
        if passes_grey_check(templates[best], np.array(references)):
            match = Pose(points[best], heading + FAN[best], pose.width_px)
            left, right = edges_beside(surface, match)
            shift = np.nan_to_num((right - left) / 2)  # with an edge missing, the point stays
            return replace(match, colrow=match.colrow + shift * unit(match.heading + np.pi / 2))
    return None


def sequences_in_box(surface: Surface, point: np.ndarray, width_px: float) -> tuple[np.ndarray, np.ndarray]:
    """The direction here and the whole length of each sequence that enters the box of side 2 W (section 2.2.3)."""
    segments, offsets = _segments_by_distance(surface, point)
    segments = segments[np.abs(offsets).max(axis=1) <= width_px]
    lengths, nearest = np.unique(segments[:, 4], return_index=True)  # a sequence's segments all bear its length
    return segments[nearest, 2], lengths


def predicted_direction(directions: np.ndarray, lengths: np.ndarray, heading: float) -> float:
    """That of the longest sequence, taken forwards. With none, the heading stays."""
    return float(heading + turn_to(directions[lengths.argmax()], heading)) if len(lengths) else heading


def edges_beside(surface: Surface, pose: Pose) -> np.ndarray:
    """The distances to the nearest edge segment on the left and on the right, within a width; NaN for none."""
    segments, offsets = _segments_by_distance(surface, pose.colrow)
    along, across = offsets @ unit(pose.heading), offsets @ unit(pose.heading + np.pi / 2)
    is_edge = (np.abs(turn_to(segments[:, 2], pose.heading)) < PARALLEL) & (np.abs(along) < APART_PX)
    is_edge &= np.abs(across) <= pose.width_px
    return np.array([next(iter(np.abs(across[is_edge & side])), np.nan) for side in (across < 0, across >= 0)])


def circles(surface: Surface, points: np.ndarray, width_px: float) -> np.ndarray:
    """The L0-smoothed pixels of the circle of diameter W at each point, as (n, pixel). The centre comes first."""
    offsets = np.arange(-(width_px // 2), width_px // 2 + 1)
    radii = np.hypot(*np.array(list(product(offsets, repeat=2))).T)
    inside = radii.argsort(kind="stable")[: (radii <= width_px / 2).sum()]
    return surface.sample(points, np.zeros(len(points)), offsets, offsets)[SMOOTH].reshape(-1, len(points))[inside].T


def geometric_measure(turns: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Each sequence within 30 degrees gives its share of all the length (equation 2) to the nearest circle."""
    shares = lengths / lengths.sum() * (np.abs(turns) <= FAN.max())
    return np.bincount(np.abs(turns[:, None] - FAN).argmin(axis=1), shares, len(FAN))


def texture_measure(templates: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Equations 3 to 7. A flat patch, for which the printed correlation is 0 / 0, correlates as 0."""
    variance = ((templates - reference.mean()) ** 2).mean(axis=1)
    covariance = (templates - templates.mean(axis=1, keepdims=True)) @ (reference - reference.mean()) / len(reference)
    is_flat = np.minimum(templates.std(axis=1), reference.std()) < FLAT
    correlation = covariance / np.where(is_flat, np.inf, templates.std(axis=1) * reference.std())
    return normalised((1 - normalised(variance)) * normalised(correlation))


def normalised(values: np.ndarray) -> np.ndarray:
    """Equation 4. Values that all tie, for which it divides by zero, become 0, as in the OpenCV function it names."""
    return (values - values.min()) / (np.ptp(values) or 1)


def passes_grey_check(template: np.ndarray, references: np.ndarray) -> bool:
    """Equations 9 and 10: the circle's mean and its centre are each within a grey level of those of set A."""
    return bool(max(abs(template.mean() - references.mean()), abs(template[0] - references[:, 0].mean())) <= GREY_LEVEL)


def _segments_by_distance(surface: Surface, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments round a point, nearest first, and the vector to the nearest point of each."""
    segments = surface.segments_near(point[None])
    halves = unit(segments[:, 2]) * segments[:, 3:4]
    gaps, shares = project(point, segments[:, :2] - halves, segments[:, :2] + halves)
    order = gaps.argsort()
    return segments[order], (segments[:, :2] + halves * (2 * shares[:, None] - 1) - point)[order]

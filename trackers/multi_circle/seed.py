"""From a click to the pose that tracking starts from."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...network.lines import unit
from .matching import NOISE, match
from .surface import COLOUR, SMOOTH, Surface
from .templates import CIRCLE, Memory, Pose, cut_templates, template_length
from .width import NARROWEST_PX, centred

WIDTHS_PX = (3, 5, 7, 9, 13, 17, 23)
DIRECTIONS = np.radians(np.arange(0, 180, 5))
HALF_SPAN_PX = 30
HALF_LENGTHS_PX = (8, 16, 36)  # short strips fit in a bend or between shadows; the long one sees past a tree
SPACING_PX = 2
SHORTLIST = 6
# A start's log-odds, fitted on the Massachusetts training scenes: a constant, and the weights of how well the road
# matches itself, the click's distance from its centre, its rank, its width over 8 px, and its having one edge only.
START_WEIGHTS = np.array([0.9, 1.4, -1.4, -0.6, -1.3, -4.0])


def best_start(surface: Surface) -> tuple[float, Pose]:
    """The likeliest way that a road may run through the click, after its log-odds."""
    click, width_px = surface.click, surface.width_px and max(surface.width_px, NARROWEST_PX)
    directions = DIRECTIONS if surface.angle is None else surface.angle + np.radians(np.arange(-25, 26, 5))
    widths = WIDTHS_PX if width_px is None else (min(int(width_px / 2) * 2 + 1, WIDTHS_PX[-1]),)
    poses = [centred(surface, _along_edges(surface, pose)) for pose in ribbons(surface, click, directions, widths)]
    if width_px is not None:
        poses = [replace(pose, width_px=width_px) for pose in poses]
    odds = [_odds(surface, pose, click, rank) for rank, pose in enumerate(poses)]
    return max(zip(odds, poses), key=lambda start: start[0])


def ribbons(surface: Surface, click: np.ndarray, directions: np.ndarray, widths: tuple[int, ...]) -> list[Pose]:
    """The strips over the click that are most even along their length and most unlike their sides."""
    across = np.arange(-HALF_SPAN_PX, HALF_SPAN_PX + 1)
    along = np.arange(-HALF_LENGTHS_PX[-1], HALF_LENGTHS_PX[-1] + 1, SPACING_PX)
    samples = np.delete(surface.sample(np.tile(click, (len(directions), 1)), directions, across, along), SMOOTH, axis=0)
    found = []  # rows of score, direction, shift, width and half length
    for half in HALF_LENGTHS_PX:
        skip = (HALF_LENGTHS_PX[-1] - half) // SPACING_PX
        strips = samples[:, :, skip : len(along) - skip]
        sections = strips.mean(axis=2)
        residuals = strips - sections[:, :, None]
        unevenness = np.sqrt(np.einsum("c...,c...->...", residuals, residuals)).mean(axis=1)
        sums = np.cumsum(np.concatenate([sections, unevenness[None]]), axis=1)
        for width in widths:
            shifts = np.arange(-min(width // 2 + 1, 7), min(width // 2 + 1, 7) + 1)
            first, verge = HALF_SPAN_PX + shifts - width // 2 - 1, max(3, width // 2)
            left, road, right = (
                (sums[:, start + span] - sums[:, start]) / span
                for start, span in ((first - verge, verge), (first, width), (first + width, verge))
            )
            contrasts = [
                np.linalg.norm(side[:3] - road[:3], axis=0) + 0.5 * np.maximum(side[3] - road[3], 0)
                for side in (left, right)
            ]
            scores = (np.minimum(*contrasts) + 0.25 * np.maximum(*contrasts)) / (road[3] + 2 * NOISE)
            scores *= half**0.4 * np.exp(-0.5 * (shifts[:, None] / (width / 2 + 1)) ** 2)
            best = scores.max(axis=0), directions, shifts[scores.argmax(axis=0)]
            found += [(*row, width, half) for row in np.transpose(best).tolist()]
    poses: list[Pose] = []
    for _, direction, shift, width, half in sorted(found, reverse=True):
        pose = Pose(click, direction, float(width), 0.6 * half)
        if not any(alike(pose, other) for other in poses):
            poses.append(replace(pose, colrow=click + shift * unit(direction + np.pi / 2)))
            if len(poses) == SHORTLIST:
                break
    return poses


def alike(first: Pose, second: Pose) -> bool:
    ratio = first.width_px / second.width_px
    return 0.6 < ratio < 1 / 0.6 and abs(math.sin(first.heading - second.heading)) < 0.3


def _along_edges(surface: Surface, pose: Pose) -> Pose:
    """The pose turned along the longest edge beside it, which gives a truer direction than a short strip does."""
    edges = surface.edges_round(pose.colrow[None], pose.width_px)
    return replace(pose, heading=float(edges.predicted(np.array([pose.heading]), 2 / pose.clear_px)[0]))


def _odds(surface: Surface, pose: Pose, click: np.ndarray, rank: int) -> float:
    """Whether the road matches itself either way, and is centred near the click."""
    points = pose.along(np.arange(-3, 4) * template_length(pose.width_px))
    headings = np.full(len(points), pose.heading)
    templates = cut_templates(surface, points, headings, pose.width_px)
    geometric = surface.edges_round(points, pose.width_px).geometric_measure(headings[:, None])
    memory = Memory(surface, pose)
    odds = match(templates, geometric.ravel(), memory)
    weights = np.array([1, 2, 3, 3, 3, 2, 1]) * surface.has_data(points)
    evidence = odds.clip(-1.5, 5) @ weights / max(weights.sum(), 9)
    off_centre = np.hypot(*(pose.colrow - click)) / (pose.width_px / 2 + 1)
    too_wide = max(np.log(pose.width_px / 8), 0)
    return float(START_WEIGHTS @ (1, evidence, off_centre, np.log1p(rank), too_wide, _one_sided(memory)))


def _one_sided(memory: Memory) -> float:
    """Near 1 for the rim of a field, which is even and has a long straight edge, but on one side only."""
    section = memory.lasting[COLOUR]
    unlike = np.linalg.norm(section - section[:, CIRCLE].mean(axis=1, keepdims=True), axis=0)
    fainter, clearer = sorted([unlike[: CIRCLE.start].max(), unlike[CIRCLE.stop :].max()])
    return float(np.exp(-((fainter / (2 * NOISE + 0.12 * clearer)) ** 2)))

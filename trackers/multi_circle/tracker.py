"""The paper's flow chart: pre-process, find the width and centre at the click, then follow the road both ways."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ...errors import SeedError
from ...imagery import Image
from ...network.known import KnownRoads
from ...network.lines import length
from ..request import Request, Step
from .centreline import centreline, sketch
from .ends import End, Limits
from .follow import Circle, follow
from .seed import alike, starts
from .surface import Surface
from .templates import Pose, template_length

RESOLUTION_M = 1.0  # streets are 4 to 20 px wide, and road markings and roof tiles are gone
IDEAL_WIDTH_PX = 8.0
TRIES = 3
CONVINCING = 25.0  # a score at which no other start is tried
LEAST_SCORE = 3.0
PREVIEW_STEPS = 8
NEARBY = 3 * np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])
NO_ROAD = "No road found here. Click the middle of a road, where both its edges are clear."
MAPPED = "This road is mapped already. Click a road that has no line yet."


def track(image: Image, request: Request) -> Iterator[Step]:
    """Trace the road through the first click. Of an A/B/C window, B and C give the width."""
    request = _as_one_click(image, request)
    limits = _limits(image, request)
    grid = limits.surface.image.grid
    heading = None
    if request.heading is not None:
        east, south = np.linalg.solve(grid.matrix, request.heading)
        heading = float(np.arctan2(south, east))
    width_px = request.width_m and max(request.width_m / grid.resolution_m(request.clicks[0]), 2.0)
    yield Step()
    if not limits.surface.has_data(limits.click + NEARBY).any():
        raise SeedError(f"{image.name} has no data where you clicked. Click on a road inside the imagery.")
    best: list[Circle] = []
    tried: list[Pose] = []
    reason = NO_ROAD
    for odds, start in starts(limits.surface, limits.click, heading, width_px):
        if len(tried) == TRIES or _score(best) > CONVINCING or odds < -2:
            break
        if any(alike(start, other) for other in tried):
            continue
        tried.append(start)
        if heading is not None or not limits.allows(start.colrow[None])[0]:
            start = replace(start, colrow=limits.click)
        if limits.meetings(start.colrow[None], np.array([start.heading]), start.width_px)[1][0]:
            if len(tried) == 1:
                reason = MAPPED
                break
            continue
        circles = yield from both_ways(start, odds, limits)
        best = max(best, circles, key=_score)
    if _score(best) < LEAST_SCORE:
        yield Step([], reason, image.source.warnings, progress=1.0)
        return
    ends = [best[-1].end] if heading is not None or End.LOOP is best[-1].end else [best[0].end, best[-1].end]
    reason = f"It stopped {', and '.join(dict.fromkeys(end.value for end in ends))}."
    yield Step([centreline(best, limits)], reason, image.source.warnings, progress=1.0)


def both_ways(start: Pose, odds: float, limits: Limits) -> Generator[Step, None, list[Circle]]:
    """Yield previews, and return the circles from one end of the road to the other."""
    circles = [Circle(start.colrow, start.heading, start.width_px, odds)]
    for way, pose in enumerate([start] if limits.request.heading is not None else [start, start.reversed()]):
        behind, step, tip = circles[::-1], Step(), circles[0]
        for count, tip in enumerate(follow(limits.surface, pose, limits, np.array([c.colrow for c in circles])), 1):
            # Ever rarer on a long road, so that previews cost a fixed share of the time.
            if count % (PREVIEW_STEPS * (1 + count // 200)) == 2 and tip.before is not None:
                step = Step([sketch(behind + tip.chain()[1:], limits)], progress=(way + count / (count + 100)) / 2)
            if step.roads:
                yield step
        circles = behind + tip.chain()[1:]
        if tip.end is End.LOOP and np.hypot(*(tip.colrow - start.colrow)) < 2 * template_length(start.width_px):
            break
    return circles


def _score(circles: list[Circle]) -> float:
    """The evidence for a whole road; nothing for one too short to tell from a roof or a drive."""
    if len(circles) < 2 or length(np.array([c.colrow for c in circles])) < 1.5 * template_length(circles[0].width_px):
        return 0.0
    return circles[0].score + circles[-1].score


def _as_one_click(image: Image, request: Request) -> Request:
    if len(request.clicks) < 3 or request.width_m is not None:
        return request
    ahead, left, right = np.array(request.clicks)
    return replace(request, width_m=float(np.hypot(*image.grid.to_metres(ahead) @ (right - left))) or None)


def _limits(image: Image, request: Request) -> Limits:
    """The image at a resolution that suits the road, and how far the trace may go on it."""
    click = request.clicks[0]
    wanted_m = RESOLUTION_M if request.width_m is None else 2.0 ** round(np.log2(request.width_m / IDEAL_WIDTH_PX))
    working = image.resampled(max(wanted_m, image.grid.resolution_m(click)), click)
    grid = working.grid
    reach_px = min(request.reach_m or np.inf, image.source.reach_m or np.inf) / grid.resolution_m(click)
    return Limits(Surface(working), request, KnownRoads.on_grid(request.known, grid), grid.to_pixel(click), reach_px)

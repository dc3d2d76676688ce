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
from .width import NARROWEST_PX

RESOLUTION_M = 1.0  # streets are 4 to 20 px wide, and road markings and roof tiles are gone
ZOOM = 3.0  # in for a footpath and out for a motorway, where the usual scale shows no clear road
IDEAL_WIDTH_PX = 8.0
SLIMMEST_PX, WIDEST_PX = 3.5, 18.0  # outside these, another scale may suit the road better
LEAST_ODDS, CLEAR_ODDS = -1.5, 3.0  # of a start
TRIES = 2
LEAST_SCORE, CONVINCING = 3.0, 25.0  # of a whole road; after a convincing one, no other start is tried
PROOF = 6.0  # what a road must score besides, for each unit of log-odds against its start
PREVIEW_STEPS = 8
NEARBY = 3 * np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])


def track(image: Image, request: Request) -> Iterator[Step]:
    """Trace the road through the first click. Of an A/B/C window, B and C give the width."""
    limits, found = yield from find_starts(image, request)
    if found and _is_mapped(found[0][1], limits):
        yield Step(stops=[End.MAPPED], progress=1.0)
        return
    best: list[Circle] = []
    for odds, start in found[:TRIES]:
        if _score(best) < CONVINCING and not _is_mapped(start, limits):
            circles = yield from both_ways(start, odds, limits)
            if _score(circles) > max(_score(best), LEAST_SCORE + PROOF * max(-odds, 0)):
                best = circles
    if not best:
        yield Step(stops=[End.NO_ROAD], progress=1.0)
        return
    one_end = request.heading is not None or best[-1].end is End.LOOP
    ends = [circle.end for circle in (best[-1:] if one_end else (best[0], best[-1]))]
    yield Step([centreline(best, limits)], ends, progress=1.0)


def find_starts(image: Image, request: Request) -> Generator[Step, None, tuple[Limits, list[tuple[float, Pose]]]]:
    """The scale that suits the road, and the likely starts at that scale with their log-odds, the best first."""
    own_m = image.grid.resolution_m(request.clicks[0])
    wanted_m = RESOLUTION_M if request.width_m is None else 2.0 ** round(np.log2(request.width_m / IDEAL_WIDTH_PX))
    usual_m = max(wanted_m, own_m)
    yield Step()
    limits = _limits(image, request, usual_m)
    yield from (Step() for _ in limits.surface.prepare(limits.click))
    if not limits.surface.has_data(limits.click + NEARBY).any():
        raise SeedError(f"{image.name} has no data where you clicked. Click on a road inside the imagery.")
    yield Step()
    found = _starts(limits)
    odds, width_px = found[0][0], found[0][1].width_px
    for resolution_m, misfits in (
        (max(usual_m / ZOOM, own_m), width_px < SLIMMEST_PX),
        (usual_m * ZOOM, width_px > WIDEST_PX),
    ):
        if request.width_m is None and (misfits or odds < CLEAR_ODDS / 2) and not 0.7 < resolution_m / usual_m < 1.4:
            rescaled = _limits(image, request, resolution_m)
            yield from (Step() for _ in rescaled.surface.prepare(rescaled.click))
            other = _starts(rescaled)
            if other[0][0] > max(CLEAR_ODDS, found[0][0] + (-0.5 if misfits else 1)):
                limits, found = rescaled, other
    likely: list[tuple[float, Pose]] = []
    for odds, start in found:
        if odds > LEAST_ODDS and not any(alike(start, other) for _, other in likely):
            stays = request.heading is not None or not limits.allows(start.colrow[None])[0]
            likely.append((odds, replace(start, colrow=limits.click) if stays else start))
    return limits, likely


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


def _is_mapped(start: Pose, limits: Limits) -> bool:
    return bool(limits.meetings(start.colrow[None], np.array([start.heading]), start.width_px)[1][0])


def _starts(limits: Limits) -> list[tuple[float, Pose]]:
    request, grid, heading = limits.request, limits.surface.image.grid, None
    if request.heading is not None:
        east, south = np.linalg.solve(grid.matrix, request.heading)
        heading = float(np.arctan2(south, east))
    width_px = request.width_m and max(request.width_m / grid.resolution_m(request.clicks[0]), NARROWEST_PX)
    return starts(limits.surface, limits.click, heading, width_px)


def _limits(image: Image, request: Request, resolution_m: float) -> Limits:
    """The image at a resolution, and how far the trace may go on it."""
    click = request.clicks[0]
    working = image.resampled(resolution_m, click)
    grid = working.grid
    reach_px = (request.reach_m or np.inf) / grid.resolution_m(click)
    return Limits(Surface(working), request, KnownRoads.on_grid(request.known, grid), grid.to_pixel(click), reach_px)

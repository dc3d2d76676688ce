"""The paper's flow chart: pre-process, find the width and centre at the click, then follow the road both ways.

The numbers were tuned with the simulated digitizer on the Massachusetts training scenes.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ...errors import SeedError
from ...imagery import Image
from ...network.lines import length
from ..beam import Beam
from ..request import Request, Step
from ..stops import Stop
from . import published
from .centreline import Chain, as_road, centreline
from .follow import follow
from .seed import alike, starts
from .surface import Surface
from .templates import Pose, template_length

RESOLUTION_M = 1.0  # streets are 4 to 20 px wide, and road markings and roof tiles are gone
ZOOM = 3.0  # in for a footpath and out for a motorway, where the usual scale shows no clear road
IDEAL_WIDTH_PX = 8.0
SLIMMEST_PX, WIDEST_PX = 3.5, 18.0  # outside these, another scale may suit the road better
LEAST_ODDS, CLEAR_ODDS = -1.5, 3.0  # of a start
TRIES = 2
LEAST_SCORE, SURE_SCORE = 3.0, 25.0  # of a whole road; after a sure one, no other start is tried
DOUBT_COST = 6.0  # what a road must score besides, for each unit of log-odds against its start
PREVIEW_STEPS = 8
NEARBY = 3 * np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])


def track(image: Image, request: Request) -> Iterator[Step]:
    """Trace the road through the click."""
    wanted_m = RESOLUTION_M if request.width_m is None else 2.0 ** round(np.log2(request.width_m / IDEAL_WIDTH_PX))
    yield Step()
    surface = Surface(image, request, max(wanted_m, image.grid.resolution_m(request.clicks[0])))
    yield from surface.prepare()
    if not surface.has_data(surface.click + NEARBY).any():
        raise SeedError(f"{image.name} has no data where you clicked. Click on a road inside the imagery.")
    if request.rules == "published":
        yield from published.track(surface)
        return
    surface, found = yield from find_starts(image, surface)
    if found and surface.is_mapped(found[0][1]):
        yield Step(stops=[Stop.MAPPED], progress=1.0)
        return
    best, best_score = None, 0.0
    for odds, start in found[:TRIES]:
        if best_score < SURE_SCORE and not surface.is_mapped(start):
            chain = yield from both_ways(surface, start, odds)
            is_long = length(chain.points) >= 1.5 * template_length(chain.widths_px[0])  # longer than a roof or a drive
            if is_long and chain.score > max(best_score, LEAST_SCORE + DOUBT_COST * max(-odds, 0)):
                best, best_score = chain, chain.score
    if best is None:
        yield Step(stops=[Stop.NO_ROAD], progress=1.0)
    else:
        yield Step([as_road(centreline(best, surface), best, surface)], list(best.stops), progress=1.0)


def find_starts(image: Image, surface: Surface) -> Generator[Step, None, tuple[Surface, list[tuple[float, Pose]]]]:
    """The surface at the scale that suits the road, and the likely starts on it with their log-odds, the best first."""
    request, usual_m = surface.request, surface.resolution_m
    found = starts(surface)
    odds, width_px = found[0][0], found[0][1].width_px
    finer_m = max(usual_m / ZOOM, image.grid.resolution_m(request.clicks[0]))
    for resolution_m, misfits in ((finer_m, width_px < SLIMMEST_PX), (usual_m * ZOOM, width_px > WIDEST_PX)):
        if request.width_m is None and (misfits or odds < CLEAR_ODDS / 2) and not 0.7 < resolution_m / usual_m < 1.4:
            rescaled = Surface(image, request, resolution_m)
            yield from rescaled.prepare()
            other = starts(rescaled)
            if other[0][0] > max(CLEAR_ODDS, found[0][0] + (-0.5 if misfits else 1)):
                surface, found = rescaled, other
    likely: list[tuple[float, Pose]] = []
    for odds, start in found:
        if odds > LEAST_ODDS and not any(alike(start, other) for _, other in likely):
            stays = surface.is_one_way or not surface.allows(start.colrow[None])[0]
            likely.append((odds, replace(start, colrow=surface.click) if stays else start))
    return surface, likely


def both_ways(surface: Surface, start: Pose, odds: float) -> Generator[Step, None, Chain]:
    """Yield previews, and return the whole road."""
    chain = Chain(start.colrow[None], np.array([odds]), np.array([start.width_px]))
    for way, pose in enumerate([start] if surface.is_one_way else [start, start.reversed()]):
        step = Step()
        for beam in follow(surface, pose, chain.points[::-1]):
            # Ever rarer on a long road, so that previews cost a fixed share of the time.
            if beam.step % (PREVIEW_STEPS * (1 + beam.step // 200)) == 2 and beam.best.step:
                so_far, progress = _extended(chain, beam), (way + beam.step / (beam.step + 100)) / 2
                step = Step([as_road(so_far.points, so_far, surface)], progress=progress)
            if step.roads:
                yield step
        chain = _extended(chain, beam)
        is_at_start = np.hypot(*(chain.points[-1] - start.colrow)) < 2 * template_length(start.width_px)
        if beam.best.stop is Stop.LOOP and is_at_start:
            break
    return chain


def _extended(chain: Chain, beam: Beam) -> Chain:
    """The chain turned round, and carried on from its start by the beam's best path."""
    parts = zip(chain[:3], ("points", "odds", "widths"))
    points, odds, widths = (np.concatenate([part[::-1], beam.history(name)[1:]]) for part, name in parts)
    return Chain(points, odds, widths, chain.score + beam.best.score, (*chain.stops, beam.best.stop))

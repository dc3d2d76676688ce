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
from .seed import best_start
from .surface import Surface
from .templates import Pose, template_length

RESOLUTION_M = 1.0  # streets are 4 to 20 px wide, and road markings and roof tiles are gone
ZOOM = 3.0  # in for a footpath and out for a motorway, where the usual scale shows no clear road
IDEAL_WIDTH_PX = 8.0
SLIMMEST_PX, WIDEST_PX = 3.5, 18.0  # outside these, another scale may suit the road better
LEAST_ODDS, CLEAR_ODDS = -1.5, 3.0  # of a start
LEAST_SCORE = 3.0  # of a whole road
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
    surface, odds, start = yield from find_start(image, surface)
    step = Step(stops=[Stop.NO_ROAD], progress=1.0)
    if odds > LEAST_ODDS and surface.is_mapped(start):
        step = replace(step, stops=[Stop.MAPPED])
    elif odds > LEAST_ODDS:
        chain = yield from both_ways(surface, start, odds)
        is_long = length(chain.points) >= 1.5 * template_length(chain.width_px)  # longer than a roof or a drive
        if is_long and chain.score > LEAST_SCORE + DOUBT_COST * max(-odds, 0):
            step = Step([as_road(*centreline(chain, surface), chain, surface)], list(chain.stops), progress=1.0)
    yield step


def find_start(image: Image, surface: Surface) -> Generator[Step, None, tuple[Surface, float, Pose]]:
    """The surface at the scale that suits the road, and the likeliest start on it after its log-odds."""
    request, usual_m = surface.request, surface.resolution_m
    odds, start = best_start(surface)
    finer_m = max(usual_m / ZOOM, image.grid.resolution_m(request.clicks[0]))
    is_doubtful, width_px = odds < CLEAR_ODDS / 2, start.width_px
    for resolution_m, misfits in ((finer_m, width_px < SLIMMEST_PX), (usual_m * ZOOM, width_px > WIDEST_PX)):
        if request.width_m is None and (misfits or is_doubtful) and not 0.7 < resolution_m / usual_m < 1.4:
            rescaled = Surface(image, request, resolution_m)
            yield from rescaled.prepare()
            if (other := best_start(rescaled))[0] > max(CLEAR_ODDS, odds + (-0.5 if misfits else 1)):
                surface, (odds, start) = rescaled, other
    stays = surface.is_one_way or not surface.allows(start.colrow[None])[0]
    return surface, odds, replace(start, colrow=surface.click) if stays else start


def both_ways(surface: Surface, start: Pose, odds: float) -> Generator[Step, None, Chain]:
    """Yield previews, and return the whole road."""
    chain = Chain(start.colrow[None], np.array([odds]), start.width_px)
    for way, pose in enumerate([start] if surface.is_one_way else [start, start.reversed()]):
        step = Step()
        for beam in follow(surface, pose, chain.points[::-1]):
            # Ever rarer on a long road, so that previews cost a fixed share of the time.
            if beam.step % (PREVIEW_STEPS * (1 + beam.step // 200)) == 2 and beam.best.step:
                so_far, progress = _extended(chain, beam), (way + beam.step / (beam.step + 100)) / 2
                step = Step([as_road(so_far.points, so_far.width_px, so_far, surface)], progress=progress)
            if step.roads:
                yield step
        chain = _extended(chain, beam)
        is_at_start = np.hypot(*(chain.points[-1] - start.colrow)) < 2 * template_length(start.width_px)
        if beam.best.stop is Stop.LOOP and is_at_start:
            break
    return chain


def _extended(chain: Chain, beam: Beam) -> Chain:
    """The chain turned round, and carried on from its start by the beam's best path."""
    points, odds = (np.concatenate([getattr(chain, name)[::-1], beam.history(name)[1:]]) for name in ("points", "odds"))
    return Chain(points, odds, chain.width_px, chain.score + beam.best.score, (*chain.stops, beam.best.stop))

"""The multi-circle tracker: the simulated digitizer's figures, its speed, and a click in a 30,000 px mosaic."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ..imagery import open_image
from ..synthetic import generate
from ..trackers.multi_circle import track
from ..trackers.request import XY, Request
from ._mosaic import mosaic
from .harness import Figure, digitize, digitizer_figures, measure

SIZE_PX = 1500
REPEATS = 3


class Click(NamedTuple):
    """In CPU seconds, from opening the file."""

    first_vertices_s: float
    longest_step_s: float  # how long a cancel may wait
    cold_s: float
    warm_s: float
    km: float


def click_twice(path: Path, request: Request) -> Click:
    began = time.process_time()
    image = open_image(path, "optical")
    steps = [(time.process_time() - began, step) for step in track(image, request)]
    times = [at for at, _ in steps]
    list(track(image, request))
    warm_s = time.process_time() - began - times[-1]
    first_s = next(at for at, step in steps if step.roads)
    return Click(first_s, np.diff(times).max(), times[-1], warm_s, steps[-1][1].roads[0].line.length / 1000)


def speed() -> Iterator[Figure]:
    scene = generate(size_px=SIZE_PX)
    place: XY = scene.roads[0].interpolate(0.45, normalized=True).coords[0]
    (left, top), (right, bottom) = scene.grid.to_map([(0, 0), (SIZE_PX, SIZE_PX)])
    request = Request([place], bounds=(left, bottom, right, top))  # the same road in both
    with tempfile.TemporaryDirectory() as scratch:
        path = scene.write(scratch)["optical"]
        rasters = path, mosaic(path, 20, 20)
        small, large = zip(*([measure(click_twice, one, request) for one in rasters] for _ in range(REPEATS)))
    alone = Click(*map(median, zip(*(cost.result for cost in small))))
    ratio = median(cost.result.cold_s for cost in large) / alone.cold_s
    yield Figure("a click in a 30,000 px mosaic / in one 1500 px scene", ratio, at_most=1.5)
    yield Figure("a click in the mosaic: peak memory", max(cost.peak_mb for cost in large), at_most=400, unit="MB")
    yield Figure("first vertices, from opening the file", alone.first_vertices_s, unit="s")
    yield Figure("longest wait for a cancel", alone.longest_step_s, unit="s")
    yield Figure("time for a km, on new ground", alone.cold_s / alone.km, unit="s")
    yield Figure("time for a km, on cached tiles", alone.warm_s / alone.km, unit="s")


def run() -> Iterator[Figure]:
    yield from speed()
    floors = {"precision": 0.9, "recall": 0.65, "saving": 1.25}
    yield from digitizer_figures(
        "Massachusetts", digitize("massachusetts/val", "multi-circle"), floors, {"excess": 1.1}
    )
    yield from digitizer_figures("elsewhere", digitize("elsewhere", "multi-circle"), {"precision": 0.85, "saving": 1.0})

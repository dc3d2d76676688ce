"""The auto tracker's speed, each figure beside a baseline from the same run."""

from __future__ import annotations

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit
from skimage.graph import route_through_array

from ..imagery import Window, open_image
from ..imagery.tiles import CACHE
from ..models.runtime import load_model
from ..synthetic import generate
from ..trackers.api import trace_steps
from ..trackers.auto import Ahead, LiveWire
from ..trackers.request import XY, Request
from . import digitizer
from ._mosaic import mosaic
from .harness import Figure, Unavailable, measure, shared_data

RELEASE = "18b2fa1"  # the baseline
REPOSITORY = Path(__file__).resolve().parents[1]
FOLDERS = ("massachusetts/val", "czechia/val", "dubai/val")
VIEW_M = 640
ROUNDS = 7


def against_release(scratch: Path) -> Iterator[Figure]:
    scenes = [str(scene) for name in FOLDERS for scene in digitizer.scenes([shared_data(name)])[::3]]
    old, new = scratch / "old/waytrace", scratch / "new/waytrace"
    archive = subprocess.run(["git", "archive", RELEASE], cwd=REPOSITORY, capture_output=True, check=False)
    if archive.returncode:
        raise Unavailable(f"needs a clone whose history holds {RELEASE}")
    old.mkdir(parents=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=old, check=True)
    new.parent.mkdir()
    new.symlink_to(REPOSITORY)
    seconds = {stage: np.zeros((2, 2)) for stage in ("cold", "warm", "extract")}  # by release, then wall and CPU
    with _timer(old) as before, _timer(new) as now:
        for scene, stage in product(scenes, seconds):  # in turn, since a machine's speed drifts
            seconds[stage] += [_time(timer, stage, scene) for timer in (before, now)]
    cold, warm, extract = (both[1] / both[0] for both in seconds.values())
    yield Figure(f"the digitizer's waiting on warm tiles / at {RELEASE}", warm[0], at_most=0.25)
    yield Figure(f"the digitizer's waiting from cold / at {RELEASE}", cold[0], at_most=1.3)
    yield Figure(f"extract, wall time / at {RELEASE}", extract[0], at_most=1.5)
    yield Figure(f"extract, CPU time / at {RELEASE}", extract[1], at_most=3)


def _timer(package: Path) -> subprocess.Popen[str]:
    command = [sys.executable, str(Path(__file__).with_name("_waits.py"))]
    environment = {**os.environ, "PYTHONPATH": str(package.parent)}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)


def _time(timer: Any, stage: str, scene: str) -> tuple[float, float]:
    print(stage, scene, file=timer.stdin, flush=True)
    wall, cpu = timer.stdout.readline().split()
    return float(wall), float(cpu)


def pan(path: Path, centre: XY, views: int) -> None:
    """Prepare and click in a row of views, as the dock does."""
    image = open_image(path, "optical")
    for view in range(views):
        x, y = centre[0] + VIEW_M / 2 * (view - views / 2), centre[1]
        request = Request([(x, y)], bounds=(x - VIEW_M / 2, y - VIEW_M / 4, x + VIEW_M / 2, y + VIEW_M / 4))
        for _ in Ahead(image, request).prepare(lambda: np.array(centre)):
            pass
        for _ in trace_steps(image, request):
            pass


def click_steps(path: Path, click: XY) -> Iterator[tuple[float, bool]]:
    """For each step of a first click, from opening the image: its seconds, and whether it has roads."""
    began = time.perf_counter()
    for step in trace_steps(open_image(path, "optical"), Request([click])):
        yield time.perf_counter() - began, bool(step.roads)
        began = time.perf_counter()


def first_clicks(paths: Sequence[Path], click: XY) -> np.ndarray:
    """The seconds to the first vertices and to the end, as (round, raster, 2).

    The rasters take a step each in turn, since a machine's speed drifts by far more than they differ.
    """
    load_model("optical")
    rounds = []
    for _ in range(ROUNDS):
        CACHE.clear()
        steps = np.array([*zip_longest(*(click_steps(path, click) for path in paths), fillvalue=(0, False))]).T
        rounds.append([(seconds[: shows.argmax() + 1].sum(), seconds.sum()) for seconds, shows in zip(*steps)])
        gc.collect()  # closes the files, so that GDAL's cache is cold too
    return np.array(rounds)


def live_wire() -> Iterator[Figure]:
    scene = generate(size_px=768)
    road, image = scene.roads[0], scene.image()
    anchor, *cursor = (
        road.interpolate(share, normalized=True).coords[0] for share in (0.2, *np.linspace(0.7, 0.5, 20))
    )
    wire = LiveWire(image, Request([anchor]))
    wire.to(cursor[0])
    began = time.perf_counter()
    for xy in cursor:
        wire.to(xy)
    update_s = (time.perf_counter() - began) / len(cursor)
    ends = image.grid.to_pixel([anchor, cursor[0]])
    window: Window = wire.window
    costs = 1 + 8 * expit(-wire.view.logits.read(window))  # type: ignore[union-attr]
    began = time.perf_counter()
    route_through_array(costs, *(ends - window.origin).astype(int)[:, ::-1].tolist())
    yield Figure("a fresh route_through_array / a live-wire update", (time.perf_counter() - began) / update_s, 10)
    yield Figure("a live-wire update", 1000 * update_s, unit="ms")


def run() -> Iterator[Figure]:
    yield from live_wire()
    with tempfile.TemporaryDirectory() as scratch:
        scene = generate(size_px=1600)
        path, click = scene.write(scratch)["optical"], scene.roads[0].interpolate(0.5, normalized=True).coords[0]
        rounds = measure(first_clicks, (path, mosaic(path, 19, 19)), click).result
        small, ratio = np.median(rounds[:, 0], axis=0), np.median(rounds[:, 1, 1] / rounds[:, 0, 1])
        yield Figure("a first click in a 30,400 px mosaic / in one 1600 px scene", ratio, at_most=1.1)
        yield Figure("a first click: first vertices", small[0], unit="s")
        yield Figure("a first click: the whole network of 1600 x 1600 px", small[1], unit="s")
        few, many = (measure(pan, mosaic(path, 23, 1), click, views).peak_mb for views in (10, 100))
        yield Figure("memory after panning over 100 views / over 10", many / few, at_most=1.1)
        yield Figure("memory after panning over 100 views", many, at_most=1500, unit="MB")
        yield from against_release(Path(scratch))

"""The auto tracker's speed, each figure beside a baseline from the same run."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import expit
from skimage.graph import route_through_array

from ..imagery import Window, open_image
from ..models.extract import extract
from ..models.runtime import load_model
from ..models.segment import Segmentation
from ..synthetic import generate
from ..trackers.api import trace_steps
from ..trackers.auto import LiveWire
from ..trackers.request import XY, Request
from ._mosaic import mosaic
from .harness import Figure, digitize, measure, shared_data


def by_clicks(paths: list[Path]) -> float:
    """The seconds that the digitizer waits for the tracker."""
    load_model("optical")
    scores = digitize(paths[0].parent)
    return float(scores["s_per_km"] * scores["road_km"])


def by_extract(paths: list[Path]) -> float:
    load_model("optical")
    began = time.perf_counter()
    for path in paths:
        extract(Segmentation(open_image(path, "optical")))
    return time.perf_counter() - began


def first_click(path: Path, click: XY) -> tuple[float, float]:
    """The seconds to the first vertices, and to the end."""
    load_model("optical")
    began = time.perf_counter()
    steps = trace_steps(open_image(path, "optical"), Request([click]))
    times = [time.perf_counter() - began for step in steps if step.roads]
    return times[0], times[-1]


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
        small, large = (measure(first_click, raster, click) for raster in (path, mosaic(path, 19, 19)))
    yield Figure(
        "a first click in a 30,400 px mosaic / in one 1600 px scene", large.result[1] / small.result[1], None, 1.5
    )
    yield Figure("a first click: first vertices", small.result[0], unit="s")
    yield Figure("a first click: the whole network of 1600 x 1600 px", small.result[1], unit="s")
    yield Figure("a first click in the mosaic: peak memory", large.peak_mb, None, 1024, "MB")
    paths = [truth.with_suffix(".tif") for truth in sorted(shared_data("massachusetts/val").glob("*.geojson"))]
    clicks_s, extract_s = (measure(way, paths).result for way in (by_clicks, by_extract))
    yield Figure("massachusetts/val by clicks / by extract", clicks_s / extract_s, None, 2)

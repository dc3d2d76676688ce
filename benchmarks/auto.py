"""The auto tracker under the simulated digitizer, on every kind of scene."""

from __future__ import annotations

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from shapely.geometry import LineString

from ..editing.doubts import SURE
from ..imagery import open_image
from ..imagery.writing import write_raster
from ..network import Road
from ..network.lines import coordinates, distances
from ..trackers import trace
from ..trackers.request import XY
from . import digitizer
from .harness import Figure, as_tracker, digitizer_figures, shared_data

PANCHROMATIC = "massachusetts/val, panchromatic"
LUMA = (0.299, 0.587, 0.114)
TARGETS = (
    ("massachusetts/val", "optical", "click", {"saving": 5.1, "precision": 0.97, "recall": 0.94}),
    (PANCHROMATIC, "optical", "click", {"saving": 3.5, "precision": 0.96}),
    ("czechia/val", "optical", "click", {"saving": 4.2, "precision": 0.95}),
    ("dubai/val", "optical", "click", {"saving": 3.0, "precision": 0.82}),
    ("rural", "optical", "click", {"saving": 2.8, "precision": 0.92}),
    ("elsewhere", "optical", "click", {"saving": 2.2, "precision": 0.91, "recall": 0.75}),
    ("los-angeles/val/sar", "sar", "click", {"saving": 2.5, "precision": 0.90, "recall": 0.85}),
    ("los-angeles/val/optical", "optical", "click", {"saving": 2.0, "precision": 0.88}),
    ("massachusetts/val", "optical", "link", {"saving": 1.7}),
    ("los-angeles/val/sar", "sar", "link", {"saving": 1.8}),
)
RUNAWAY_M = {"rural": 400}


def run() -> Iterator[Figure]:
    for name, sensor, gesture, targets in TARGETS:
        sure: Counter[bool] = Counter()
        with tempfile.TemporaryDirectory() as scratch:
            folder = panchromatic(Path(scratch)) if name == PANCHROMATIC else shared_data(name)
            scores = digitizer.score(digitizer.scenes([folder]), partial(tracker, sensor, sure), gesture)
        label, limits = f"{name}, {gesture}", {"excess": 1.1, "runaway_m": RUNAWAY_M.get(name)}
        yield from digitizer_figures(label, scores, targets, limits)
        if gesture == "click":
            right, whole = sure[True], max(sure[True] + sure[False], 1)
            yield Figure(f"{label}: road among what is shown as sure", right / whole, at_least=0.97)
            yield Figure(f"{label}: shown as sure, over the roads' length", whole / 1000 / scores["road_km"])


def tracker(sensor: str, sure: Counter[bool], path: Path) -> digitizer.Tracker:
    """The digitizer's own tracker, which also counts the metres shown as sure, by whether they lie on a road."""
    image = open_image(path, sensor)

    def find(clicks: list[XY], known: list[LineString], cuts: list[LineString]) -> list[Road]:
        roads = trace(image, clicks, known=known, rejected=cuts)
        for road in (road for road in roads if road.line.length):
            points, along = digitizer.resample(road.line, judge.unit), distances(coordinates(road.line))
            levels = np.interp(np.linspace(0, along[-1], len(points)), along, road.vertex_confidence)
            is_road = judge.astray(points[levels >= SURE]) <= judge.near
            sure.update({flag: round(judge.unit * (is_road == flag).sum()) for flag in (False, True)})
        return roads

    judge = digitizer.Digitizer(path, lambda *_: [])
    return as_tracker(find)


def panchromatic(folder: Path) -> Path:
    """Fill the folder with grey copies of massachusetts/val."""
    for truth in shared_data("massachusetts/val").glob("*.geojson"):
        image = open_image(truth.with_suffix(".tif"))
        grey = np.tensordot(LUMA, image.values.read(image.grid.window), 1)
        write_raster(folder / f"{truth.stem}.tif", np.rint(np.nan_to_num(grey, nan=255)).astype(np.uint8), image.grid)
        shutil.copyfile(truth, folder / truth.name)
    return folder

"""ATP-ROAD on Sentinel-1 freeways and on synthetic 1 m scenes, with and without POIs."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..imagery import open_image
from ..network.lines import coordinates, resample
from ..network.pois import place
from ..network.pois.tables import read_table
from ..synthetic import Scene, generate
from ..synthetic.decoys import decoy_scene, wrong_turns
from ..trackers import trace
from . import digitizer
from .harness import Figure, as_tracker, digitize, digitizer_figures, shared_data

ON_ROAD_M = 6.5
SEEDS = range(100, 110)  # none of these scenes was used for tuning
FREEWAYS = "los-angeles/val/sar"
WITH_POIS = ("034", "035", "048", "049")


def run() -> Iterator[Figure]:
    yield from _synthetic()
    yield from _decoys()
    scores = digitize(FREEWAYS, "atp-road", "sar", "window")
    yield from digitizer_figures("Los Angeles", scores, at_least={"precision": 0.85, "recall": 0.8, "saving": 1.3})
    without, helped = (_precision(use_pois) for use_pois in (False, True))
    yield Figure("Los Angeles, the four scenes with POIs: precision without them", without)
    yield Figure("Los Angeles: precision lost to POIs of other streets", without - helped, at_most=0.02)


def _window(scene: Scene, index: int, rng: np.random.Generator) -> list[tuple[float, float]]:
    """A, B and C on one road, each a metre or so off."""
    road, half = scene.roads[index], scene.widths_m[index] / 2
    base, ahead = (np.array(road.interpolate(0.3 * road.length + gone).coords[0]) for gone in (0, 24))
    side = (ahead - base)[::-1] * (1, -1) / 24 * half
    return [(x, y) for x, y in np.array([ahead, base + side, base - side]) + rng.normal(0, 1, (3, 2))]


def _points(lines: list[LineString], step: float) -> np.ndarray:
    return np.vstack([resample(coordinates(line), step) for line in lines])


def _synthetic() -> Iterator[Figure]:
    errors, found, seconds = [], [], 0.0
    for seed in SEEDS:
        scene = generate(seed, 640)
        start = time.process_time()
        roads = trace(scene.image("sar"), _window(scene, seed % 3, np.random.default_rng(seed)), "atp-road")
        seconds += time.process_time() - start
        traced, truth = _points([road.line for road in roads], 1.0), _points(scene.roads, 0.2)
        errors.append(cKDTree(truth).query(traced)[0])
        found.append(cKDTree(traced).query(truth)[0] <= ON_ROAD_M)
    error = np.concatenate(errors)
    yield Figure("synthetic, 1 m, one look: points within 6.5 m", float(np.mean(error <= ON_ROAD_M)), at_least=0.97)
    yield Figure("synthetic: mean distance", float(error.mean()), at_most=1.3, unit="m")
    yield Figure("synthetic: share of the network from one window", float(np.concatenate(found).mean()))
    yield Figure("synthetic: time for 100 px of road", 100 * seconds / len(error), unit="s")


def _decoys() -> Iterator[Figure]:
    turns, mapped = np.zeros(2), np.zeros(2)
    for seed in SEEDS:
        scene, pois = decoy_scene(seed)
        clicks, truth = _window(scene, 0, np.random.default_rng(seed)), _points(scene.roads, 1.0)
        for index, given in enumerate((None, pois)):
            lines = [road.line for road in trace(scene.image("sar"), clicks, "atp-road", pois=given)]
            turns[index] += wrong_turns(lines, scene)
            mapped[index] += (
                np.mean(cKDTree(_points(lines, 1.0)).query(truth)[0] <= ON_ROAD_M) / len(SEEDS) if lines else 0
            )
    for index, label in enumerate(("without POIs", "with POIs")):
        yield Figure(f"synthetic ditches: wrong turns {label}", turns[index])
        yield Figure(f"synthetic ditches: share of the network {label}", mapped[index])
    yield Figure("synthetic ditches: wrong turns with POIs / without", turns[1] / turns[0], at_most=0.5)


def _precision(use_pois: bool) -> float:
    """The digitizer's command line takes no POIs, so it is called as a module."""
    table = read_table(shared_data("los-angeles/pois.csv"))

    def open_tracker(path: Path) -> digitizer.Tracker:
        image = open_image(path, "sar")
        pois = place(table, image.grid)[0] if use_pois else None
        return as_tracker(lambda clicks, known, _: trace(image, clicks, "atp-road", known, pois=pois))

    images = [shared_data(f"{FREEWAYS}/{name}.tif") for name in WITH_POIS]
    return float(digitizer.score(images, open_tracker, "window")["precision"])

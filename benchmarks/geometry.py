"""The lines at a map maker's standard of 3 m: the digitizer's saving, their vertices and widths, and APLS."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString, shape

from ..analysis.evaluate import EvaluationSettings, evaluate
from ..imagery import open_image
from ..models.extract import extract
from ..models.segment import Segmentation
from ..network import Road
from ..network.lines import coordinates, resample, runs
from ..trackers import trace
from ..trackers.request import XY
from . import digitizer
from .harness import Figure, as_tracker, shared_data

TOLERANCE_M = 3.0
TARGETS = {
    "czechia/val": {"saving": 2.3, "precision": 0.90, "junctions": 0.70},
    "dubai/val": {"saving": 1.7, "precision": 0.70, "junctions": 0.52},
}


def true_roads(image: Path) -> list[tuple[LineString, dict[str, float]]]:
    features = json.loads(image.with_suffix(".geojson").read_text())["features"]
    return [(shape(one["geometry"]), one["properties"]) for one in features if not one["properties"].get("optional")]


def dense(lines: Sequence[LineString]) -> list[np.ndarray]:
    return [resample(coordinates(line), 1.0) for line in lines]


def width_errors(roads: Sequence[Road], image: Path) -> np.ndarray:
    """For each metre of line on a true road, the relative error of its width. NaN where that is empty."""
    lines, properties = zip(*true_roads(image))
    true, found = dense(lines), dense([road.line for road in roads])
    gaps, nearest = cKDTree(np.concatenate(true)).query(np.concatenate(found))
    true_m = np.repeat([one["width"] for one in properties], list(map(len, true)))[nearest]
    found_m = np.repeat([road.width_m for road in roads], list(map(len, found)))
    return np.abs(found_m / true_m - 1)[gaps <= TOLERANCE_M]


def vertex_counts(roads: Sequence[Road], image: Path) -> tuple[int, int]:
    """The distinct vertices that lie on true roads, and those that the hand needs for the stretches that were found."""
    true = dense([line for line, _ in true_roads(image)])
    vertices = np.unique(np.concatenate([coordinates(road.line) for road in roads]), axis=0)
    found = cKDTree(np.concatenate(dense([road.line for road in roads])))
    stretches = (points[run] for points in true for run in runs(found.query(points)[0] <= digitizer.ON_ROAD))
    by_hand = sum(len(LineString(points).simplify(digitizer.HAND_TOLERANCE).coords) for points in stretches)
    return int((cKDTree(np.concatenate(true)).query(vertices)[0] <= digitizer.ON_ROAD).sum()), by_hand


def apls(roads: Sequence[Road], image: Path) -> float:
    reference, crs = [line for line, _ in true_roads(image)], open_image(image).grid.crs
    return evaluate([road.line for road in roads], reference, crs, EvaluationSettings()).figures["APLS"] or 0.0


def extracted(folder: str) -> Iterator[tuple[list[Road], Path]]:
    for image in digitizer.scenes([shared_data(folder)]):
        yield extract(Segmentation(open_image(image, "optical"))), image


def digitized(folder: str) -> tuple[dict[str, float], list[tuple[list[Road], Path]]]:
    """The digitizer's figures, and every road that the auto tracker drew for it in each scene."""
    drawn: dict[Path, list[Road]] = defaultdict(list)

    def open_tracker(path: Path) -> digitizer.Tracker:
        image = open_image(path, "optical")

        def find(clicks: list[XY], known: list[LineString], cuts: list[LineString]) -> list[Road]:
            drawn[path] += (roads := trace(image, clicks, known=known, rejected=cuts))
            return roads

        return as_tracker(find)

    scores = digitizer.score(digitizer.scenes([shared_data(folder)]), open_tracker, "click", TOLERANCE_M)
    return scores, [(roads, path) for path, roads in drawn.items() if roads]


def run() -> Iterator[Figure]:
    scenes = {}
    for folder, targets in TARGETS.items():
        scores, scenes[folder] = digitized(folder)
        yield from (Figure(f"{folder} at 3 m: {name}", scores[name], target) for name, target in targets.items())
    errors = np.concatenate([width_errors(*scene) for scene in scenes["dubai/val"]])
    yield Figure("dubai/val: median error of width", float(np.nanmedian(errors)), at_most=0.2)
    yield Figure("dubai/val: share with no width", float(np.isnan(errors).mean()))
    drawn, by_hand = np.sum([vertex_counts(*scene) for scene in scenes["czechia/val"]], axis=0)
    yield Figure("czechia/val: vertices / the hand's", drawn / by_hand, at_most=1.5)
    mean = float(np.mean([apls(*scene) for scene in extracted("massachusetts/val")]))
    yield Figure("extract on massachusetts/val, mean of scenes: APLS", mean, at_least=0.8)

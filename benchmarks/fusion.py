"""The fusion's accuracy: its gain over each sensor on real pairs, and what the DEM and NDWI remove."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString, shape

from ..fusion.chain import fuse, prepare, trace_map
from ..fusion.median import median_reach_px, rotated_median
from ..fusion.settings import FusionSettings
from ..fusion.stage import Layer, Stage, bounded
from ..imagery import Grid, Image, open_image
from ..jobs import SILENT
from ..network import Road
from ..network.lines import coordinates, resample
from ..synthetic.mountains import ROAD_WIDTH_M, generate_mountains
from .both_sensors import under_cloud
from .harness import Figure, shared_data

FREEWAYS = FusionSettings(road_width=58)
TOLERANCE = 65  # map units: 6.5 px of the Los Angeles scenes
STEP = 5  # map units between the points that stand for a line
HILLS_RELIEF_M, HILLS_SPAN_M = 60, 500
# At the default contrast no false line survives in the hills of scene 151, so the DEM is measured at this one.
LOW_CONTRAST = 2.0


def points(lines: Iterable[LineString | Road]) -> np.ndarray:
    shapes = (line.line if isinstance(line, Road) else line for line in lines)
    return np.concatenate([np.empty((0, 2)), *(resample(coordinates(line), STEP) for line in shapes)])


def near(these: np.ndarray, those: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    return np.asarray(cKDTree(those).query(these, distance_upper_bound=tolerance)[0] < np.inf)


def true_points(scene: Path) -> np.ndarray:
    features = json.loads(scene.with_suffix(".geojson").read_text())["features"]
    return points(shape(feature["geometry"]) for feature in features)


def scenes(split: str) -> list[Path]:
    """The optical image of each pair."""
    return [
        lines.with_suffix(".tif") for lines in sorted(shared_data(f"los-angeles/{split}/optical").glob("*.geojson"))
    ]


def matches(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Points that are correct, drawn, complete and true. Scenes are pooled by adding these."""
    return np.array([near(found, truth).sum(), len(found), near(truth, found).sum(), len(truth)])


def accuracy(counts: np.ndarray) -> dict[str, float]:
    precision, recall = counts[0] / max(counts[1], 1), counts[2] / counts[3]
    return {"precision": precision, "recall": recall, "f1": 2 * precision * recall / max(precision + recall, 1e-9)}


def score_rules(rules: str) -> dict[str, float]:
    """The whole chain's precision, recall and F1 on the validation pairs, by "published" or "improved" rules."""
    settings = replace(FREEWAYS, rules=rules)
    counts = [matches(points(fuse(*pair(path), None, settings)[0]), true_points(path)) for path in scenes("val")]
    return accuracy(np.sum(counts, axis=0))


def pair(scene: Path) -> tuple[Image, Image]:
    return open_image(scene.parents[1] / "sar" / scene.name, "sar"), open_image(scene, "optical")


def sensor_matches(scene: Path, settings: FusionSettings, is_cloudy: bool = False) -> np.ndarray:
    """`matches` of the whole chain with both sensors, SAR alone and optical alone. The detectors run once."""
    sar, optical = pair(scene)
    chain, _ = prepare(sar, under_cloud(scene) if is_cloudy else optical, None, settings)
    grid, truth = chain.inputs.grid, true_points(scene)

    def layer(score: np.ndarray) -> Layer:
        return bounded(lambda window: score[window.within(grid.window)], grid)

    fused, *alone = map(layer, chain(grid.window))
    median = partial(rotated_median, settings=settings)
    maps: list[Layer] = [fused, *(Stage(median, [one], median_reach_px(settings), grid) for one in alone)]
    return np.array([matches(points(trace_map(one, grid, settings, SILENT)), truth) for one in maps])


def gains(label: str, counts: np.ndarray, least_f1: float | None, least_gain: float | None) -> Iterator[Figure]:
    both, sar, optical = scores = [accuracy(row) for row in counts]
    for name, score in zip(("both", "SAR alone", "optical alone"), scores):
        for key, value in score.items():
            yield Figure(f"{label}, {name}: {key}", value, least_f1 if (name, key) == ("both", "f1") else None)
    yield Figure(f"{label}: F1 above the better sensor", both["f1"] - max(sar["f1"], optical["f1"]), least_gain)


def real_pairs() -> Iterator[Figure]:
    """The shipped models have seen the training pairs, so they are scored on the others only."""

    def pooled(split: str, settings: FusionSettings = FREEWAYS, is_cloudy: bool = False) -> np.ndarray:
        return np.sum([sensor_matches(scene, settings, is_cloudy) for scene in scenes(split)], axis=0)

    val = pooled("val")
    yield from gains("val", val, 0.7, 0.05)
    yield from gains("all pairs", val + pooled("train"), None, 0.03)
    yield from gains("val, clouded", pooled("val", is_cloudy=True), None, 0.03)
    yield from gains("val, with models", pooled("val", replace(FREEWAYS, models=True)), None, 0.03)


def dem_figures(
    label: str, true: Iterable[int], false: Iterable[int], unit_m: float, least: float | None = 0.5
) -> Iterator[Figure]:
    """Each of `true` and `false` is the count of points without the DEM and with it."""
    (true_before, true_after), (false_before, false_after) = true, false
    yield Figure(f"{label}: false length without the DEM", false_before * STEP * unit_m / 1000, unit="km")
    if false_before:
        yield Figure(f"{label}: share of it that the DEM removes", 1 - false_after / false_before, least)
    yield Figure(f"{label}: share of true length that it removes", 1 - true_after / true_before, at_most=0.05)


def in_hills(dem: Image, grid: Grid, xy: np.ndarray) -> np.ndarray:
    height_m = dem.aligned(grid).values.read(grid.window)[0]
    square = np.ones((round(HILLS_SPAN_M / grid.resolution_m()),) * 2, np.uint8)
    relief_m = cv2.dilate(np.nan_to_num(height_m, nan=-1e4), square) - cv2.erode(
        np.nan_to_num(height_m, nan=1e4), square
    )
    cols, rows = np.clip(grid.to_pixel(xy).astype(int), 0, (grid.width - 1, grid.height - 1)).T
    return np.asarray(((relief_m > HILLS_RELIEF_M) & np.isfinite(height_m))[rows, cols])


def real_hills() -> Iterator[Figure]:
    scene, dem = shared_data("los-angeles/val/optical/151.tif"), open_image(shared_data("los-angeles/dem-151.tif"))
    (sar, optical), truth = pair(scene), true_points(scene)
    cases = {
        "151, defaults": (optical, FREEWAYS),
        f"151, SAR at contrast {LOW_CONTRAST:g}": (None, replace(FREEWAYS, sar_contrast=LOW_CONTRAST)),
        f"151, both at contrast {LOW_CONTRAST:g}": (
            optical,
            replace(FREEWAYS, sar_contrast=LOW_CONTRAST, optical_contrast=LOW_CONTRAST),
        ),
    }
    for label, (second, settings) in cases.items():
        runs = [points(fuse(sar, second, heights, settings)[0]) for heights in (None, dem)]
        false = [int((in_hills(dem, sar.grid, found) & ~near(found, truth)).sum()) for found in runs]
        true = [int(near(truth, found).sum()) for found in runs]
        # With the optical image the false lines are level ones at the foot of the hills, which no DEM tells from roads.
        yield from dem_figures(label, true, false, sar.grid.to_metres()[0, 0], None if "both" in label else 0.5)


def synthetic_mountains() -> Iterator[Figure]:
    settings, counts = FusionSettings(ROAD_WIDTH_M), np.zeros((3, 3), int)
    for seed in (10, 11):
        scene = generate_mountains(seed)
        sar, optical, dem = map(scene.image, ("sar", "optical", "dem"))
        truth, river = points(scene.roads), points([scene.river])
        for row, (heights, chosen) in enumerate(
            ((None, settings), (dem, settings), (dem, replace(settings, max_ndwi=1)))
        ):
            found = points(fuse(sar, optical, heights, chosen)[0])
            is_false, is_wet = ~near(found, truth, ROAD_WIDTH_M), near(found, river, ROAD_WIDTH_M)
            counts[row] += near(truth, found, ROAD_WIDTH_M).sum(), (is_false & ~is_wet).sum(), (is_false & is_wet).sum()
    yield from dem_figures("synthetic", counts[:2, 0], counts[:2, 1], 1)
    yield Figure("synthetic: river taken for road without NDWI", counts[2, 2] * STEP / 1000, unit="km")
    yield Figure("synthetic: share of it that NDWI removes", 1 - counts[1, 2] / counts[2, 2], at_least=0.9)


def run() -> Iterator[Figure]:
    yield from synthetic_mountains()
    yield from real_hills()
    yield from real_pairs()

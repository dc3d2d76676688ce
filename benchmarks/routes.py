"""APLS of the extracted network on the Massachusetts validation scenes, and what lowers it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from shapely.geometry import shape

from ..analysis.evaluate import Evaluation, EvaluationSettings, evaluate
from ..imagery import open_image
from ..models.extract import extract
from ..models.segment import Segmentation
from .harness import Figure, shared_data


def evaluate_scene(truth: Path) -> Evaluation:
    image = open_image(truth.with_suffix(".tif"))
    reference = [shape(feature["geometry"]) for feature in json.loads(truth.read_text())["features"]]
    return evaluate(
        [road.line for road in extract(Segmentation(image))], reference, image.grid.crs, EvaluationSettings()
    )


def run() -> Iterator[Figure]:
    results = [evaluate_scene(truth) for truth in sorted(shared_data("massachusetts/val").glob("*.geojson"))]
    for name, target in (("APLS", 0.70), ("PRECISION", None), ("RECALL", None), ("F1", None)):
        mean = float(np.mean([result.figures[name] or 0 for result in results]))
        yield Figure(f"extract on massachusetts/val, mean of scenes: {name}", mean, at_least=target)
    for way, label in (("of_reference", "true routes"), ("of_map", "extracted routes")):
        for part in ("score", "lost_to_missing", "lost_to_breaks", "lost_to_length"):
            mean = float(np.mean([getattr(getattr(result.apls, way), part) for result in results]))
            yield Figure(f"{label}: {part.replace('_', ' ')}", mean)

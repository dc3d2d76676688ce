"""ATP-ROAD, auto and extraction on real SAR at about 2 m, against model-labelled roads.

`sar_pairs.csv` has the centrelines of 54 tiles of sar-pairs, as column and row pairs from the SAR tile's corner. The
tiles were chosen by their optical twins alone, for a paved road and streets open enough to follow, so some show almost
no road to the radar. Each line was drawn on the enlarged twin, moved on to the SAR, and checked over both, to about
2 px. Widths are estimates. A divided road is one line unless its carriageways lie over about 25 m apart. Tracks,
alleys, service ways and doubtful roads are `optional`. No two of the twins match by SIFT, so none should share ground.

Every third tile is `val`, for reporting only. `train` is for tuning; neither may train shipped weights.
"""

from __future__ import annotations

import csv
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..analysis.apls import harmonic_mean
from ..imagery import open_image
from ..models.extract import extract
from ..models.segment import Segmentation
from ..network.lines import coordinates, resample
from .harness import Figure, digitize, digitizer_figures, shared_data

TOLERANCE_M = 13  # 6.5 px, as the digitizer allows
TARGETS = (
    ("atp-road", "window", {"precision": 0.88, "recall": 0.85}),
    ("auto", "click", {"precision": 0.88, "recall": 0.88, "saving": 1.2}),
)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = lay_out(Path(scratch), "val")
        for method, gesture, targets in TARGETS:
            yield from digitizer_figures(f"sar-pairs, {method}", digitize(folder, method, "sar", gesture), targets)
        precision, recall = extraction_scores(folder)
    yield Figure("sar-pairs, extract: precision", precision)
    yield Figure("sar-pairs, extract: recall", recall)
    yield Figure("sar-pairs, extract: F1", harmonic_mean(precision, recall), at_least=0.6)


def lay_out(folder: Path, part: str) -> Path:
    """Fill the folder with NAME.tif, a link to the tile, and NAME.geojson, for the part "train" or "val"."""
    with Path(__file__).with_suffix(".csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    names = sorted({row["tile"] for row in rows})
    val = set(names[2::3])
    for name in {"train": set(names) - val, "val": val}[part]:
        tile = shared_data(f"sar-pairs/sar/{name}.tif")
        grid = open_image(tile, "sar").grid
        features = []
        for row in (row for row in rows if row["tile"] == name):
            xy = grid.to_map(np.array(row["pixels"].split(), float).reshape(-1, 2))
            properties = {"optional": True} if row["optional"] else {"width": int(row["width_m"])}
            geometry = {"type": "LineString", "coordinates": xy.tolist()}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
        crs = {"type": "name", "properties": {"name": grid.crs}}
        collection = {"type": "FeatureCollection", "crs": crs, "features": features}
        (folder / f"{name}.geojson").write_text(json.dumps(collection))
        (folder / tile.name).symlink_to(tile)
    return folder


def extraction_scores(folder: Path, model: Path | None = None) -> tuple[float, float]:
    """Precision and recall by length, pooled. A line that lies only on an optional way counts for nothing."""
    correct = wrong = mapped = total = 0
    for truth in sorted(folder.glob("*.geojson")):
        features = json.loads(truth.read_text())["features"]
        ways = [(np.array(way["geometry"]["coordinates"]), way["properties"].get("optional")) for way in features]
        roads = _points([xy for xy, optional in ways if not optional])
        job = Segmentation(open_image(truth.with_suffix(".tif"), "sar"), model=model)
        found = _points([coordinates(road.line) for road in extract(job)])
        correct += _near(found, roads)
        wrong += len(found) - _near(found, _points([xy for xy, _ in ways]))
        mapped += _near(roads, found)
        total += len(roads)
    return correct / max(correct + wrong, 1), mapped / total


def _points(lines: list[np.ndarray]) -> np.ndarray:
    return np.vstack([np.empty((0, 2)), *(resample(xy, 1.0) for xy in lines)])


def _near(these: np.ndarray, those: np.ndarray) -> int:
    return int((cKDTree(those).query(these)[0] <= TOLERANCE_M).sum())

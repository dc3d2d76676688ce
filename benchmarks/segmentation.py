"""The shipped models' accuracy, and what segmenting costs beyond the model itself."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..imagery import open_image
from ..models.extract import extract
from ..models.segment import Segmentation, segment
from ..network.centrelines import centrelines
from ..synthetic import generate
from ._mosaic import mosaic
from .harness import Figure, measure, shared_data


def pixel_scores(folder: Path, sensor: str, model: Path | None = None, sar: Path | None = None) -> tuple[float, float]:
    """IoU and F1, pooled over a folder's scenes. `sar` is the folder of their twins, for a fused model."""
    hits = errors = 0
    with tempfile.TemporaryDirectory() as scratch:
        for mask in sorted(folder.glob("*.mask.tif")):
            name = mask.name.replace(".mask", "")
            job = Segmentation(open_image(folder / name, sensor), open_image(sar / name, "sar") if sar else None, model)
            segment(job, Path(scratch, name))
            window = job.image.grid.window
            found, road = (
                open_image(path, "optical").values.read(window) > 0.5 for path in (Path(scratch, name), mask)
            )
            hits, errors = hits + int((found & road).sum()), errors + int((found != road).sum())
    return hits / (hits + errors), 2 * hits / (2 * hits + errors)


def stages(path: Path) -> dict[str, float]:
    job = Segmentation(open_image(path, "optical"))
    model, grid = job.prediction.model, job.grid
    tiles = [
        np.zeros((1, 3, tile.height, tile.width), np.float32) for tile in job.prediction.tiling.touching(grid.window)
    ]
    output = path.with_name("probability.tif")
    work = {
        "warm-up": lambda: model.session.run(["road"], {"image": tiles[0]}),
        "bare": lambda: [model.session.run(["road"], {"image": tile}) for tile in tiles],
        "segment": lambda: segment(job, output),
        "centrelines": lambda: centrelines(open_image(output, "optical")),
    }
    seconds = {"pixels": sum(tile[0, 0].size for tile in tiles) / (grid.width * grid.height)}
    for name, stage in work.items():
        began = time.perf_counter()
        stage()
        seconds[name] = time.perf_counter() - began
    return seconds


def extract_all(path: Path) -> None:
    extract(Segmentation(open_image(path, "optical")))


def speed() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        path = generate(size_px=1500).write(scratch)["optical"]
        seconds = measure(stages, path).result
        yield Figure("segment / bare ONNX Runtime on the same tiles", seconds["segment"] / seconds["bare"], None, 1.1)
        yield Figure("pixels run / pixels of the image", seconds["pixels"], None, 1.4)
        yield Figure("centrelines / segment", seconds["centrelines"] / seconds["segment"], None, 1)
        yield Figure("segment, 1500 x 1500 px", seconds["segment"], unit="s")
        small, large = (measure(extract_all, raster) for raster in (path, mosaic(path, 5, 2)))
    yield Figure("extract at ten times the area / at one", large.wall_s / small.wall_s, None, 12)
    yield Figure("extract at ten times the area: peak memory", large.peak_mb, None, 1024, "MB")


def run() -> Iterator[Figure]:
    yield from speed()
    for name, sensor, target in (
        ("massachusetts/val", "optical", 0.68),
        ("los-angeles/val/sar", "sar", None),
        ("los-angeles/val/optical", "optical", None),
    ):
        yield Figure(f"{name}: IoU of the shipped model", pixel_scores(shared_data(name), sensor)[0], target)

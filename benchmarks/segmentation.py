"""The shipped models' accuracy, and what segmenting costs beyond the model itself."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from timeit import timeit

import numpy as np

from ..imagery import open_image
from ..models.extract import extract
from ..models.runtime import load_model
from ..models.segment import Segmentation, segment
from ..network.centrelines import centrelines
from ..synthetic import generate
from ._mosaic import mosaic
from .harness import Figure, measure, shared_data

ROUNDS = 7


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


def stages(path: Path) -> dict[str, np.ndarray]:
    """The seconds of each stage in several rounds, after one to warm up. Every job starts from the file."""

    def job() -> Segmentation:
        return Segmentation(open_image(path, "optical"))

    prediction, output = job().prediction, path.with_name("probability.tif")
    whole, session, exact = prediction.grid.window, prediction.model.session, load_model("optical").session
    tiles = [np.zeros((1, 3, tile.height, tile.width), np.float32) for tile in prediction.tiling.touching(whole)]
    work = {
        "bare float": lambda: [exact.run(["road"], {"image": tile}) for tile in tiles],
        "segment": lambda: segment(job(), output),
        "bare": lambda: [session.run(["road"], {"image": tile}) for tile in tiles],
        "extract": lambda: extract(job()),
        "centrelines": lambda: centrelines(open_image(output, "optical")),
    }
    rounds = np.array([[timeit(stage, "gc.enable()", number=1) for stage in work.values()] for _ in range(ROUNDS + 1)])
    pixels = np.array(sum(tile[0, 0].size for tile in tiles) / (whole.width * whole.height))
    return {"pixels": pixels, **dict(zip(work, rounds[1:].T))}


def extract_all(path: Path) -> None:
    extract(Segmentation(open_image(path, "optical")))


def speed() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        path = generate(size_px=1500).write(scratch)["optical"]
        seconds = measure(stages, path).result

        def ratio(stage: str, other: str) -> float:
            return float(np.median(seconds[stage] / seconds[other]))

        for stage in ("segment", "extract"):
            yield Figure(f"{stage} / bare ONNX Runtime on the same tiles", ratio(stage, "bare"), None, 1.1)
        yield Figure("extract / bare ONNX Runtime with the float model", ratio("extract", "bare float"))
        yield Figure("pixels run / pixels of the image", float(seconds["pixels"]), None, 1.4)
        yield Figure("centrelines / segment", ratio("centrelines", "segment"), None, 1)
        yield Figure("segment, 1500 x 1500 px", np.median(seconds["segment"]), unit="s")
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

"""The auto tracker under the simulated digitizer, on every kind of scene."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..imagery import open_image
from ..imagery.writing import write_raster
from .harness import Figure, digitize, digitizer_figures, shared_data

PANCHROMATIC = "massachusetts/val, panchromatic"
LUMA = (0.299, 0.587, 0.114)
TARGETS = (
    ("massachusetts/val", "optical", "click", {"saving": 4.5, "precision": 0.97, "recall": 0.94}),
    (PANCHROMATIC, "optical", "click", {"saving": 3.5, "precision": 0.96}),
    ("elsewhere", "optical", "click", {"saving": 1.5, "precision": 0.88, "recall": 0.75}),
    ("los-angeles/val/sar", "sar", "click", {"saving": 2.5, "precision": 0.90, "recall": 0.85}),
    ("los-angeles/val/optical", "optical", "click", {"saving": 2.0, "precision": 0.88}),
    ("massachusetts/val", "optical", "link", {"saving": 1.7}),
    ("los-angeles/val/sar", "sar", "link", {"saving": 1.8}),
)


def run() -> Iterator[Figure]:
    for name, sensor, gesture, targets in TARGETS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = panchromatic(Path(scratch)) if name == PANCHROMATIC else name
            scores = digitize(folder, "auto", sensor, gesture)
        yield from digitizer_figures(f"{name}, {gesture}", scores, targets, {"excess": 1.1})


def panchromatic(folder: Path) -> Path:
    """Fill the folder with grey copies of massachusetts/val."""
    for truth in shared_data("massachusetts/val").glob("*.geojson"):
        image = open_image(truth.with_suffix(".tif"))
        grey = np.tensordot(LUMA, image.values.read(image.grid.window), 1)
        write_raster(folder / f"{truth.stem}.tif", np.rint(np.nan_to_num(grey, nan=255)).astype(np.uint8), image.grid)
        shutil.copyfile(truth, folder / truth.name)
    return folder

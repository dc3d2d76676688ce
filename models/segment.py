"""Road probability for a whole raster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..errors import ImageError, ModelError
from ..imagery import Grid, Image, Window
from ..imagery.memory import release_memory
from ..imagery.sensor import SENSORS
from ..imagery.writing import create_raster
from ..jobs import SILENT, Feedback
from .card import Card
from .inputs import check_inputs
from .prediction import Prediction
from .runtime import load_quickest
from .sensors import is_in_doubt, settled
from .shipped import SAR_STREET_M, shipped_for
from .tiling import sweep

BLOCK_PX = 512
WARP_MARGIN_PX = 8
DOUBTFUL_COARSER = 2.2  # the image's pixel over the model's
MAX_COARSER = 4.2
MAX_FINER = 50.0
MAX_PIXELS = 100_000**2
LEVELS = 4096  # probabilities are rounded to so many, which halves the file and the time to write it


@dataclass(frozen=True)
class Segmentation:
    """One model on one image. Calling it with a window of `grid` gives that window's probability.

    `model` is an ONNX file, a shipped model's name, or None for the shipped one that suits the image.
    `bands`, counted from 1, are the image's bands in the model's order. `resolution_m` overrules the model's.
    """

    image: Image
    sar: Image | None = None
    model: str | Path | None = None
    bands: Sequence[int] = ()
    resolution_m: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Segmentation, (self.image, self.sar, self.model, self.bands, self.resolution_m)

    @property
    def grid(self) -> Grid:
        """The grid that the model sees."""
        return self.prediction.grid

    def __call__(self, window: Window) -> np.ndarray:
        return self.prediction.read(window)[0]

    @cached_property
    def prediction(self) -> Prediction:
        image, sar = self.image if self.model else settled(self.image), self.sar
        model = load_quickest(self.model or shipped_for(image))
        if self.model and is_in_doubt(image) and model.card.sensor in SENSORS:
            image = image.as_sensor(model.card.sensor)
        if sar is not None and not self.model:
            raise ModelError("The shipped models take one image. Leave the SAR raster out, or choose a UU-Net model.")
        check_inputs(model.card, image, sar, self.bands)
        if sar is not None and (bool(sar.grid.crs) != bool(image.grid.crs) or image.grid.overlap(sar.grid).empty):
            raise ImageError(f"{sar.name} and {image.name} do not overlap. Check that both have the right CRS.")
        image = image.resampled(self._resolution_m(model.card, image.sensor))
        if max(grid.width * grid.height for grid in (image.grid, self.image.grid)) > MAX_PIXELS:
            raise ImageError(f"{image.name} is over 100,000 x 100,000 px. Clip it, or cut it into a folder of scenes.")
        return Prediction(model, image, sar and sar.aligned(image.grid), self.bands)

    def start(self, feedback: Feedback) -> Prediction:
        """Check the inputs, say what will run, and warn of what may go badly."""
        prediction = self.prediction
        prediction.feedback, model, image = feedback, prediction.model, self.image
        unit = "m" if image.grid.has_scale else "px"
        feedback.info(f"{model.name} at {prediction.grid.resolution_m():.2f} {unit} a pixel. {model.device}")
        if not image.grid.has_scale:
            feedback.warn(
                f"{image.name} has no georeference, so its scale is unknown. Roads should be about 7 px wide."
            )
        elif prediction.grid.resolution_m() * DOUBTFUL_COARSER < image.grid.resolution_m():
            feedback.warn(f"{image.name} is much coarser than {model.name} was trained on. Expect missing roads.")
        if prediction.image.sensor != model.card.sensor:
            feedback.warn(
                f"{image.name} looks like {image.sensor} imagery, but {model.name} is for {model.card.sensor}."
            )
        return prediction

    def _resolution_m(self, card: Card, sensor: str) -> float | None:
        own_m = self.image.grid.resolution_m()
        wanted_m = self.resolution_m or (
            card.resolution_m if self.image.grid.has_scale else card.taught_resolution(has_scale=False)
        )
        if not (self.model or self.resolution_m) and sensor == "sar":
            return max(own_m, SAR_STREET_M) if self.image.grid.has_scale else None
        if wanted_m and not 1 / MAX_FINER <= own_m / wanted_m <= MAX_COARSER:
            raise ModelError(
                f"{self.image.name} has pixels of {own_m:.3g} m, far from the {wanted_m:.3g} m that the model works "
                "at. Check its CRS, or use a model trained at that resolution."
            )
        return wanted_m


def segment(job: Segmentation, path: str | Path, feedback: Feedback = SILENT) -> None:
    """Write the probability as a GeoTIFF on the image's own grid. Reading, inference and writing overlap."""
    prediction, grid = job.start(feedback), job.image.grid
    resampled = Image(prediction, "optical").aligned(grid)
    fringe_px = math.ceil(prediction.grid.resolution_m() / grid.resolution_m())
    blocks = [block.clipped(grid.window) for block in sweep(grid.window, BLOCK_PX)]

    def seen(block: Window) -> Window:
        """What `probability` reads of the prediction. Resampling reads whole tiles, and a margin round them."""
        if prediction.grid == grid:
            return block
        tiles = list(block.grown(fringe_px).tiles(resampled.values.size))
        corners = prediction.grid.to_pixel(grid.to_map([tiles[0].origin, tiles[-1].origin + tiles[-1][2:]]))
        return Window.around(corners, WARP_MARGIN_PX).clipped(prediction.grid.window)

    def probability(block: Window) -> np.ndarray:
        if prediction.grid == grid:
            return job(block)
        outer = block.grown(fringe_px)
        values = _spread(resampled.values.read(outer)[0], fringe_px)[block.within(outer)]
        values[np.isnan(job.image.valid.read(block)[job.image.tone_bands[0]])] = np.nan
        return values

    ready = prediction.each_ready(map(seen, blocks))
    with create_raster(path, grid, np.float32, nodata=np.nan) as writer, closing(ready):
        for done, (block, _) in enumerate(zip(blocks, ready), 1):
            writer.write(block, np.rint(probability(block) * LEVELS) / LEVELS)
            writer.flush()
            release_memory()
            feedback.progress(done / len(blocks))


def _spread(probability: np.ndarray, reach_px: int) -> np.ndarray:
    """Fill the fringe that a coarser grid loses beside nodata."""
    missing = np.isnan(probability)
    if not missing.any():
        return probability
    nearby = cv2.dilate(np.where(missing, np.float32(-1), probability), np.ones((2 * reach_px + 1,) * 2, np.uint8))
    return np.where(missing & (nearby >= 0), nearby, probability)

"""A model's road logits for an image and, where it gives them, its features. Computed by the tile, on demand."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from ...errors import ImageError
from ...imagery import Image, Window, open_image
from ...imagery.filling import fill_with_mean
from ...imagery.tiles import Tiles
from ...models.inputs import check_inputs
from ...models.prediction import Prediction
from ...models.runtime import SURFACE, Model

CELL_PX = 4  # features come one to a cell
TILE_PX = 320
HALO_PX = 32
BLOCK_PX = 16  # the networks take multiples of this
PLAIN_GAIN = 10.0  # brings plain features to about the range of a network's
LOGIT_LIMIT = 9.0


def logit(probability: np.ndarray) -> np.ndarray:
    bounded = np.clip(probability, np.exp(-LOGIT_LIMIT), 1 - np.exp(-LOGIT_LIMIT)).astype(np.float32)
    return np.log(bounded / (1 - bounded))


class RoadLogits:
    """Logits from any probability. They are NaN for nodata."""

    surface: Tiles | None = None  # the probability (h, w) of pavement, from a model that predicts its true width

    def __init__(self, probability: Tiles) -> None:
        self._probability = probability

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        """The logits, shifted by the features times `weights` where there are both."""
        return logit(self._probability.read(window)[0])

    def read_uncached(self, window: Window) -> np.ndarray:
        """The logits of one small window, without computing the whole tiles that it touches."""
        return self.read(window)


class FeatureLogits(RoadLogits):
    """For a model that takes any size of tile and returns features, as the shipped ones do."""

    def __init__(self, model: Model, image: Image) -> None:
        self._prediction = Prediction(model, image)
        self._whole = image.grid.window
        self._outputs = [model.line_output, *[SURFACE] * (SURFACE in model.outputs)]
        # One array a tile, by cells: a cell's 16 values of each output, then its features.
        self.cells = Tiles(self._compute, TILE_PX // CELL_PX)
        self._logits = Tiles(lambda tile: self._plane(tile, 0), TILE_PX)
        if SURFACE in model.outputs:
            self.surface = Tiles(lambda tile: self._plane(tile, 1), TILE_PX)

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        logits = self._logits.read(window)
        # Half a cell more gives a smooth shift, but is not worth another tile.
        tiles = _pixels(_cells(window, TILE_PX), TILE_PX)
        cells = _cells(window.grown(CELL_PX // 2).clipped(tiles)).clipped(_cells(self._whole))
        if weights is not None and not cells.empty:
            shift, covered = np.empty((cells.height, cells.width), np.float32), _pixels(cells)
            for tile in cells.tiles(self.cells.size):
                part = cells.clipped(tile)
                features = self._features(tile)[(..., *part.within(tile))]
                shift[part.within(cells)] = np.einsum("f,fhw", weights[:-1], features) + weights[-1]
            part = window.clipped(covered)
            logits[part.within(window)] += cv2.resize(shift, covered[2:])[part.within(covered)]
        return logits

    def at(self, tile: Window, colrow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logits (n,) and features (n, f) at points inside one tile of `TILE_PX`."""
        cols, rows = (colrow - tile.origin).astype(int).T
        return self._logits.tile(tile)[rows, cols], self._features(_cells(tile))[:, rows // CELL_PX, cols // CELL_PX].T

    def _features(self, cells: Window) -> np.ndarray:
        return self.cells.tile(cells)[len(self._outputs) * CELL_PX**2 :]

    def _plane(self, tile: Window, output: int) -> np.ndarray:
        if tile.clipped(self._whole).empty:
            return np.full((TILE_PX, TILE_PX), np.nan, np.float32)
        by_cell = self.cells.tile(_cells(tile))[output * CELL_PX**2 : (output + 1) * CELL_PX**2]
        return by_cell.reshape(CELL_PX, CELL_PX, *by_cell.shape[1:]).transpose(2, 0, 3, 1).reshape(TILE_PX, TILE_PX)

    def read_uncached(self, window: Window) -> np.ndarray:
        seen, out = self._around(window), np.full((window.height, window.width), np.nan, np.float32)
        part = window.clipped(seen).clipped(self._whole)
        out[part.within(window)] = self._predict(seen)[0][0][part.within(seen)]
        return out

    def _around(self, window: Window) -> Window:
        """A window of whole blocks and cells that holds this one's part of the image, and hardly leaves the image."""
        cells, whole = _cells(window.clipped(self._whole)), _cells(self._whole)
        block = BLOCK_PX // CELL_PX
        size = np.maximum(-(-np.array(cells[2:]) // block), 2) * block
        room = np.array(whole[2:]) - size
        corner = np.where(room < 0, room // 2, np.minimum(cells[:2], room))
        return Window(*(CELL_PX * np.r_[corner, size]).tolist())

    def _predict(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        channels = self._prediction.channels(window)
        line, *surface, features = self._prediction.model.predict(channels, True, self._outputs)
        features = np.concatenate([features, _plain_features(fill_with_mean(channels))])
        return np.where(np.isnan(channels[0]), np.float32(np.nan), [logit(line), *surface]), features

    def _compute(self, cells: Window) -> np.ndarray:
        tile = _pixels(cells)
        seen = self._around(tile.grown(HALO_PX))
        planes, features = self._predict(seen)
        inside, shared = tile.clipped(self._whole), _cells(seen).clipped(cells)
        outputs = np.full((len(planes), TILE_PX, TILE_PX), np.nan, np.float32)
        outputs[(..., *inside.within(tile))] = planes[(..., *inside.within(seen))]
        by_cell = outputs.reshape(-1, cells.height, CELL_PX, cells.width, CELL_PX).transpose(0, 2, 4, 1, 3)
        padded = np.zeros((len(features), cells.height, cells.width), np.float32)
        padded[(..., *shared.within(cells))] = features[(..., *shared.within(_cells(seen)))]
        return np.concatenate([by_cell.reshape(-1, cells.height, cells.width), padded])


def road_logits(source: Model | Path, image: Image) -> RoadLogits:
    """The logits of a model, or of a probability raster, on the image's grid. It is kept with the image."""

    def make() -> RoadLogits:
        if isinstance(source, Path):
            return RoadLogits(_raster_probability(source, image))
        check_inputs(source.card, image, None)
        if source.has_features and not source.has_fixed_size:
            return FeatureLogits(source, image)
        return RoadLogits(Tiles(Prediction(source, image, outputs=[source.line_output]).read))

    version = source.stat().st_mtime_ns if isinstance(source, Path) and source.exists() else 0
    return image.derived(("road logits", source, version), make)


def _raster_probability(path: Path, image: Image) -> Tiles:
    raster = open_image(path).uncoloured()
    if raster.band_count != 1:
        raise ImageError(f'{raster.name} is no road probability: it has several bands. Make one with "Segment roads".')
    if image.grid.overlap(raster.grid).empty:
        raise ImageError(f"{raster.name} does not overlap {image.name}. Choose the probability made from this image.")
    values = raster.aligned(image.grid).values

    def probability(tile: Window) -> np.ndarray:
        numbers = values.tile(tile)
        return numbers / 255 if raster.source.is_byte and (numbers > 1).any() else numbers

    return Tiles(probability, values.size)


def _plain_features(channels: np.ndarray) -> np.ndarray:
    """Colour, its contrast with the surroundings, and roughness, by cell.

    A network drops what did not tell roads where it was trained, and that may be just what tells them here.
    """

    def by_cell(plane: np.ndarray) -> np.ndarray:
        return cv2.resize(plane, None, fx=1 / CELL_PX, fy=1 / CELL_PX, interpolation=cv2.INTER_AREA)

    grey = channels.mean(axis=0)
    colours = np.array([by_cell(plane) for plane in (grey - 0.5, *(3 * (channels[:2] - grey)))])
    contrasts = colours - [cv2.GaussianBlur(plane, (0, 0), 2.5) for plane in colours]
    roughness = by_cell(np.abs(cv2.Laplacian(grey, -1)))
    return PLAIN_GAIN * np.array([*colours, *(2 * colours**2), *contrasts, roughness])


def _cells(window: Window, size: int = CELL_PX) -> Window:
    col, row = window.col // size, window.row // size
    right, bottom = -(-(window.col + window.width) // size), -(-(window.row + window.height) // size)
    return Window(col, row, right - col, bottom - row)


def _pixels(cells: Window, size: int = CELL_PX) -> Window:
    return Window(*(size * side for side in cells))

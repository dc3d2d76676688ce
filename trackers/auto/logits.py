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
from ...models.runtime import Model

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
        # One array a tile, by cells: a cell's 16 logits, then its features.
        self.cells = Tiles(self._compute, TILE_PX // CELL_PX)

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        # Half a cell more gives a smooth shift, but is not worth another tile.
        tiles = _pixels(_cells(window, TILE_PX), TILE_PX)
        cells = _cells(window.grown(CELL_PX // 2).clipped(tiles)).clipped(_cells(self._whole))
        out = np.full((window.height, window.width), np.nan, np.float32)
        if not cells.empty:
            packed, covered = self.cells.read(cells), _pixels(cells)
            logits = packed[: CELL_PX**2].reshape(CELL_PX, CELL_PX, cells.height, cells.width)
            logits = logits.transpose(2, 0, 3, 1).reshape(covered.height, covered.width)
            if weights is not None:
                shift = np.tensordot(weights[:-1], packed[CELL_PX**2 :], 1) + weights[-1]
                logits = logits + cv2.resize(shift, covered[2:], interpolation=cv2.INTER_LINEAR)
            part = window.clipped(covered)
            out[part.within(window)] = logits[part.within(covered)]
        return out

    def at(self, tile: Window, colrow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logits (n,) and features (n, f) at points inside one tile of `TILE_PX`."""
        packed = self.cells.tile(_cells(tile))
        (col, row), (inner_col, inner_row) = np.divmod((colrow - tile.origin).astype(int).T, CELL_PX)
        return packed[inner_row * CELL_PX + inner_col, row, col], packed[CELL_PX**2 :, row, col].T

    def read_uncached(self, window: Window) -> np.ndarray:
        seen, out = self._around(window), np.full((window.height, window.width), np.nan, np.float32)
        part = window.clipped(seen).clipped(self._whole)
        out[part.within(window)] = self._predict(seen)[0][part.within(seen)]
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
        probability, features = self._prediction.model.predict(channels, features=True)
        features = np.concatenate([features, _plain_features(fill_with_mean(channels))])
        return np.where(np.isnan(channels[0]), np.float32(np.nan), logit(probability)), features

    def _compute(self, cells: Window) -> np.ndarray:
        tile = _pixels(cells)
        seen = self._around(tile.grown(HALO_PX))
        logits, features = self._predict(seen)
        inside = tile.clipped(self._whole)
        whole_tile = np.full((TILE_PX, TILE_PX), np.nan, np.float32)
        whole_tile[inside.within(tile)] = logits[inside.within(seen)]
        packed = np.zeros((CELL_PX**2 + len(features), cells.height, cells.width), np.float32)
        by_cell = whole_tile.reshape(cells.height, CELL_PX, cells.width, CELL_PX).transpose(1, 3, 0, 2)
        packed[: CELL_PX**2] = by_cell.reshape(-1, cells.height, cells.width)
        shared = _cells(seen).clipped(cells)
        packed[(slice(CELL_PX**2, None), *shared.within(cells))] = features[(..., *shared.within(_cells(seen)))]
        return packed


def road_logits(source: Model | Path, image: Image) -> RoadLogits:
    """The logits of a model, or of a probability raster, on the image's grid. It is kept with the image."""

    def make() -> RoadLogits:
        if isinstance(source, Path):
            return RoadLogits(_raster_probability(source, image))
        check_inputs(source.card, image, None)
        if source.has_features and not source.has_fixed_size:
            return FeatureLogits(source, image)
        return RoadLogits(Tiles(Prediction(source, image).read))

    version = source.stat().st_mtime_ns if isinstance(source, Path) and source.exists() else 0
    return image.derived(("road logits", source, version), make)


def _raster_probability(path: Path, image: Image) -> Tiles:
    raster = open_image(path, "optical")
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

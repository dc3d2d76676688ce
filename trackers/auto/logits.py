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
from ...models.store import STORE

CELL_PX = 4  # features come one to a cell
TILE_PX = 320
HALO_PX = 32
# A tile's weight across its width. It fades out over the halo, where its neighbour fades in.
FADE = np.interp(np.arange(TILE_PX + 2 * HALO_PX) + 0.5, np.add((8, 56, 8, 56), (0, 0, TILE_PX, TILE_PX)), (0, 1, 1, 0))
BLOCK_PX = 16  # the networks take multiples of this
PLAIN_FEATURES = 10
PLAIN_GAIN = 10.0  # brings plain features to about the range of a network's
FEATURE_STEP = np.float32(1 / 512)  # they are kept in 16 bits, as integers: numpy is slow at half floats
LOGIT_LIMIT = 9.0


def logit(probability: np.ndarray) -> np.ndarray:
    bounded = np.clip(probability, np.exp(-LOGIT_LIMIT), 1 - np.exp(-LOGIT_LIMIT)).astype(np.float32)
    return np.log(bounded / (1 - bounded))


class RoadLogits:
    """Logits from any probability. They are NaN for nodata."""

    surface: Tiles | None = None  # the probability (h, w) of pavement, from a model that predicts its true width
    has_features = False

    def __init__(self, probability: Tiles) -> None:
        self._probability = probability

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        """The logits, shifted by the features times `weights` where there are both."""
        return logit(self._probability.read(window)[0])

    def at(self, tile: Window, colrow: np.ndarray, with_features: bool) -> np.ndarray:
        """A row for each point inside one tile of `TILE_PX`: its logit, and then any features if asked."""
        cols, rows = (colrow - tile.origin).astype(int).T
        return self.read(tile)[rows, cols, None]

    def read_uncached(self, window: Window) -> np.ndarray:
        """The logits of one small window, without computing the whole tiles that it touches."""
        return self.read(window)


class FeatureLogits(RoadLogits):
    """For a model that takes any size of tile and returns features, as the shipped ones do."""

    has_features = True

    def __init__(self, model: Model, image: Image) -> None:
        self._prediction = Prediction(model, image)
        self._whole = image.grid.window
        self._outputs = [model.line_output, *[SURFACE] * (SURFACE in model.outputs)]
        self._records = Tiles(self._compute, TILE_PX)  # one record a tile: "planes" with a halo, and "features"
        if SURFACE in model.outputs:
            self.surface = Tiles(self._surface, TILE_PX)

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        logits = self._faded(window)
        # Half a cell more gives a smooth shift, but is not worth another tile.
        cells = _cells(window.grown(CELL_PX // 2).clipped(whole_tiles(window))).clipped(_cells(self._whole))
        if weights is not None and not cells.empty:
            shift, covered = np.empty((cells.height, cells.width), np.float32), _pixels(cells)
            for tile in cells.tiles(TILE_PX // CELL_PX):
                part = cells.clipped(tile)
                features = self._features(_pixels(tile))[(..., *part.within(tile))] * FEATURE_STEP
                shift[part.within(cells)] = np.einsum("f,fhw", weights[:-1], features) + weights[-1]
            part = window.clipped(covered)
            logits[part.within(window)] += cv2.resize(shift, covered[2:])[part.within(covered)]
        return logits

    def at(self, tile: Window, colrow: np.ndarray, with_features: bool) -> np.ndarray:
        cols, rows = (colrow - tile.origin).astype(int).T
        features = [self._features(tile)[:, rows // CELL_PX, cols // CELL_PX].T * FEATURE_STEP] if with_features else []
        return np.column_stack([self._planes(tile)[0, rows + HALO_PX, cols + HALO_PX], *features])

    def read_uncached(self, window: Window) -> np.ndarray:
        seen = self._around(window)
        return _cut(self._predict(seen)["planes"][0, 0], seen, window, self._whole, np.nan)

    def _features(self, tile: Window) -> np.ndarray:
        return self._records.tile(tile)["features"][0]

    def _planes(self, tile: Window) -> np.ndarray:
        if tile.clipped(self._whole).empty:
            return np.broadcast_to(np.float32(np.nan), (len(self._outputs), len(FADE), len(FADE)))
        return self._records.tile(tile)["planes"][0]

    def _surface(self, tile: Window) -> np.ndarray:
        return self._planes(tile)[1, HALO_PX:-HALO_PX, HALO_PX:-HALO_PX]

    def _faded(self, window: Window) -> np.ndarray:
        """The logits, cross-faded between the tiles that the window touches, so that no road stops at a seam."""
        total, weight = np.zeros((2, window.height, window.width), np.float32)
        for tile in window.clipped(self._whole).tiles(TILE_PX):
            part = window.clipped(outer := tile.grown(HALO_PX))
            rows, cols = part.within(outer)
            share = np.outer(FADE[rows].astype(np.float32), FADE[cols].astype(np.float32))
            total[part.within(window)] += share * self._planes(tile)[0, rows, cols]
            weight[part.within(window)] += share
        return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)

    def _around(self, window: Window) -> Window:
        """A window of whole blocks and cells that holds this one's part of the image, and hardly leaves the image."""
        cells, whole = _cells(window.clipped(self._whole)), _cells(self._whole)
        block = BLOCK_PX // CELL_PX
        size = np.maximum(-(-np.array(cells[2:]) // block), 2) * block
        room = np.array(whole[2:]) - size
        corner = np.where(room < 0, room // 2, np.minimum(cells[:2], room))
        return Window(*(CELL_PX * np.r_[corner, size]).tolist())

    def _predict(self, window: Window) -> np.ndarray:
        model, channels = self._prediction.model, self._prediction.channels(window)
        missing = np.isnan(channels[0])

        def run() -> np.ndarray:
            line, *surface, features = model.predict(channels, True, self._outputs)
            planes = np.where(missing, np.float32(np.nan), [logit(line), *surface])
            return _record(planes, _in_steps(np.concatenate([features, _plain_features(fill_with_mean(channels))])))

        if missing.all():  # the least tile tells how many features there are
            count = len(model.predict(channels[:, : 2 * BLOCK_PX, : 2 * BLOCK_PX], True, ())[0]) + PLAIN_FEATURES
            cells = _cells(window)
            planes = np.full((len(self._outputs), *missing.shape), np.nan, np.float32)
            return _record(planes, np.zeros((count, cells.height, cells.width), np.int16))
        return STORE.get(model, channels, run)

    def _compute(self, tile: Window) -> np.ndarray:
        seen = self._around(tile.grown(HALO_PX))
        planes, features = self._predict(seen)[0]
        features = _cut(features, _cells(seen), _cells(tile), _cells(seen), 0)
        return _record(_cut(planes, seen, tile.grown(HALO_PX), self._whole, np.nan), features)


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


def whole_tiles(window: Window) -> Window:
    """The window, widened to the model's tiles."""
    return _pixels(_cells(window, TILE_PX), TILE_PX)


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


def _in_steps(features: np.ndarray) -> np.ndarray:
    steps = cv2.multiply(features.reshape(len(features), -1), 1 / float(FEATURE_STEP), dtype=cv2.CV_16S)  # type: ignore
    return steps.reshape(features.shape)


def _record(planes: np.ndarray, features: np.ndarray) -> np.ndarray:
    record = np.empty(1, [("planes", "f4", planes.shape), ("features", "i2", features.shape)])
    record["planes"], record["features"] = planes, features
    return record


def _cut(array: np.ndarray, covered: Window, window: Window, valid: Window, fill: float) -> np.ndarray:
    """The `window` of an array that spans `covered`, with `fill` outside that and outside `valid`."""
    out = np.full((*array.shape[:-2], window.height, window.width), fill, array.dtype)
    part = window.clipped(covered).clipped(valid)
    out[(..., *part.within(window))] = array[(..., *part.within(covered))]
    return out


def _cells(window: Window, size: int = CELL_PX) -> Window:
    col, row = window.col // size, window.row // size
    right, bottom = -(-(window.col + window.width) // size), -(-(window.row + window.height) // size)
    return Window(col, row, right - col, bottom - row)


def _pixels(cells: Window, size: int = CELL_PX) -> Window:
    return Window(*(size * side for side in cells))

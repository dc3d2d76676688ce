"""A model's road probability for one image, as a raster that is computed where it is read."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..imagery import Image, Window
from ..imagery.source import Source
from ..imagery.tiles import Cache
from ..jobs import SILENT, Feedback
from .inputs import read_channels
from .runtime import ROAD, Model
from .tiling import Tiling

MIRROR_PX = 16  # how far tiles reach past the image, so that its edge is not a tile's edge
SAR_OVERLAP_PERCENT = 25  # in speckle a road shows only over a long stretch, so a tile's edge does harm further in
CACHE_BYTES = 96 * 2**20  # three rows of tiles across a band of `tiling.BAND_PX`
AHEAD_TILES = 4  # enough to keep the model busy while a window is put to use


class Prediction(Source):
    """One band for each of the model's `outputs`. No value depends on the window read.

    `image`, and `sar` if any, are on the grid that the model is to see.
    """

    value_range = (0.0, 1.0)

    def __init__(
        self,
        model: Model,
        image: Image,
        sar: Image | None = None,
        bands: Sequence[int] = (),
        outputs: Sequence[str] = (ROAD,),
    ) -> None:
        self.model, self.image, self.sar, self.bands = model, image, sar, bands
        self.name, self.grid = image.name, image.grid
        self.outputs, self.band_names = outputs, tuple(name or "road" for name in outputs)
        card = model.card
        # Waytrace's networks are trained right up to a tile's edge, and a mirror would make roads of stripes along it.
        margin_px = 0 if card.network else MIRROR_PX
        tile_px = card.tile_px - 2 * model.border_px
        overlap_percent = max(card.overlap_percent, SAR_OVERLAP_PERCENT if card.sensor == "sar" else 0)
        self.tiling = Tiling.of(self.grid.window, tile_px, overlap_percent, model.has_fixed_size, margin_px)
        self.feedback: Feedback = SILENT
        self._cache = Cache(CACHE_BYTES * len(outputs))

    def channels(self, tile: Window) -> np.ndarray:
        """The model's input for a tile, mirrored past the image's edge."""
        tile = tile.grown(self.model.border_px)
        inside = tile.clipped(self.grid.window)
        channels = read_channels(self.model.card, self.image, self.sar, inside, self.bands)
        rows, cols = inside.within(tile)
        padding = [(0, 0), (rows.start, tile.height - rows.stop), (cols.start, tile.width - cols.stop)]
        return channels if inside == tile else np.pad(channels, padding, mode="symmetric")

    def pending(self, window: Window) -> list[Window]:
        """The tiles that reading the window would run the model on."""
        return [tile for tile in self.tiling.touching(window) if tile not in self._cache]

    def tile(self, tile: Window, channels: np.ndarray | None = None) -> np.ndarray:
        """One tile's bands, NaN for nodata. Pass its `channels` if they are read already."""
        return self._cache.get(tile, lambda: self._predict(self.model, tile, channels))

    def each_ready(self, windows: Iterable[Window]) -> Generator[Window, None, None]:
        """Yield each window once its tiles are computed. Two threads go on with the next ones until this is closed."""
        model, reading, pool = self.model.in_pairs, threading.Lock(), ThreadPoolExecutor(2)
        running: dict[Window, Future[None]] = {}
        queued: deque[tuple[Window, list[Window]]] = deque()

        def run(tile: Window) -> None:
            with reading:  # or both would read the pixels that they share
                channels = self.channels(tile)
            self._cache.get(tile, lambda: self._predict(model, tile, channels))

        def finish() -> Window:
            window, tiles = queued.popleft()
            for tile in tiles:
                running.pop(tile).result()
            return window

        try:
            for window in windows:
                queued.append((window, tiles := [tile for tile in self.pending(window) if tile not in running]))
                running.update((tile, pool.submit(run, tile)) for tile in tiles)
                while queued and len(running) - len(queued[0][1]) >= AHEAD_TILES:
                    yield finish()
            while queued:
                yield finish()
        finally:
            pool.shutdown(cancel_futures=True)

    def _predict(self, model: Model, tile: Window, channels: np.ndarray | None) -> np.ndarray:
        self.feedback.check()
        given = self.channels(tile) if channels is None else channels
        missing = np.isnan(given).any(axis=0)[tile.within(tile.grown(model.border_px))]
        if missing.all():
            return np.full((1, *missing.shape), np.nan, np.float32)
        bands = np.array(model.predict(given, outputs=self.outputs), np.float32)
        bands[:, missing] = np.nan
        return bands

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        sums = np.zeros((len(self.outputs) + 1, window.height, window.width), np.float32)
        total, weight = sums[:-1], sums[-1]
        for tile in self.tiling.touching(window):
            part = window.clipped(tile)
            weights = self.tiling.weights(tile)[part.within(tile)]
            total[(..., *part.within(window))] += self.tile(tile)[(..., *part.within(tile))] * weights
            weight[part.within(window)] += weights
        total /= weight
        blended, step = np.minimum(total, 1, out=total), window.width // shape[1]
        return blended if step == 1 else blended.reshape(-1, shape[0], step, shape[1], step).mean(axis=(2, 4))

"""The pre-processed image that the tracker walks on, computed tile by tile."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage

from ...imagery import Image, Window
from ...imagery.tiles import Tiles
from .segments import segment_sequences
from .smoothing import l0_smooth

TILE_PX = 160
MARGIN_PX = 16  # with the tile, a size that the Fourier transform is quick at
SLACK_PX = 32  # read this much more than is asked for, so that the next few steps read nothing
SPECKLE_SIGMA_PX = 1.3
CHROMA_GAIN = 2.0  # colour differs less than brightness does, and says more about the material
GREY, SMOOTH, CHROMA, COLOUR = 0, 1, slice(2, 4), slice(1, 4)  # channels of a sample


class Layers:
    """What is computed once for an image: grey, L0-smoothed grey and two chroma planes, and the edge sequences."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.planes = Tiles(self._planes, TILE_PX)
        self.segments = Tiles(self._segments, TILE_PX)

    def _tone(self, tile: Window) -> np.ndarray:
        """The tile with its margin. Nodata takes the nearest pixel's value, so that it has no edge to follow."""
        tone = self.image.tone.read(tile.grown(MARGIN_PX))
        missing = np.isnan(tone).any(axis=0)
        if missing.all():
            return np.zeros_like(tone)
        if missing.any():
            tone = tone[(..., *ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]
        return (
            ndimage.gaussian_filter(tone, (0, SPECKLE_SIGMA_PX, SPECKLE_SIGMA_PX))
            if self.image.sensor == "sar"
            else tone
        )

    def _planes(self, tile: Window) -> np.ndarray:
        tone = self._tone(tile)
        red, green, blue = np.broadcast_to(tone, (3, *tone.shape[1:]))
        grey = tone.mean(axis=0)
        chroma = CHROMA_GAIN * (red - blue) / 2, CHROMA_GAIN * (green - (red + blue) / 2)
        return np.stack([grey, l0_smooth(grey), *chroma])[(..., *tile.within(tile.grown(MARGIN_PX)))]

    def _segments(self, tile: Window) -> np.ndarray:
        """Those whose middles lie in the tile."""
        outer = tile.grown(MARGIN_PX)
        segments = segment_sequences(self._tone(tile).mean(axis=0)).astype(float)  # a web layer is 1e8 px wide
        segments[:, :2] += outer.origin
        return segments[tile.contains(segments[:, :2])]


class Surface:
    """One trace's view of the layers. It keeps the pixels round the last place that it looked at."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._layers = image.derived(Layers, lambda: Layers(image))
        self._window = Window(0, 0, 0, 0)
        self._middle = np.zeros(2)
        self._pixels = self._has_data = self._segments = np.empty(0)

    def prepare(self, colrow: np.ndarray) -> Iterator[None]:
        """Compute the tiles round a click, with a pause before each in which the caller may cancel."""
        for tile in Window.around(colrow, 2 * SLACK_PX).tiles(TILE_PX):
            for layer in (self._layers.planes, self._layers.segments):
                if not layer.is_ready(tile):
                    yield
                    layer.tile(tile)

    def sample(self, colrow: np.ndarray, headings: np.ndarray, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        """A lattice round each of n poses, as (channel, across, along, n). Across is positive to the right."""
        self._cover(colrow, float(np.hypot(np.abs(across).max(), np.abs(along).max())))
        cols, rows = (colrow - self._window.origin - 0.5).astype(np.float32).T
        cos, sin = np.cos(headings, dtype=np.float32), np.sin(headings, dtype=np.float32)
        right, ahead = across.astype(np.float32)[:, None, None], along.astype(np.float32)[:, None]
        maps = (cols + ahead * cos - right * sin), (rows + ahead * sin + right * cos)
        map_x, map_y = (plane.reshape(len(across), -1) for plane in maps)
        values = cv2.remap(self._pixels, map_x, map_y, cv2.INTER_LINEAR)
        return np.stack(cv2.split(values)).reshape(4, *maps[0].shape)

    def has_data(self, colrow: np.ndarray) -> np.ndarray:
        self._cover(colrow, 0)
        cols, rows = (colrow - self._window.origin).astype(int).T
        return self._has_data[rows, cols]

    def segments_near(self, colrow: np.ndarray) -> np.ndarray:
        self._cover(colrow, 0)
        return self._segments

    def _cover(self, colrow: np.ndarray, reach: float) -> None:
        if np.abs(colrow - self._middle).max() + reach + 1 > self._window.width / 2:
            middle = (colrow.min(axis=0) + colrow.max(axis=0)) / 2
            self._middle = middle.round()
            half = int(np.abs(colrow - self._middle).max() + reach) + SLACK_PX
            self._window = window = Window(int(self._middle[0]), int(self._middle[1]), 0, 0).grown(half)
            self._pixels = cv2.merge(list(self._layers.planes.read(window)))
            self._has_data = np.isfinite(self.image.grey.read(window))
            segments = np.concatenate([self._layers.segments.tile(tile) for tile in window.tiles(TILE_PX)])
            self._segments = segments[np.abs(segments[:, :2] - self._middle).max(axis=1) < half + segments[:, 3]]

"""The pre-processed image that the tracker walks on, computed tile by tile."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TYPE_CHECKING

import cv2
import numpy as np
from scipy import ndimage

from ...imagery import Image, Window
from ...imagery.edges import EdgesInBox, segment_sequences
from ...imagery.filling import fill_with_nearest
from ...imagery.smoothing import l0_smooth
from ...imagery.strips import sample_strips
from ...imagery.tiles import Tiles
from ...network.known import OFF_IMAGE_PX, LineIndex
from ...network.lines import unit
from ..limits import Limits
from ..request import Request, Step

if TYPE_CHECKING:
    from .templates import Pose

TILE_PX = 160
MARGIN_PX = 16  # with the tile, a size that the Fourier transform is quick at
SLACK_PX = 32  # read this much more than is asked for, so that the next few steps read nothing
SPECKLE_SIGMA_PX = 1.3
CHROMA_GAIN = 2.0  # colour differs less than brightness does, and says more about the material
GREY, SMOOTH, CHROMA, COLOUR = 0, 1, slice(2, 4), slice(1, 4)  # channels of a sample
MERGING = np.cos(np.radians(35))  # a road that meets another at less than this angle merges with it


def touching_px(width_px: float) -> float:
    """Two centrelines this close are on one road."""
    return max(0.6 * width_px, 5.0)


class Layers:
    """What is computed once for an image: grey, L0-smoothed grey and two chroma planes, and the edge sequences."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._tone = lru_cache(4)(self._read_tone)  # both layers need it, one soon after the other
        self.planes = Tiles(self._planes, TILE_PX)
        self.segments = Tiles(self._segments, TILE_PX)

    def _read_tone(self, tile: Window) -> np.ndarray:
        """The tile with its margin."""
        tone = fill_with_nearest(self.image.tone.read(tile.grown(MARGIN_PX)))
        is_speckled = self.image.sensor == "sar"
        return ndimage.gaussian_filter(tone, (0, SPECKLE_SIGMA_PX, SPECKLE_SIGMA_PX)) if is_speckled else tone

    def _planes(self, tile: Window) -> np.ndarray:
        tone = self._tone(tile)
        red, green, blue = np.broadcast_to(tone, (3, *tone.shape[1:]))
        grey = tone.mean(axis=0)
        chroma = CHROMA_GAIN * (red - blue) / 2, CHROMA_GAIN * (green - (red + blue) / 2)
        with ThreadPoolExecutor(1) as pool:  # a tile's edges are always wanted too, and take as long
            pool.submit(self.segments.tile, tile)
            smooth = l0_smooth(grey)
        return np.stack([grey, smooth, *chroma])[(..., *tile.within(tile.grown(MARGIN_PX)))]

    def _segments(self, tile: Window) -> np.ndarray:
        """Those whose middles lie in the tile."""
        outer = tile.grown(MARGIN_PX)
        segments = segment_sequences(self._tone(tile).mean(axis=0)).astype(float)  # a web layer is 1e8 px wide
        segments[:, :2] += outer.origin
        return segments[tile.contains(segments[:, :2])]


class Surface(Limits):
    """One trace's view of the layers, at one resolution. It keeps the pixels round the last place that it looked at."""

    def __init__(self, image: Image, request: Request, resolution_m: float | None = None) -> None:
        self.image = work = image.resampled(resolution_m, request.clicks[0])
        super().__init__(work.grid, request, self._has_data)
        self.known = LineIndex(request.known, work, "known").inside(work.grid.window.grown(OFF_IMAGE_PX))
        self._layers = work.derived(Layers, lambda: Layers(work))
        self._window = Window(0, 0, 0, 0)
        self._middle = np.zeros(2)
        self._pixels = self._is_data = self._segments = np.empty(0)

    def prepare(self) -> Iterator[Step]:
        """Compute the tiles round the click, with a pause after each in which the caller may cancel."""
        for tile in Window.around(self.click, 2 * SLACK_PX).tiles(TILE_PX):
            for layer in (self._layers.planes, self._layers.segments):
                layer.tile(tile)
                yield Step()

    def sample(self, colrow: np.ndarray, headings: np.ndarray, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        """A lattice round each of n poses, as (channel, across, along, n). Across is positive to the right."""
        self._cover(colrow, float(np.hypot(np.abs(across).max(), np.abs(along).max())))
        return sample_strips(self._pixels, colrow - self._window.origin, headings, across, along)

    def segments_near(self, colrow: np.ndarray) -> np.ndarray:
        self._cover(colrow, 0)
        return self._segments

    def edges_round(self, colrow: np.ndarray, width_px: float) -> EdgesInBox:
        return EdgesInBox.around(self.segments_near(colrow), colrow, width_px)

    def meetings(self, colrow: np.ndarray, headings: np.ndarray, width_px: float) -> tuple[np.ndarray, np.ndarray]:
        """Which poses touch a known road, and which of those run along it."""
        if not self.known.comes_near(colrow, touching_px(width_px)):
            return np.zeros(len(colrow), bool), np.zeros(len(colrow), bool)
        gaps, _, directions = self.known.nearest(colrow)
        touches = gaps < touching_px(width_px)
        if self.is_one_way:  # the trace starts from the loose end of a known road
            touches &= np.hypot(*(colrow - self.click).T) > 2 * touching_px(width_px)
        return touches, touches & (np.abs((directions * unit(headings)).sum(axis=1)) > MERGING)

    def is_mapped(self, pose: Pose) -> bool:
        return bool(self.meetings(pose.colrow[None], np.array([pose.heading]), pose.width_px)[1][0])

    def _has_data(self, colrow: np.ndarray) -> np.ndarray:
        self._cover(colrow, 0)
        cols, rows = (colrow - self._window.origin).astype(int).T
        return self._is_data[rows, cols]

    def _cover(self, colrow: np.ndarray, reach: float) -> None:
        if np.abs(colrow - self._middle).max() + reach + 1 > self._window.width / 2:
            middle = (colrow.min(axis=0) + colrow.max(axis=0)) / 2
            self._middle = middle.round()
            half = int(np.abs(colrow - self._middle).max() + reach) + SLACK_PX
            self._window = window = Window(int(self._middle[0]), int(self._middle[1]), 0, 0).grown(half)
            self._pixels = cv2.merge(list(self._layers.planes.read(window)))
            self._is_data = np.isfinite(self.image.grey.read(window))
            segments = np.concatenate([self._layers.segments.tile(tile) for tile in window.tiles(TILE_PX)])
            self._segments = segments[np.abs(segments[:, :2] - self._middle).max(axis=1) < half + segments[:, 3]]

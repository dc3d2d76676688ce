"""Where a model's overlapping tiles lie on an image, and how they fade into each other. Arithmetic only."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..imagery import Window
from .recipe import PATCH_MULTIPLE

OVERLAP_LIMITS = (0.08, 0.5)
BAND_PX = 8192  # a sweep goes down bands this wide, so that the tiles that two rows share are still cached
STRIDE_PX = 16  # of a network's coarsest features: tiles that are a multiple of it apart agree where they overlap


def sweep(whole: Window, side_px: int) -> Iterator[Window]:
    """The squares that cover an image, in the order in which to compute them. They are not clipped."""
    for col in range(0, whole.width, BAND_PX):
        yield from Window(col, 0, BAND_PX, whole.height).clipped(whole).tiles(side_px)


@dataclass(frozen=True)
class Tiling:
    width: int
    height: int
    tile_px: int
    overlap_px: int
    is_fixed: bool  # a model of fixed size cannot take a shorter last tile
    margin_px: int  # how far tiles reach past the image

    @classmethod
    def of(cls, image: Window, tile_px: int, overlap_percent: float, is_fixed: bool, margin_px: int = 0) -> Tiling:
        overlap = round(tile_px * float(np.clip(overlap_percent / 100, *OVERLAP_LIMITS)))
        if not is_fixed and tile_px >= 16 * STRIDE_PX:
            overlap = round(overlap / STRIDE_PX) * STRIDE_PX
        return cls(image.width, image.height, tile_px, overlap, is_fixed, margin_px)

    def touching(self, window: Window) -> list[Window]:
        """The tiles that overlap the window, row by row."""
        cols = self._spans(self.width, window.col, window.col + window.width)
        rows = self._spans(self.height, window.row, window.row + window.height)
        return [Window(col, row, width, height) for row, height in rows for col, width in cols]

    def weights(self, tile: Window) -> np.ndarray:
        """Near zero at the tile's edge, where the model saw least, and one past the overlap."""

        def ramp(size: int) -> np.ndarray:
            inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
            return (np.sin(np.pi / 2 * np.minimum(inward / self.overlap_px, 1)) ** 4).astype(np.float32)

        return np.outer(ramp(tile.height), ramp(tile.width))

    def _spans(self, size: int, low: int, high: int) -> list[tuple[int, int]]:
        margin = min(self.margin_px, self.overlap_px // 2)
        stride, end = self.tile_px - self.overlap_px, size + margin
        count = max(1, math.ceil((size + 2 * margin - self.overlap_px) / stride))
        spans = []
        for index in range(min(max(0, (low - self.tile_px) // stride), count - 1), min(count, high // stride + 3)):
            start, length = index * stride - margin, self.tile_px
            if start + length > end:
                if not self.is_fixed:
                    length = min(length, math.ceil((end - start) / PATCH_MULTIPLE) * PATCH_MULTIPLE)
                start = max(end - length, -margin)
            if start < min(high, size) and start + length > max(low, 0):
                spans.append((start, length))
        return spans

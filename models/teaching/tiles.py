"""The tiles of a lesson: pixels, the user's lines, and what else is known of the ground."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum

import cv2
import numpy as np

from ...imagery import Image, Window
from ...imagery.radiometry import TONE_LIMITS
from ...network.lines import coordinates, resample
from ...network.painting import distance_to_lines
from ..card import Card
from ..inputs import read_channels
from ..runtime import NODATA_TONE
from .ground import Mapped, PixelLines

MARGIN_PX = 32  # of context round a block
STEP_PX = 2.0  # between the points of a road
REJECTED_PX = 5.0  # how far from a rejected line there is surely no road


class Kind(IntEnum):
    """What is known of a pixel that is not on one of the user's roads."""

    UNSEEN = 0  # nodata, or held back
    OPEN = 1  # ground, or a road that is not mapped
    REMOTE = 2  # the same, away from the user's work
    GROUND = 3  # in an area where every road is mapped
    REJECTED = 4
    REMEMBERED = 5  # from an earlier lesson, so the earlier model is right


@dataclass(frozen=True)
class Tile:
    pixels: np.ndarray  # bytes (bands, h, w): see `to_tones`
    kinds: np.ndarray  # bytes (h, w)
    roads: list[np.ndarray] = field(default_factory=list)  # with a point every `STEP_PX`

    @property
    def window(self) -> Window:
        return Window(0, 0, *self.kinds.shape[::-1])

    def road_points(self) -> np.ndarray:
        """The whole (col, row) of the roads' points, where they can be seen."""
        points = np.concatenate([np.empty((0, 2)), *(road[1:] for road in self.roads)])
        points = points[self.window.contains(points)].astype(int)
        return points[self.kinds[points[:, 1], points[:, 0]] != Kind.UNSEEN]


class TileReader:
    """Tiles of an image that is at the resolution of the lesson."""

    def __init__(self, image: Image, card: Card, mapped: Mapped) -> None:
        self.image, self.card = image, card
        self._roads, self._rejected = (PixelLines(lines, image.grid) for lines in (mapped.roads, mapped.rejected))
        self._areas = [
            [image.grid.to_pixel(coordinates(ring)) for ring in (area.exterior, *area.interiors)]
            for area in mapped.complete
        ]

    def to_test(self, block: Window) -> Tile:
        """The block, in a margin that does not count."""
        window = self._around(block)
        kinds = np.full((window.height, window.width), Kind.UNSEEN, np.uint8)
        kinds[block.within(window)] = Kind.OPEN
        return self._read(window, kinds)

    def to_teach(self, block: Window, usual: Kind, held: Iterable[Window]) -> Tile:
        """The block and its margin, but for what lies in the blocks that are `held` back."""
        window = self._around(block)
        kinds = np.full((window.height, window.width), usual, np.uint8)
        for rings in self._areas:
            corners = [np.rint(ring - window.origin).clip(-(2**30), 2**30).astype(np.int32) for ring in rings]
            cv2.fillPoly(kinds, corners, (int(Kind.GROUND),))
        rejected = distance_to_lines(self._rejected.inside(window), window._replace(col=0, row=0))
        kinds[rejected < REJECTED_PX] = Kind.REJECTED
        for other in held:
            if not (part := other.clipped(window)).empty:
                kinds[part.within(window)] = Kind.UNSEEN
        return self._read(window, kinds)

    def length_px(self, tile: Tile, block: Window) -> float:
        """Of the roads that can be seen in a tile's own block."""
        return STEP_PX * int(block.contains(tile.road_points() + self._around(block).origin).sum())

    def _around(self, block: Window) -> Window:
        return block.grown(MARGIN_PX).clipped(self.image.grid.window)

    def _read(self, window: Window, kinds: np.ndarray) -> Tile:
        channels, (low, high) = read_channels(self.card, self.image, None, window), TONE_LIMITS
        kinds[np.isnan(channels).any(axis=0)] = Kind.UNSEEN
        shares = (np.nan_to_num(channels, nan=NODATA_TONE) - low) / (high - low)
        roads = [resample(road, STEP_PX) for road in self._roads.inside(window)]
        return Tile(np.rint(255 * shares.clip(0, 1)).astype(np.uint8), kinds, roads)


def to_tones(pixels: np.ndarray) -> np.ndarray:
    low, high = TONE_LIMITS
    return pixels * np.float32((high - low) / 255) + np.float32(low)

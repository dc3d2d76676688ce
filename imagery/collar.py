"""The white or black fill round a scene, where it is not marked as nodata. Its border looks like a road's edge."""

from __future__ import annotations

import cv2
import numpy as np

from .grid import Window
from .image import Image
from .tiles import Tiles

SIDE_PX = 33  # no road fills a square this large
FRINGE_PX = 4
BLACK, WHITE = 0.0, 0.98


def collar_tiles(image: Image) -> Tiles:
    """1 on the fill and its fringe, and else 0. It is kept with the image."""

    def compute(tile: Window) -> np.ndarray:
        outer = tile.grown(SIDE_PX + FRINGE_PX)
        grey = image.grey.read(outer)
        fill = ((grey <= BLACK) | (grey >= WHITE)).astype(np.uint8)
        for change, side in ((cv2.erode, SIDE_PX), (cv2.dilate, SIDE_PX + 2 * FRINGE_PX)):
            fill = change(fill, np.ones((side, side), np.uint8))
        return fill[tile.within(outer)].astype(np.float32)

    return image.derived("collar", lambda: Tiles(compute))

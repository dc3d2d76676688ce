"""Sampling an array along and across a road, and finding the road's edges in the cross-section.

OpenCV interpolates here: it is several times quicker than `tiles.bilinear`, but rounds places to 1/32 px, reads 0
beyond the array, and takes fewer than 32,767 points along an axis.
"""

from __future__ import annotations

import cv2
import numpy as np

from .grid import Window
from .tiles import Tiles

MAX_READ_PX, MAX_POINTS = 400, 30_000


def sample_points(pixels: np.ndarray, colrow: np.ndarray) -> np.ndarray:
    """The values of a (h, w) array at points of shape (n, ..., 2)."""
    places = (colrow - 0.5).astype(np.float32).reshape(len(colrow), -1, 2)
    return cv2.remap(pixels, places, None, cv2.INTER_LINEAR).reshape(colrow.shape[:-1])  # type: ignore[call-overload]


def sample_strips(
    pixels: np.ndarray, colrow: np.ndarray, headings: np.ndarray, across: np.ndarray, along: np.ndarray
) -> np.ndarray:
    """A lattice of offsets, laid at n points and turned to n headings. Across is positive to the right.

    A (h, w) array gives (across, along, n), and a (h, w, channel) array gives (channel, across, along, n).
    """
    cols, rows = (colrow - 0.5).astype(np.float32).reshape(-1, 2).T
    cos, sin = np.cos(headings, dtype=np.float32), np.sin(headings, dtype=np.float32)
    right, ahead = across.astype(np.float32)[:, None, None], along.astype(np.float32)[:, None]
    maps = (cols + ahead * cos - right * sin), (rows + ahead * sin + right * cos)
    values = cv2.remap(pixels, maps[0].reshape(-1, len(cos)), maps[1].reshape(-1, len(cos)), cv2.INTER_LINEAR)
    return (values if pixels.ndim == 2 else np.stack(cv2.split(values))).reshape(*pixels.shape[2:], *maps[0].shape)


def read_strips(
    tiles: Tiles, colrow: np.ndarray, headings: np.ndarray, across: np.ndarray, along: np.ndarray
) -> np.ndarray:
    """`sample_strips` of a one-band raster at (n, 2) points. A long road is read in parts, to touch few tiles."""
    window = Window.around(colrow)
    if max(window.width, window.height) > MAX_READ_PX or len(colrow) > MAX_POINTS:
        halves = zip(np.array_split(colrow, 2), np.array_split(headings, 2))
        return np.concatenate([read_strips(tiles, *half, across, along) for half in halves], axis=-1)
    window = window.grown(int(np.hypot(np.abs(across).max(), np.abs(along).max())) + 2)
    return sample_strips(tiles.read(window), colrow - window.origin, headings, across, along)


def edge_offsets(steepness: np.ndarray, across: np.ndarray, peak_share: float) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of the left and the right edge, as (2, ...), and how steep each is. NaN for a side with no edge.

    `steepness` is of shape (across, ...). An edge is the centroid of all that is over `peak_share` of its side's peak.
    """
    offsets, peaks = [], []
    for side in (across < 0, across > 0):
        peaks.append(steepness[side].max(axis=0))
        weights = np.maximum(steepness[side] - peak_share * peaks[-1], 0)
        offsets.append(across[side] @ weights / np.where(peaks[-1] > 0, weights.sum(axis=0), np.nan))
    return np.array(offsets), np.array(peaks)

"""From a road probability to chains of pixels along its middle."""

from __future__ import annotations

import cv2
import numpy as np
from skimage.morphology import skeletonize

from ..imagery import Window
from .lines import unit
from .widths import surface_widths

CREST_SHARE = 0.6
CREST_PX = 9
AXIS_PX = 4
HOLE_PX = 40  # a hole of smaller area is a car or noise, not a traffic island


def crest(probability: np.ndarray, floor: float) -> np.ndarray:
    """Where the probability is above `floor` and near its local maximum.

    A plain low threshold would find faint roads too, but would melt neighbouring carriageways into one.
    """
    peak = cv2.dilate(probability, np.ones((CREST_PX, CREST_PX), np.uint8))
    mask = ((probability > floor) & (probability > CREST_SHARE * peak)).astype(np.uint8)
    outlines, nesting = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, outline in enumerate(outlines):
        if nesting[0, index, 3] >= 0 and cv2.contourArea(outline) < HOLE_PX:
            cv2.drawContours(mask, [outline], 0, (1,), cv2.FILLED)
    return mask


def chains(
    mask: np.ndarray,
    probability: np.ndarray,
    window: Window,
    core: Window | None = None,
    surface: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The skeleton of `mask`, which covers `window`, as runs of (col, row, confidence, width_px) between its nodes.

    With a `core`, only the links that start inside it are kept, so the chains of neighbouring cores meet end to end.
    With the probability of a `surface`, a fifth column gives the pavement's width.
    """
    if not mask.any():
        return []
    skeleton = np.pad(skeletonize(mask > 0), 1)
    stride = skeleton.shape[1]
    flat = skeleton.ravel()
    pixels = np.flatnonzero(flat)
    rows, cols = pixels // stride - 1, pixels % stride - 1
    half_width = cv2.distanceTransform(mask, cv2.DIST_L2, 3)[rows, cols].clip(max=min(mask.shape))
    table = np.c_[cols + window.col + 0.5, rows + window.row + 0.5, probability[rows, cols], 2 * half_width - 0.5]
    if surface is not None:
        table = np.c_[table, surface_widths(surface, table[:, :2] - window.origin, _normals(skeleton, rows, cols))]
    owned = (core or window).contains(table[:, :2])
    east, south, west = flat[pixels + 1], flat[pixels + stride], flat[pixels - 1]
    neighbours: list[list[int]] = [[] for _ in pixels]
    # A diagonal link counts only where no two straight ones do the same.
    for move, allowed in ((1, owned), (stride, owned), (stride + 1, ~(east | south)), (stride - 1, ~(west | south))):
        starts = np.flatnonzero(flat[pixels + move] & allowed & owned)
        for a, b in zip(starts.tolist(), np.searchsorted(pixels, pixels[starts] + move).tolist()):
            neighbours[a].append(b)
            neighbours[b].append(a)
    on_seam = ~(core or window.grown(2)).grown(-1).contains(table[:, :2])
    is_node = (on_seam | (np.fromiter(map(len, neighbours), int, len(pixels)) != 2)).tolist()
    return [table[run] for run in _walk(neighbours, is_node)]


def _normals(skeleton: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Across the main axis of the skeleton's pixels round each of them. The skeleton has a border of one pixel."""
    y, x = np.mgrid[-AXIS_PX : AXIS_PX + 1, -AXIS_PX : AXIS_PX + 1].reshape(2, -1)
    near = np.pad(skeleton, AXIS_PX - 1)[rows[:, None] + AXIS_PX + y, cols[:, None] + AXIS_PX + x]
    return unit(np.arctan2(near @ (2 * x * y), near @ (x * x - y * y)) / 2 + np.pi / 2)


def _walk(neighbours: list[list[int]], is_node: list[bool]) -> list[list[int]]:
    """Use up the links: first the runs between nodes, then the rings that have no node."""
    runs = []
    for start in [*(pixel for pixel, flag in enumerate(is_node) if flag), *range(len(is_node))]:
        while neighbours[start]:
            run = [start]
            while len(run) == 1 or not (is_node[run[-1]] or run[-1] == start):
                following = neighbours[run[-1]].pop()
                neighbours[following].remove(run[-1])
                run.append(following)
            runs.append(run)
    return runs

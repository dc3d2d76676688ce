"""From a road probability to chains of pixels along its middle."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import cv2
import numpy as np
from skimage.morphology import skeletonize

from ..imagery import Window
from ..imagery.strips import MAX_POINTS, sample_points
from .lines import unit

CREST_SHARE = 0.6
CREST_PX = 9
DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (CREST_PX, CREST_PX))
VALLEY_SHARE = 0.75  # of the crests on both sides
AXIS_PX = 4
FLANK = (0.5, 0.9)  # as shares of the peak: the middle is between the flanks, however uneven the top
HOLE_PX = 40  # a hole of smaller area is a car or noise, not a traffic island


def crest(probability: np.ndarray, floor: float) -> np.ndarray:
    """Where the probability is above `floor`, near its local maximum, and in no valley between two crests.

    A plain low threshold would find faint roads too, but would melt neighbouring carriageways into one.
    """
    peak = cv2.dilate(probability, np.ones((CREST_PX, CREST_PX), np.uint8))
    mask = ((probability > floor) & (probability > CREST_SHARE * peak)).astype(np.uint8)
    mask &= probability > VALLEY_SHARE * cv2.morphologyEx(probability, cv2.MORPH_CLOSE, DISC)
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
    measure: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    centre: bool = True,
) -> list[np.ndarray]:
    """The skeleton of `mask`, which covers `window`, as runs of (col, row, confidence, width_px) between its nodes.

    With a `core`, only the links that start inside it are kept, so the chains of neighbouring cores meet end to end.
    `measure` adds a column from the window's points and the normals there. Unless `centre`, points stay on pixels.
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
    owned = (core or window).contains(table[:, :2])
    east, south, west = flat[pixels + 1], flat[pixels + stride], flat[pixels - 1]
    links = []
    # A diagonal link counts only where no two straight ones do the same.
    for move, allowed in ((1, owned), (stride, owned), (stride + 1, ~(east | south)), (stride - 1, ~(west | south))):
        starts = np.flatnonzero(flat[pixels + move] & allowed & owned)
        links.append([starts, np.searchsorted(pixels, pixels[starts] + move)])
    is_shared = ~(core or window.grown(2)).grown(-1).contains(table[:, :2])  # two tiles must agree on these exactly
    if centre or measure:
        points, normals = table[:, :2] - window.origin, _normals(skeleton, rows, cols)
        reach = np.maximum(half_width + 1, 1.2 * half_width)  # a wide road's skeleton strays further
        moves = normals * _offsets(probability, points, normals, reach)[:, None] * centre
        moves[is_shared] = 0
        table[:, :2] += moves
        if measure:
            table = np.column_stack([table, measure(points + moves, normals)])
    return [table[run] for run in _walk(np.concatenate(links, axis=1), is_shared)]


def _normals(skeleton: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Across the main axis of the skeleton's pixels round each of them. The skeleton has a border of one pixel."""
    y, x = np.mgrid[-AXIS_PX : AXIS_PX + 1, -AXIS_PX : AXIS_PX + 1].reshape(2, -1)
    near = np.pad(skeleton, AXIS_PX - 1)[rows[:, None] + AXIS_PX + y, cols[:, None] + AXIS_PX + x]
    return unit(np.arctan2(near @ (2 * x * y), near @ (x * x - y * y)) / 2 + np.pi / 2)


def _offsets(probability: np.ndarray, points: np.ndarray, normals: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """How far across the middle of the evidence lies. Thinning rounds it to a pixel, always the same way."""
    steps, offsets = np.linspace(-1, 1, 13), np.zeros(len(points))
    for start in range(0, len(points), MAX_POINTS):
        part = slice(start, start + MAX_POINTS)
        across = (normals[part] * reach[part, None])[:, None] * steps[:, None]
        values = sample_points(probability, points[part, None] + across)
        weights = np.interp(values / (values.max(axis=1, keepdims=True) + 1e-9), FLANK, (1e-9, 1))
        offsets[part] = reach[part] * (weights * steps).sum(axis=1) / weights.sum(axis=1)
    return offsets


def _walk(links: np.ndarray, is_stop: np.ndarray) -> Iterator[list[int]]:
    """Use up the links, of shape (2, n): first the runs between nodes and stops, then the rings that have neither."""
    starts, ends = np.concatenate([links, links[::-1]], axis=1)
    flags = is_stop | (np.bincount(starts, minlength=len(is_stop)) != 2)
    # A pixel inside a run has two neighbours, so their sum less the last one is the next.
    is_node, sums = flags.tolist(), np.bincount(starts, ends, len(flags)).astype(int).tolist()
    is_free = ~flags

    def run_from(start: int, following: int) -> list[int]:
        run = [start, following]
        while not is_node[following] and following != start:
            following = sums[following] - run[-2]
            run.append(following)
        is_free[run] = False
        return run

    arrivals = set()
    for link in sorted(zip(starts[flags[starts]].tolist(), ends[flags[starts]].tolist())):
        if link not in arrivals:
            yield (run := run_from(*link))
            arrivals.add((run[-1], run[-2]))
    for link in zip(starts[is_free[starts]].tolist(), ends[is_free[starts]].tolist()):
        if is_free[link[0]]:
            yield run_from(*link)

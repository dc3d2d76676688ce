"""Rasters that are computed where they are read. No value depends on the window that it is read in."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..imagery import Grid, Window
from ..imagery.memory import release_memory
from ..jobs import Feedback, thread_count
from .settings import TILE_LIMITS_PX, TILE_PX

T = TypeVar("T")
Layer = Callable[[Window], np.ndarray]  # float32 of shape (..., h, w), NaN for nodata and beyond the grid


@dataclass(frozen=True)
class Stage:
    """A layer that is a function of others. `compute` looks at most `reach_px` from each pixel."""

    compute: Callable[..., np.ndarray]
    inputs: Sequence[Layer]
    reach_px: int
    grid: Grid

    def __call__(self, window: Window) -> np.ndarray:
        def read(inside: Window) -> np.ndarray:
            outer = inside.grown(self.reach_px)
            inputs = [layer(outer) for layer in self.inputs]
            release_memory()
            return self.compute(*inputs)[(..., *inside.within(outer))]

        return bounded(read, self.grid)(window)


def bounded(read: Layer, grid: Grid) -> Layer:
    """A layer that calls `read` only inside the grid."""

    def layer(window: Window) -> np.ndarray:
        inside = window.clipped(grid.window)
        if inside == window:
            return read(window)
        pixels = read(Window(0, 0, 1, 1) if inside.empty else inside)
        out = np.full((*pixels.shape[:-2], window.height, window.width), np.nan, np.float32)
        if not inside.empty:
            out[(..., *inside.within(window))] = pixels
        return out

    return layer


def in_blocks(
    compute: Callable[[np.ndarray], np.ndarray], array: np.ndarray, reach_px: int, side: int = 448
) -> np.ndarray:
    """`compute(array)`, in blocks that fit the processor's cache. A border of `reach_px` is left as NaN."""
    whole = Window(0, 0, array.shape[-1], array.shape[-2])
    rows, cols = (
        np.linspace(reach_px, size - reach_px, max(1, round((size - 2 * reach_px) / side)) + 1).astype(int).tolist()
        for size in array.shape[-2:]
    )
    out = None
    for top, bottom in zip(rows, rows[1:]):
        for left, right in zip(cols, cols[1:]):
            block = Window(left, top, right - left, bottom - top)
            outer = block.grown(reach_px)
            result = compute(np.ascontiguousarray(array[(..., *outer.within(whole))]))
            if out is None:
                out = np.full((*result.shape[:-2], whole.height, whole.width), np.nan, np.float32)
            out[(..., *block.within(whole))] = result[(..., *block.within(outer))]
    return np.asarray(out)


def tile_windows(grid: Grid, tile_px: int = TILE_PX) -> list[Window]:
    if not TILE_LIMITS_PX[0] <= tile_px <= TILE_LIMITS_PX[1]:
        raise InputError(f"A tile cannot be {tile_px} px. Give a size from {TILE_LIMITS_PX[0]} to {TILE_LIMITS_PX[1]}.")
    return [tile.clipped(grid.window) for tile in grid.window.tiles(tile_px)]


def each_tile(compute: Callable[[Window], T], windows: Sequence[Window], feedback: Feedback) -> Iterator[T]:
    """The results in order, computed on all cores. No more tiles are held than there are threads."""
    threads = thread_count()
    waiting = deque(windows)
    running: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for done in range(len(windows)):
            feedback.check()
            while waiting and len(running) < threads:
                running.append(pool.submit(compute, waiting.popleft()))
            yield running.popleft().result()
            release_memory()
            feedback.progress((done + 1) / len(windows))

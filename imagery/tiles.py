"""Rasters computed tile by tile, on demand, and kept within one memory limit."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from itertools import count
from typing import Any

import numpy as np
from scipy import ndimage

from .grid import Window

# Holds a 1500 px scene with all its derived layers, and keeps a click in any raster under 400 MB.
CACHE_BYTES = 192 * 2**20


class Cache:
    """Arrays by key; the least recently used go first. Safe on any thread."""

    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self.used_bytes = 0
        self._arrays: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._arrays

    def get(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
                return self._arrays[key]
        array = np.ascontiguousarray(compute())  # a view would keep its larger parent alive
        with self._lock:
            if key not in self._arrays:
                self._arrays[key] = array
                self.used_bytes += array.nbytes
            while self.used_bytes > self.limit_bytes:
                self.used_bytes -= self._arrays.popitem(last=False)[1].nbytes
        return array

    def clear(self) -> None:
        with self._lock:
            self._arrays.clear()
            self.used_bytes = 0


CACHE = Cache(CACHE_BYTES)
_serials = count()


class Tiles:
    """A raster without bounds. `compute` gives one tile, as an array of shape (..., size, size)."""

    def __init__(self, compute: Callable[[Window], np.ndarray], size: int = 256) -> None:
        self.compute = compute
        self.size = size
        self._serial = next(_serials)

    def tile(self, window: Window) -> np.ndarray:
        """One tile of the lattice. It is shared: do not write to it."""
        return CACHE.get((self._serial, window.col, window.row), lambda: self.compute(window))

    def is_ready(self, window: Window) -> bool:
        """Whether reading the window would compute nothing."""
        return all((self._serial, tile.col, tile.row) in CACHE for tile in window.tiles(self.size))

    def read(self, window: Window) -> np.ndarray:
        """A new array of shape (..., height, width). The window must not be empty."""
        out: Any = None
        for tile in window.tiles(self.size):
            array = self.tile(tile)
            if out is None:
                out = np.empty((*array.shape[:-2], window.height, window.width), array.dtype)
            part = window.clipped(tile)
            out[(..., *part.within(window))] = array[(..., *part.within(tile))]
        return out

    def sample(self, colrow: np.ndarray) -> np.ndarray:
        """Bilinear values at nearby points of shape (*s, 2), as an array of shape (..., *s)."""
        window = Window.around(colrow, 1)
        return bilinear(self.read(window), colrow - window.origin)


def bilinear(array: np.ndarray, colrow: np.ndarray) -> np.ndarray:
    """Values of a (..., h, w) array at pixel coordinates of shape (*s, 2); the border repeats."""
    points = np.asarray(colrow, float)
    rowcol = points.reshape(-1, 2).T[::-1] - 0.5
    planes = array.reshape(-1, *array.shape[-2:])
    values = [ndimage.map_coordinates(plane, rowcol, order=1, mode="nearest") for plane in planes]
    return np.reshape(values, (*array.shape[:-2], *points.shape[:-1]))

"""Where pixels come from. A file is one kind of `Source`; a web layer is another."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .grid import Grid, Window


class Source(ABC):
    """Raw pixels on a grid. Reads must be safe on any thread."""

    name: str
    grid: Grid
    # One for each band, in lower case: "red", "nir", "b8", "vv" and so on, or "" if the source does not say.
    band_names: tuple[str, ...]
    # From 0: the bands that are marked or drawn as red, green and blue, or the one that is drawn in grey.
    shown_bands: tuple[int, ...] = ()
    sensor: str | None = None  # "optical" or "sar", if the file's metadata or kind of numbers tell
    parts: tuple[str, ...] = ()  # the files on this machine that it is made of, its own first
    is_byte: bool = False
    # Set by a source that is ready for display and too large or slow to sample, such as a web layer.
    value_range: tuple[float, float] | None = None
    # Set by a web layer: how far one click may trace on it. A whole-scene job reads it through `scene_source`.
    reach_m: float | None = None
    warnings: tuple[str, ...] = ()  # what the user should know about the reads so far

    @abstractmethod
    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        """A window inside the grid, averaged down to `shape`: float32 (bands, *shape), NaN for nodata."""

    def uncoloured(self) -> Source:
        """The source without its colour table: the numbers of a mask, a probability or a DEM."""
        return self

    def read(self, window: Window, step: int = 1) -> np.ndarray:
        """Any window of the grid that is `step` times coarser, with NaN outside the image."""
        out = np.full((len(self.band_names), window.height, window.width), np.nan, np.float32)
        inside = window.clipped(Window(0, 0, self.grid.width // step, self.grid.height // step))
        if not inside.empty:
            fine = Window(*(step * side for side in inside))
            out[(..., *inside.within(window))] = self.fetch(fine, (inside.height, inside.width))
        return out


class ArraySource(Source):
    """Pixels already in memory, of shape (h, w) or (bands, h, w)."""

    def __init__(self, array: np.ndarray, grid: Grid | None = None, name: str = "array") -> None:
        self.array = array.reshape(-1, *array.shape[-2:])
        self.grid = grid or Grid(array.shape[-1], array.shape[-2])
        self.name = name
        self.band_names = ("",) * len(self.array)
        self.is_byte = array.dtype == np.uint8

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        pixels = self.array[(..., *window.within(self.grid.window))].astype(np.float32)
        return averaged(pixels, window.width // shape[1])


def averaged(pixels: np.ndarray, step: int) -> np.ndarray:
    """(bands, h, w) pixels, `step` times coarser."""
    bands, height, width = pixels.shape
    return pixels if step == 1 else pixels.reshape(bands, height // step, step, width // step, step).mean(axis=(2, 4))

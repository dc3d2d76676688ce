"""`Image`: the one way that Waytrace looks at a raster."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ImageError
from .files import FileSource
from .grid import Grid, Window
from .radiometry import (
    PADDING_PX,
    ROLE_NAMES,
    SENSORS,
    Stretch,
    band_roles,
    blank_padding,
    guess_sensor,
    sample_patches,
)
from .source import Source
from .tiles import Tiles
from .warp import Reader, warp

T = TypeVar("T")
SAME_SCALE = 0.02  # resampling by less than this only blurs


class Image:
    """A source on a grid, served as cached tiles of float32 with NaN for nodata and beyond the edge.

    Each of these is a `Tiles`, with `read(window)` and `sample(colrow)`:

    values     (bands, h, w)   the source's own numbers, with scale and offset applied
    stretched  (bands, h, w)   every band from about 0 to 1
    tone       (3 or 1, h, w)  red, green and blue, or one band for panchromatic and SAR, about 0 to 1
    grey       (h, w)          the mean of `tone`

    Making one reads no pixels. It is safe on any thread, and one of a file can be sent to another process.
    """

    def __init__(
        self,
        source: Source,
        sensor: str | None = None,
        bands: Sequence[int] | None = None,
        *,
        stretch: Stretch | None = None,
    ) -> None:
        if sensor not in (None, *SENSORS):
            raise ImageError(f'Unknown sensor {sensor!r}. Use "optical", "sar", or None to guess.')
        self.source = source
        self.name = source.name
        self.band_count = len(source.band_names)
        self.check_bands(bands or ())
        if bands and len(bands) not in (1, 3, 4):
            raise ImageError("Give one band, or three (red, green, blue), or four (with near infrared last).")
        self._sensor = sensor
        self._bands = [band - 1 for band in bands or ()]
        self._lock = threading.RLock()
        self._scene: dict[Hashable, Any] = {"stretch": stretch} if stretch else {}  # shared with every resampled copy
        self._set_grid(source.grid)

    def _set_grid(self, grid: Grid) -> None:
        self.grid = grid
        self._derived: dict[Hashable, Any] = {}
        self.values = Tiles(lambda window: self._on_grid(self._read_values, window))
        self.stretched = Tiles(lambda window: self._on_grid(self._read_stretched, window))
        self.tone = Tiles(lambda window: self._on_grid(self._read_tone, window))
        self.grey = Tiles(lambda window: self.tone.tile(window).mean(axis=0))

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process keeps the grid, and the sensor and stretch if they are known, but no pixels."""
        scene = {key: self._scene[key] for key in ("sensor", "stretch") if key in self._scene}
        kept = ("source", "name", "band_count", "grid", "_sensor", "_bands")
        return {**{name: getattr(self, name) for name in kept}, "_scene": scene}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._lock = threading.RLock()
        self._set_grid(self.grid)

    def check_bands(self, bands: Sequence[int]) -> None:
        """Refuse band numbers, counted from 1, that the image lacks."""
        for band in bands:
            if not 1 <= band <= self.band_count:
                raise ImageError(f"{self.name} has no band {band}. Choose from 1 to {self.band_count}.")

    @property
    def sensor(self) -> str:
        """Either "optical" or "sar": as given, or else guessed."""
        return self._sensor or self._once(self._scene, "sensor", lambda: guess_sensor(self.source, self._patches))

    @property
    def roles(self) -> dict[str, int]:
        """Which band, from 0, is "red", "green", "blue" and, if present, "nir". Empty without colour."""
        if self.sensor == "sar" or len(self._bands) == 1:
            return {}
        return dict(zip(ROLE_NAMES, self._bands)) or band_roles(self.source.band_names)

    @property
    def stretch(self) -> Stretch:
        """From the source's numbers to tones: as given, or else fitted to the whole scene."""
        return self._stretch(np.zeros((self.band_count, 1, 1), np.float32))

    @property
    def is_blank(self) -> bool:
        """Whether a sample of the whole image found only nodata or flat colour."""
        return self.source.value_range is None and not self._patches

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """Whatever a caller computes from this image, made once and kept as long as the image."""
        return self._once(self._derived, key, make)

    def aligned(self, grid: Grid) -> Image:
        """This image on another grid, in any CRS, with the same stretch."""
        if grid == self.grid:
            return self

        def make() -> Image:
            twin = object.__new__(type(self))
            twin.__dict__.update(self.__dict__)
            twin._set_grid(grid)
            return twin

        return self.derived(grid, make)

    def resampled(self, resolution_m: float | None = None, near: ArrayLike | None = None) -> Image:
        """This image in pixels that are square on the ground, by default about as large as its own.

        The scale is taken at the map point `near`, which matters for a raster that spans many latitudes.
        """
        size = self.grid.pixel_size_m()
        if near is not None:
            # In steps, so that nearby clicks share one grid and its tiles.
            drift = np.log(self.grid.pixel_size_m(near) / size)
            size = size * np.exp(np.round(drift / SAME_SCALE) * SAME_SCALE)
        factors = (resolution_m or np.sqrt(size.prod())) / size
        if np.abs(factors - 1).max() < SAME_SCALE:
            return self
        return self.aligned(self.grid.scaled(*map(float, factors)))

    def _once(self, store: dict[Hashable, Any], key: Hashable, make: Callable[[], T]) -> T:
        if key not in store:
            with self._lock:
                if key not in store:
                    store[key] = make()
        return store[key]

    @property
    def _patches(self) -> list[np.ndarray]:
        sampled = self.source.value_range is None
        return self._once(self._scene, "patches", lambda: sample_patches(self.source) if sampled else [])

    def _on_grid(self, read: Reader, window: Window) -> np.ndarray:
        return read(window, 1) if self.grid == self.source.grid else warp(read, self.source.grid, self.grid, window)

    def _read_values(self, window: Window, step: int) -> np.ndarray:
        if self.sensor != "sar":
            return self.source.read(window, step)
        outer = window.grown(2 * PADDING_PX)
        return blank_padding(self.source.read(outer, step))[(..., *window.within(outer))]

    def _read_stretched(self, window: Window, step: int) -> np.ndarray:
        values = self._read_values(window, step)
        if np.isnan(values[0]).all():
            return values
        return self._stretch(values).apply(values)

    def _stretch(self, values: np.ndarray) -> Stretch:
        def fit() -> Stretch:
            if self.source.value_range is not None:
                low, high = self.source.value_range
                return Stretch(np.full(self.band_count, low), np.full(self.band_count, high))
            return Stretch.fit(self._patches or [values], self.sensor)  # the sample can miss a sparse mosaic

        return self._once(self._scene, "stretch", fit)

    def _read_tone(self, window: Window, step: int) -> np.ndarray:
        stretched, roles = self._read_stretched(window, step), self.roles
        if roles:
            return stretched[[roles["red"], roles["green"], roles["blue"]]]
        return stretched[self._bands or slice(None)].mean(axis=0, keepdims=True)


def open_image(
    path: str | Path, sensor: str | None = None, *, bands: Sequence[int] | None = None, crs: str | None = None
) -> Image:
    """Open any raster that GDAL reads.

    `sensor` is "optical", "sar", or None to guess. `bands`, counted from 1, are one band to use alone, or red,
    green, blue and optionally near infrared. `crs` overrules the file's.
    """
    return Image(FileSource(path, crs), sensor, bands)

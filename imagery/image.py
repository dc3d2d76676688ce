"""`Image`: the one way that Waytrace looks at a raster."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ImageError
from .bands import ROLES, band_roles, named_roles, named_sensor, picture_bands
from .files import FileSource, Overrides
from .grid import Grid, Window
from .radiometry import Stretch, sample_patches
from .sensor import SENSORS, backscatter_bands, sar_odds
from .source import Source, averaged
from .tiles import Tiles
from .undeclared import SIDE_PX, Fill
from .warp import Reader, warp

T = TypeVar("T")
SAME_SCALE = 0.02  # resampling by less than this only blurs
FINE_FILL_STEP = 4  # up to this much coarser, fill is found before it is averaged into its neighbours


class Image:
    """A source on a grid, served as cached tiles of float32 with NaN for nodata and beyond the edge.

    Each of these is a `Tiles`, with `read(window)` and `sample(colrow)`:

    values     (bands, h, w)   the source's own numbers, with scale and offset applied
    valid      (bands, h, w)   the same for imagery, in which a constant fill is NaN too
    stretched  (bands, h, w)   every band of `valid`, from about 0 to 1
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
        self.values = Tiles(lambda window: self._on_grid(self.source.read, window))
        self.valid = Tiles(lambda window: self._on_grid(self._read_valid, window))
        self.stretched = Tiles(lambda window: self._on_grid(self._read_stretched, window))
        self.tone = Tiles(lambda window: self._on_grid(self._read_tone, window))
        self.grey = Tiles(lambda window: self.tone.tile(window).mean(axis=0))

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process keeps the grid, and what is known of the scene, but no pixels."""
        scene = {key: self._scene[key] for key in ("odds", "stretch", "fill", "tone bands") if key in self._scene}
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
        return "sar" if self.sar_odds > 0 else "optical"

    @property
    def sar_odds(self) -> float:
        """The log odds that this is SAR. They are infinite if the user, the file or the colours leave no doubt."""

        def guess() -> float:
            names = [self.source.band_names[band] for band in self._bands or range(self.band_count)]
            if told := self._sensor or named_sensor(names) or self.source.sensor:
                return math.inf if told == "sar" else -math.inf
            return sar_odds(self._pictures(self._patches), self.source.name)

        return self._once(self._scene, "odds", guess)

    @property
    def roles(self) -> dict[str, int]:
        """Which band, from 0, is "red", "green", "blue" and, if present, "nir". Empty without colour."""
        if self.sensor == "sar" or len(self._bands) == 1:
            return {}
        names, shown = self.source.band_names, self.source.shown_bands
        return self._once(self._scene, "roles", lambda: dict(zip(ROLES, self._bands)) or band_roles(names, shown))

    @property
    def tone_bands(self) -> list[int]:
        """The bands, from 0, that `tone` is made of: red, green and blue, or those that it is the mean of."""

        def choose() -> list[int]:
            bands = self._picture_bands
            if roles := self.roles:
                return [roles[colour] for colour in ROLES[:3]]
            if self.sensor == "sar" and len(bands) > 1 and not self._bands:
                return [bands[index] for index in backscatter_bands(self._pictures(self._patches)) or [0]]
            return bands

        return self._once(self._scene, "tone bands", choose)

    @property
    def stretch(self) -> Stretch:
        """From the source's numbers to tones: as given, or else fitted to the whole scene."""
        return self._stretch(np.zeros((self.band_count, 1, 1), np.float32))

    def uncoloured(self) -> Image:
        """For a mask, a probability or a DEM: this image with the numbers that its colour table, if any, colours."""
        source = self.source.uncoloured()
        return self if source is self.source else Image(source, "optical").aligned(self.grid)

    def as_sensor(self, sensor: str) -> Image:
        """This image, taken for what that sensor gives."""
        if sensor == self._sensor:
            return self
        bands = [band + 1 for band in self._bands]
        return self.derived(sensor, lambda: Image(self.source, sensor, bands).aligned(self.grid))

    def with_bands(self, bands: Sequence[int]) -> Image:
        """This image, seen through other bands, counted from 1."""
        return self.derived(("bands", *bands), lambda: Image(self.source, self._sensor, bands).aligned(self.grid))

    def part(self, source: Source) -> Image:
        """The image of a part of this one's source. It looks as it does in the whole."""
        part = Image(source, self._sensor, [band + 1 for band in self._bands], stretch=self.stretch)
        part._scene.update({"odds": self.sar_odds, "fill": self._fill([]), "tone bands": self.tone_bands})
        return part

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
            resolution_m = resolution_m and float(f"{resolution_m:.4g}")  # it is often taken at the click too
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
    def _picture_bands(self) -> list[int]:
        """The bands that may show the ground, whatever the sensor."""
        names, shown = self.source.band_names, self.source.shown_bands
        plain = picture_bands(names)
        is_settled = named_roles(names) or named_sensor(names) == "sar"
        return self._bands[:3] or (list(shown) if len(shown) == 1 and not is_settled else plain)

    def _pictures(self, patches: Sequence[np.ndarray]) -> list[np.ndarray]:
        bands = self._picture_bands
        return [patch[bands] for patch in patches]

    @property
    def _patches(self) -> list[np.ndarray]:
        """A sample of the scene, with NaN for its fill."""

        def sample() -> list[np.ndarray]:
            if self.source.value_range is not None:
                return []
            patches = sample_patches(self.source, self._picture_bands[len(self._picture_bands) // 2])
            pictures = self._pictures(patches)
            if patches:
                fill = self._once(self._scene, "fill", lambda: Fill.fit(pictures, self.source.is_byte))
                for patch, picture in zip(patches, pictures):
                    patch[:, fill.in_sample(picture)] = np.nan
            return [patch for patch in patches if np.isfinite(patch).any()]

        return self._once(self._scene, "patches", sample)

    def _fill(self, pictures: list[np.ndarray]) -> Fill:
        """The scene's. The sample can miss all the data of a sparse mosaic, and then it is that of `pictures`."""
        if "fill" in self._scene or self._patches:
            return self._scene["fill"]
        return Fill.fit(pictures, self.source.is_byte)

    def _on_grid(self, read: Reader, window: Window) -> np.ndarray:
        return read(window, 1) if self.grid == self.source.grid else warp(read, self.source.grid, self.grid, window)

    def _read_valid(self, window: Window, step: int) -> np.ndarray:
        if self.source.value_range is not None:
            return self.source.read(window, step)
        outer = window.grown(SIDE_PX)
        values = self.source.read(outer, step)
        picture = values[self.tone_bands]
        fill, is_sar = self._fill([picture]), self.sensor == "sar"
        found = fill.find(picture, is_sar, step > 1)
        if 1 < step <= FINE_FILL_STEP and (found.any() or (not is_sar and (picture > fill.limits[1]).any())):
            return _mean_of_valid(self._read_valid(Window(*(step * side for side in window)), 1), step)
        values[:, found] = np.nan
        return values[(..., *window.within(outer))]

    def _read_stretched(self, window: Window, step: int) -> np.ndarray:
        values = self._read_valid(window, step)
        if np.isnan(values).all():
            return values
        return self._stretch(values).apply(values)

    def _stretch(self, values: np.ndarray) -> Stretch:
        def fit() -> Stretch:
            if self.source.value_range is not None:
                low, high = self.source.value_range
                return Stretch(np.full(self.band_count, low), np.full(self.band_count, high))
            return Stretch.fit(self._patches or [values], self.sensor, self.tone_bands)

        return self._once(self._scene, "stretch", fit)

    def _read_tone(self, window: Window, step: int) -> np.ndarray:
        stretched = self._read_stretched(window, step)[self.tone_bands]
        return stretched if self.roles else stretched.mean(axis=0, keepdims=True)


def _mean_of_valid(values: np.ndarray, step: int) -> np.ndarray:
    valid = np.isfinite(values)
    share = averaged(valid.astype(np.float32), step)
    return averaged(np.where(valid, values, np.float32(0)), step) / np.where(share > 0, share, np.float32(np.nan))


def open_image(
    path: str | Path, sensor: str | None = None, *, bands: Sequence[int] | None = None, crs: str | None = None
) -> Image:
    """Open any raster that GDAL reads.

    `sensor` is "optical", "sar", or None to guess. `bands`, counted from 1, are one band to use alone, or red,
    green, blue and optionally near infrared. `crs` overrules the file's.
    """
    return Image(FileSource(path, Overrides(crs)), sensor, bands)

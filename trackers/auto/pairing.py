"""Both sensors under one click: an optical and a SAR image of the same ground, as one source of road logits.

Lines follow the first image, which the user sees; the second is moved on to it.
The numbers were tuned with the simulated digitizer on the training pairs, clear and under synthetic cloud.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import ImageError
from ...fusion.reliability import RELIABILITY_REACH_PX, optical_reliability, usual_detail
from ...fusion.settings import WIDTH_PX
from ...fusion.shift import shift_between_images
from ...imagery import Grid, Image, Window
from ...imagery.source import Source, averaged
from ...imagery.tiles import Tiles
from ...models.runtime import load_model
from ...models.shipped import shipped_for
from .logits import TILE_PX, RoadLogits, road_logits
from .scale import candidates
from .settings import ROAD_PX

CELL_PX = 768  # of the coarser image: the clicks in one such square share a shift
MAX_SHIFT_PX = 12
CLOUD_PIXEL_M = 12.0  # cloud is looked for in pixels no finer, or a white roof would be one
OPTICAL_SHARE = 0.65  # of the logit, on clear ground
LEAST_LOGIT = -4.0  # a model that is surer than this of bare ground overrules the other no further
OFFSET_LOGIT = -0.3  # makes up for that bound, which lifts faint roads
TOO_COARSE = 2.2  # a second image this much coarser misses streets, so it only stands in where the first is blind
TAKEN_AS_OTHER = "{} looks like the same kind of image as {}, but was used as the other sensor's. Check both."
NO_SHIFT = "{} and {} show too little in common here, so no shift between them was removed."


class Pair:
    """The two images in one cell of ground."""

    def __init__(self, first: Image, second: Image, coarse: Grid, cell: Window) -> None:
        self._first, self._second, self._cell, self._coarse = first, _as_other_sensor(first, second), cell, coarse
        self.warnings: tuple[str, ...] = ()
        if self._second is not second:
            self.warnings = (TAKEN_AS_OTHER.format(second.name, first.name),)
        self._second_moved_by = self._measure_shift()

    @classmethod
    def at(cls, first: Image, second: Image, place: np.ndarray) -> Pair:
        """The pair round a map point. It is kept with the first image."""
        coarse = first.resampled(max(image.grid.resolution_m() for image in (first, second)), place).grid
        counts = np.maximum(np.array(coarse.window[2:]) // CELL_PX, 1)  # the last cell takes what is left over
        index = np.clip(coarse.to_pixel(place) // CELL_PX, 0, counts - 1)
        size = np.where(index == counts - 1, coarse.window[2:] - index * CELL_PX, CELL_PX)
        cell = Window(*np.r_[index * CELL_PX, size].astype(int).tolist())
        return first.derived(("pair", second, coarse, cell), lambda: cls(first, second, coarse, cell))

    def shows_in_first(self, place: np.ndarray) -> bool:
        """Whether the first image shows the ground at a map point."""
        clear = self._clear
        return self._first.sensor == "sar" or bool(clear.values.sample(clear.grid.to_pixel(place))[0] > 0.5)

    def joined(self, work: Image, logits: RoadLogits) -> tuple[Image, RoadLogits]:
        """From the first image at its working scale and its logits, those of both."""
        return work.derived(("joined", self, logits), lambda: self._join(work, logits))

    def _join(self, work: Image, logits: RoadLogits) -> tuple[Image, RoadLogits]:
        work_m = work.grid.resolution_m()
        second = self._second.resampled(max(work_m, self._second.grid.resolution_m()))
        model = load_model(shipped_for(second))
        second = self._second.resampled(max(work_m, candidates(second, model, None)[0]))
        moved = _moved(work.grid, -self._second_moved_by)
        seen = _computed(road_logits(model, second).read, second.grid).aligned(moved).values
        clear, picture = self._clear.aligned(work.grid).values, self._second.aligned(moved).grey
        is_coarse = second.grid.resolution_m() > TOO_COARSE * work_m

        def blend(tile: Window) -> np.ndarray:
            own, other = logits.read(tile), seen.read(tile)[0]
            optical, sar = (other, own) if work.sensor == "sar" else (own, other)
            both = own if is_coarse else on_clear_ground(optical, sar)
            both = both + (1 - np.nan_to_num(clear.read(tile)[0])) * np.maximum(sar - both, 0)
            both = np.where(np.isnan(own), other, np.where(np.isnan(other), own, both))
            return np.where(_is_inside(work.grid, tile), both, np.float32(np.nan))

        def filled(window: Window) -> np.ndarray:
            tone = work.tone.read(window)
            return np.where(np.isnan(tone), picture.read(window), tone) if np.isnan(tone).any() else tone

        bands = ("red", "green", "blue") if work.roles else ("",)
        return _computed(filled, work.grid, bands, work.sensor), _Blended(logits, Tiles(blend, TILE_PX))

    def _measure_shift(self) -> np.ndarray:
        """In the first image's map units."""
        fixed, moving = (image.aligned(self._coarse).grey.read(self._cell) for image in (self._first, self._second))
        shift = shift_between_images(moving, fixed, MAX_SHIFT_PX)
        if shift is None and np.isfinite(fixed + moving).any():
            self.warnings += (NO_SHIFT.format(self._first.name, self._second.name),)
        return np.asarray(self._coarse.matrix @ (shift or (0, 0)))

    @cached_property
    def _clear(self) -> Image:
        """The optical image's reliability. Nodata inside it, such as a cloud that was masked, counts as cloud."""
        first, cell = self._first, self._cell
        pixel_m = self._coarse.resolution_m() * ROAD_PX / WIDTH_PX
        grid = first.resampled(
            max(pixel_m, CLOUD_PIXEL_M * first.grid.has_scale), self._coarse.to_map(cell.origin)
        ).grid
        grey = (self._second if first.sensor == "sar" else first).aligned(grid).grey
        usual = usual_detail([grey.read(grid.overlap(self._coarse.cropped(cell)).grown(3))])

        def judge(window: Window) -> np.ndarray:
            outer = window.grown(RELIABILITY_REACH_PX)
            brightness = grey.read(outer)
            brightness[np.isnan(brightness) & _is_inside(grid, outer)] = 1
            # Any small cloud would stop a trace.
            return optical_reliability(brightness, usual, least_cloud_px=1)[window.within(outer)]

        return _computed(judge, grid)


def _as_other_sensor(first: Image, second: Image) -> Image:
    """The second image as the sensor that the first is not, or an error that says why the two are no pair."""
    if second.sensor == first.sensor and np.isinf(second.sar_odds):
        kind = "SAR" if first.sensor == "sar" else "optical"
        raise ImageError(f"{first.name} and {second.name} are both {kind}. Pair an optical image with a SAR image.")
    if bool(first.grid.crs) != bool(second.grid.crs) or first.grid.overlap(second.grid).empty:
        raise ImageError(f"{second.name} and {first.name} do not overlap. Check their CRSs, or leave the second out.")
    return second if second.sensor != first.sensor else second.as_sensor("optical" if first.sensor == "sar" else "sar")


def on_clear_ground(optical: np.ndarray, sar: np.ndarray) -> np.ndarray:
    """The logits of both. The optical model errs less, so it has the greater share."""
    optical, sar = np.maximum(optical, LEAST_LOGIT), np.maximum(sar, LEAST_LOGIT)
    return OPTICAL_SHARE * optical + (1 - OPTICAL_SHARE) * sar + OFFSET_LOGIT


class _Blended(RoadLogits):
    """Both sensors' logits, which adapt to the user's roads through the first's features."""

    def __init__(self, first: RoadLogits, blended: Tiles) -> None:
        self._first, self._blended = first, blended
        self.surface, self.has_features = first.surface, first.has_features

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        logits = self._blended.read(window)
        if weights is not None:
            logits += np.nan_to_num(self._first.read(window, weights) - self._first.read(window))
        return logits

    def at(self, tile: Window, colrow: np.ndarray, with_features: bool) -> np.ndarray:
        return np.c_[super().at(tile, colrow, False), self._first.at(tile, colrow, with_features)[:, 1:]]


class _Computed(Source):
    value_range = (0.0, 1.0)

    def __init__(self, read: Callable[[Window], np.ndarray], grid: Grid, band_names: tuple[str, ...]) -> None:
        self._read, self.name, self.grid, self.band_names = read, "both images", grid, band_names

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        return averaged(self._read(window).reshape(-1, window.height, window.width), window.width // shape[1])


def _computed(
    read: Callable[[Window], np.ndarray], grid: Grid, bands: tuple[str, ...] = ("",), sensor: str = "optical"
) -> Image:
    return Image(_Computed(read, grid, bands), sensor)


def _moved(grid: Grid, by: np.ndarray) -> Grid:
    x, a, b, y, d, e = grid.transform
    return replace(grid, transform=(x + float(by[0]), a, b, y + float(by[1]), d, e))


def _is_inside(grid: Grid, window: Window) -> np.ndarray:
    inside, part = np.zeros((window.height, window.width), bool), window.clipped(grid.window)
    if not part.empty:
        inside[part.within(window)] = True
    return inside

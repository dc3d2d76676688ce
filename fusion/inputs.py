"""Inputs of any CRS, resolution and extent, as layers on one working grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import ImageError, InputError
from ..imagery import Grid, Image, Window
from ..imagery.areas import scene_source
from ..imagery.ground import transformer
from ..imagery.memory import release_memory
from ..imagery.source import Source
from ..jobs import SILENT, Feedback
from ..models.segment import Segmentation
from .optical import spectral_planes
from .settings import WIDTH_PX, FusionSettings
from .stage import Layer, bounded

MAX_PIXELS = (60_000 * WIDTH_PX) ** 2
LEAST_WIDTHS = 4  # of the scene's shorter side
BLOCK_PX = 1024
LAND_M = (-500, 9000)


@dataclass(frozen=True)
class Inputs:
    """What the chain reads. Each layer lies on `grid`, and any of them may be missing."""

    grid: Grid
    sar: Layer | None = None  # (h, w) backscatter, about 0 to 1
    optical: Layer | None = None  # (3, h, w) `spectral_planes`
    dem: Layer | None = None  # (h, w) metres
    sensor_pixel_m: float = 0.0  # of the coarser sensor
    dem_pixel_m: float = 0.0
    colours: tuple[str, ...] = ()  # of the optical image: "red", "nir" and so on
    sar_model: Layer | None = None  # (h, w) a model's probability of road
    optical_model: Layer | None = None


def sar_layer(image: Image, grid: Grid) -> Layer:
    return bounded(image.aligned(grid).grey.read, grid)


def optical_layer(image: Image, grid: Grid) -> Layer:
    return bounded(partial(spectral_planes, image.aligned(grid)), grid)


def model_layer(image: Image, grid: Grid, feedback: Feedback = SILENT) -> Layer:
    """The probability of road by the shipped model that suits the image."""
    return _first_band(image.derived("segmentation", lambda: Segmentation(image)).start(feedback), grid)


class _Heights(Source):
    """A DEM whose voids are NaN, even where the file does not declare its -9999 or -32768."""

    def __init__(self, dem: Source) -> None:
        self.dem, self.name, self.grid, self.band_names = dem, dem.name, dem.grid, dem.band_names

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        height_m = self.dem.fetch(window, shape)
        return np.where((height_m > LAND_M[0]) & (height_m < LAND_M[1]), height_m, np.float32(np.nan))


def dem_layer(dem: Image, grid: Grid) -> Layer:
    return _first_band(_Heights(dem.source.uncoloured()), grid)


def _first_band(source: Source, grid: Grid) -> Layer:
    values = Image(source, "optical").aligned(grid).values
    return bounded(lambda window: values.read(window)[0], grid)


def road_map(image: Image, grid: Grid, feedback: Feedback) -> Layer:
    """A probability, or a mask whose greatest value is road, as a layer from 0 to 1."""
    image = image.uncoloured()
    if image.band_count != 1:
        raise ImageError(
            f"{image.name} has {image.band_count} bands, so it is no road map. Give a mask or probability."
        )
    check_has_data(image, feedback)
    top = 1.0
    for block in image.grid.window.tiles(BLOCK_PX):
        feedback.check()
        release_memory()
        top = float(np.fmax.reduce(image.source.read(block.clipped(image.grid.window)), None, initial=top))
    layer = _first_band(image.source, grid)
    return lambda window: np.maximum(layer(window), 0) / np.float32(top)


def footprint(grid: Grid, other: Grid) -> Window:
    """The window of `grid` that bounds `other`, to the nearest pixel. It may reach past the grid, or be empty."""
    shares = np.linspace(0, 1, 9)
    lattice = np.stack(np.meshgrid(shares * other.width, shares * other.height), axis=-1).reshape(-1, 2)
    moved = transformer(other.crs, grid.crs)(other.to_map(lattice))
    moved = moved[np.isfinite(moved).all(axis=1)]
    return Window.around(grid.to_pixel(moved), -0.499) if len(moved) else Window(0, 0, 0, 0)


def bounds(windows: Sequence[Window]) -> Window:
    left, top = min(window.col for window in windows), min(window.row for window in windows)
    right = max(window.col + window.width for window in windows)
    return Window(left, top, right - left, max(window.row + window.height for window in windows) - top)


def grown_to(anchor: Grid, grids: Sequence[Grid]) -> Grid:
    """The anchor's lattice of pixels over all of the grids."""
    return anchor.cropped(bounds([footprint(anchor, grid) for grid in grids]))


def working_grid(grid: Grid, settings: FusionSettings) -> Grid:
    """The same ground in square pixels of a third of the road's width."""
    factors = settings.pixel_m / grid.pixel_size_m()
    return grid if np.abs(factors - 1).max() < 0.02 else grid.scaled(*map(float, factors))


def common_grid(images: Sequence[Image], settings: FusionSettings) -> Grid:
    """The working grid of the first image, grown to hold the others. Images that cannot be used are refused."""
    for image in images:
        check_placed(image)
        check_resolves(image, settings)
    for image in images[1:]:
        check_overlaps(image, images[:1])
    grid = grown_to(working_grid(images[0].grid, settings), [image.grid for image in images])
    check_size(grid, settings)
    if grid.width * grid.height > MAX_PIXELS:
        raise InputError("The scene is over 60,000 x 60,000 road widths. Clip it, or cut it into a folder of scenes.")
    return grid


def within_reach(optical: Image, sar: Image | None) -> Image:
    """The image, or of a web layer, which may span the world, the part under the SAR image."""
    if optical.source.reach_m is None:
        return optical
    under = footprint(optical.grid, sar.grid) if sar and sar.grid.crs else optical.grid.window
    corners = optical.grid.to_map([under.origin, under.origin + under[2:]])
    return Image(scene_source(optical.source, (*corners.min(axis=0), *corners.max(axis=0))), "optical")


def check_size(grid: Grid, settings: FusionSettings) -> None:
    if min(grid.width, grid.height) < LEAST_WIDTHS * WIDTH_PX:
        raise InputError(
            f"The scene is under {LEAST_WIDTHS} roads of {settings.road_width:g} m across. Check the width and the CRS."
        )


def check_placed(image: Image) -> None:
    if not image.grid.crs:
        raise ImageError(
            f"{image.name} has no CRS, so its place and scale are unknown. Assign one, or georeference it."
        )


def check_overlaps(image: Image, others: Sequence[Image]) -> None:
    if all(other.grid.overlap(image.grid).empty for other in others):
        raise ImageError(f"{image.name} and {others[0].name} do not overlap. Check that both have the right CRS.")


def check_resolves(image: Image, settings: FusionSettings) -> None:
    pixel_m = image.grid.resolution_m()
    if settings.road_width < 0.99 * pixel_m:
        raise InputError(
            f"A road of {settings.road_width:g} m is narrower than a pixel of {image.name}, which is {pixel_m:.3g} m. "
            f"Give a road width of at least {math.ceil(pixel_m * 9.95) / 10:g} m, or use a finer image."
        )


def check_has_data(image: Image, feedback: Feedback) -> None:
    """Refuse a raster that is all nodata. Any other is read only as far as its first valid block."""
    for block in image.grid.window.tiles(256):
        feedback.check()
        if np.isfinite(image.source.read(block.clipped(image.grid.window))).any():
            return
    raise ImageError(f"{image.name} holds only nodata. Check its nodata value, or choose another raster.")


def check_dem(dem: Image) -> None:
    check_placed(dem)
    if dem.uncoloured().band_count != 1:
        raise ImageError(f"{dem.name} has {dem.band_count} bands, so it is no DEM. Give one band of heights in metres.")

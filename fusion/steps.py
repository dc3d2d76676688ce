"""Each stage alone, from rasters to a road map on the working grid."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..imagery import Grid, Image
from ..imagery.writing import create_raster
from ..jobs import SILENT, Feedback
from .calibration import spread_patches, with_data
from .decision import decide, decision_reach_px, without_water
from .inputs import (
    check_dem,
    check_has_data,
    check_overlaps,
    check_placed,
    common_grid,
    dem_layer,
    road_map,
    sar_layer,
)
from .median import median_reach_px, rotated_median
from .sar import CONTRAST, DIRECTION, RADIANCE, sar_cue_layer
from .segments import segment_reach_px
from .settings import FusionSettings
from .shift import Shift, estimate_shift, search_px, shift_reach_px, shifted
from .stage import Layer, Stage, each_tile, tile_windows
from .terrain import half_stretch_px, reject_ridges


@dataclass(frozen=True)
class GriddedLayer:
    layer: Layer
    grid: Grid

    def write(self, paths: Sequence[Path | None], feedback: Feedback = SILENT, bands: int = 1) -> None:
        """Share the layer's planes out among GeoTIFFs of `bands` each. A path of None drops its share."""
        tiles = tile_windows(self.grid)
        with ExitStack() as files:
            writers = [
                files.enter_context(create_raster(path, self.grid, np.float32, bands, np.nan)) if path else None
                for path in paths
            ]
            for planes, tile in zip(each_tile(self.layer, tiles, feedback), tiles):
                for writer, share in zip(writers, planes.reshape(len(paths), bands, tile.height, tile.width)):
                    if writer:
                        writer.write(tile, share)
                        writer.flush()


def as_map(roads: Image, settings: FusionSettings, feedback: Feedback = SILENT) -> GriddedLayer:
    grid = common_grid([roads], settings)
    return GriddedLayer(road_map(roads, grid, feedback), grid)


def sar_features(sar: Image, settings: FusionSettings) -> GriddedLayer:
    """Direction, least radiance and contrast."""
    grid = common_grid([sar], settings)
    cues = sar_cue_layer(sar_layer(sar, grid), grid, settings)
    return GriddedLayer(lambda window: cues(window)[[DIRECTION, RADIANCE, CONTRAST]], grid)


def without_ridges(roads: Image, dem: Image, settings: FusionSettings, feedback: Feedback = SILENT) -> GriddedLayer:
    given = as_map(roads, settings, feedback)
    check_dem(dem)
    check_overlaps(dem, [roads])
    check_has_data(dem, feedback)
    half_px = half_stretch_px(dem.grid.resolution_m(), settings)
    reject = partial(reject_ridges, half_px=half_px, settings=settings)
    layers = [given.layer, dem_layer(dem, given.grid)]
    return GriddedLayer(Stage(reject, layers, segment_reach_px(half_px), given.grid), given.grid)


def aligned(
    roads: Image, reference: Image, settings: FusionSettings, feedback: Feedback = SILENT
) -> tuple[GriddedLayer, Shift | None]:
    """The roads on the reference's grid, and the shift that was removed, if one was found."""
    grid = common_grid([reference, roads], settings)
    moving, fixed = road_map(roads, grid, feedback), road_map(reference, grid, feedback)
    patches = with_data(spread_patches([grid.window]), [moving, fixed], feedback)
    limit_px = search_px(max(roads.grid.resolution_m(), reference.grid.resolution_m()), settings)
    shift = estimate_shift(((moving(patch), fixed(patch)) for patch in patches), limit_px) if limit_px else None
    if shift:
        moving = Stage(partial(shifted, shift=shift), [moving], shift_reach_px(shift), grid)
    return GriddedLayer(moving, grid), shift


def fused(
    sar: Image,
    optical: Image,
    water: Image | None,
    settings: FusionSettings,
    feedback: Feedback = SILENT,
    reliability: Sequence[Image | None] = (None, None),
) -> GriddedLayer:
    grid = common_grid([optical, sar], settings)

    def layer(image: Image | None) -> Layer:
        if image is None:
            return lambda window: np.full((1, 1), np.nan, np.float32)
        check_placed(image)
        check_overlaps(image, [optical, sar])
        return road_map(image, grid, feedback)

    def compute(sar: np.ndarray, optical: np.ndarray, water: np.ndarray, *reliability: np.ndarray) -> np.ndarray:
        return without_water(decide(sar, optical, settings, reliability), water)

    layers = [layer(image) for image in (sar, optical, water, *reliability)]
    return GriddedLayer(Stage(compute, layers, decision_reach_px(settings), grid), grid)


def median_filtered(roads: Image, settings: FusionSettings, feedback: Feedback = SILENT) -> GriddedLayer:
    given = as_map(roads, settings, feedback)
    stage = Stage(partial(rotated_median, settings=settings), [given.layer], median_reach_px(settings), given.grid)
    return GriddedLayer(stage, given.grid)

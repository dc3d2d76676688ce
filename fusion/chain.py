"""The whole chain, from the sensors to a mask and centrelines (Fu 2024, figure 1)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from ..imagery import Grid, Image, Window
from ..jobs import SILENT, Feedback
from ..network import Road
from . import network
from .calibration import Calibration, calibrate
from .decision import decide, decision_reach_px, with_model, without_water
from .inputs import (
    Inputs,
    check_dem,
    check_has_data,
    check_overlaps,
    common_grid,
    dem_layer,
    grown_to,
    model_layer,
    optical_layer,
    sar_layer,
    within_reach,
)
from .median import median_reach_px, rotated_median
from .optical import optical_cue_layer, optical_reach_px, optical_roads
from .reliability import RELIABILITY_REACH_PX, optical_reliability, sar_reliability
from .sar import area_reach_px, sar_cue_layer, sar_roads
from .segments import segment_reach_px
from .settings import TILE_PX, FusionSettings
from .shift import NO_SHIFT, shift_reach_px, shifted
from .stage import Layer, Stage, each_tile, tile_windows
from .terrain import half_stretch_px, reject_ridges


@dataclass(frozen=True)
class Chain:
    """Calling it with a window of the working grid gives the fused, the SAR and the optical road map, as (3, h, w)."""

    inputs: Inputs
    settings: FusionSettings
    calibration: Calibration

    def __call__(self, window: Window) -> np.ndarray:
        settings, dem = self.settings, self.inputs.dem
        half_px = half_stretch_px(self.inputs.dem_pixel_m, settings)

        def fused(sar: np.ndarray, optical: np.ndarray, reliability: np.ndarray, *height_m: np.ndarray) -> np.ndarray:
            def level(score: np.ndarray) -> np.ndarray:
                return reject_ridges(score, height_m[0], half_px, settings) if height_m else score

            if settings.published:  # the DEM judges only the SAR roads, and NDWI only the optical ones
                score = decide(level(sar), optical[0], settings)
            else:
                score = level(without_water(decide(sar, optical[0], settings, list(reliability)), optical[1]))
            return np.stack([rotated_median(score, settings), sar, optical[0]])

        def weights(window: Window) -> np.ndarray:
            if self.inputs.sar and self.inputs.optical and not settings.by_overlap:
                return np.stack([self.reliability("sar", window), self.reliability("optical", window)])
            return np.ones((2, 1, 1), np.float32)

        reach = decision_reach_px(settings) + median_reach_px(settings) + (segment_reach_px(half_px) if dem else 0)
        layers = [self.sar_map, self.optical_map, weights, *([dem] if dem else [])]
        return Stage(fused, layers, reach, self.inputs.grid)(window)

    def sar_map(self, window: Window) -> np.ndarray:
        """The SAR roads, moved onto the optical ones."""
        layer, thresholds, shift = self.inputs.sar, self.calibration.sar, self.calibration.shift
        settings, grid = self.settings, self.inputs.grid
        if not (layer and thresholds):
            return np.full((window.height, window.width), np.nan, np.float32)
        detect = partial(sar_roads, thresholds=thresholds, settings=settings)
        roads = Stage(detect, [sar_cue_layer(layer, grid, settings)], area_reach_px(settings), grid)
        if self.inputs.sar_model:
            roads = Stage(with_model, [roads, self.inputs.sar_model], 0, grid)
        return (Stage(partial(shifted, shift=shift), [roads], shift_reach_px(shift), grid) if shift else roads)(window)

    def optical_map(self, window: Window) -> np.ndarray:
        """The optical roads and the water, as (2, h, w)."""
        layer, thresholds = self.inputs.optical, self.calibration.optical
        settings, grid = self.settings, self.inputs.grid
        if not (layer and thresholds):
            return np.full((2, window.height, window.width), np.nan, np.float32)
        detect = partial(optical_roads, thresholds=thresholds, settings=settings)
        maps = Stage(detect, [optical_cue_layer(layer, grid, settings)], optical_reach_px(settings), grid)(window)
        if self.inputs.optical_model:
            maps[0] = without_water(with_model(maps[0], self.inputs.optical_model(window)), maps[1])
        return maps

    def reliability(self, sensor: str, window: Window) -> np.ndarray:
        """How far "sar" or "optical" can be trusted at each place, from 0 to 1."""

        def judge(planes: np.ndarray) -> np.ndarray:
            if sensor == "sar":
                return sar_reliability(planes, self.calibration.median_backscatter)
            return optical_reliability(planes[0], self.calibration.usual_detail)

        return Stage(judge, [getattr(self.inputs, sensor)], RELIABILITY_REACH_PX, self.inputs.grid)(window)


def prepare(
    sar: Image | None, optical: Image | None, dem: Image | None, settings: FusionSettings, feedback: Feedback = SILENT
) -> tuple[Chain, Grid]:
    """Check the inputs and fit the thresholds. The grid is the optical's, or else the SAR's, grown to hold both."""
    optical = optical and within_reach(optical, sar)
    sensors = [image for image in (optical, sar) if image]
    if not sensors:
        raise InputError("There is nothing to find roads in. Give a SAR image, an optical image, or both.")
    grid = common_grid(sensors, settings)
    if dem:
        check_dem(dem)
        check_overlaps(dem, sensors)
    for image in [*sensors, *([dem] if dem else [])]:
        check_has_data(image, feedback)
    inputs = Inputs(
        grid,
        sar_layer(sar, grid) if sar else None,
        optical_layer(optical, grid) if optical else None,
        dem_layer(dem, grid) if dem else None,
        max(image.grid.resolution_m() for image in sensors),
        dem.grid.resolution_m() if dem else 0,
        tuple(optical.roles) if optical else (),
        *(model_layer(image, grid, feedback) if image and settings.models else None for image in (sar, optical)),
    )
    chain = Chain(inputs, settings, calibrate(inputs, [grid.window], settings, feedback))
    return chain, grown_to(sensors[0].grid, [image.grid for image in sensors])


def report(chain: Chain, feedback: Feedback) -> None:
    """Say what was skipped, and what was estimated from the scene."""
    inputs, calibration = chain.inputs, chain.calibration
    if not inputs.sar:
        feedback.info("No SAR image: skipped the SAR detector and the fusion.")
    report_optical(chain, feedback)
    if not inputs.dem:
        feedback.info("No DEM: skipped the test for ridges and radar shadow.")
    if calibration.shift:
        feedback.info(
            f"Moved the SAR roads by {np.hypot(*calibration.shift) * chain.settings.pixel_m:.1f} m onto the optical."
        )
    elif inputs.sar and inputs.optical and chain.settings.max_shift != 0:
        feedback.warn(NO_SHIFT)


def report_optical(chain: Chain, feedback: Feedback) -> None:
    thresholds, colours = chain.calibration.optical, chain.inputs.colours
    if thresholds is None:
        feedback.info("No optical image: skipped the multispectral detector, NDWI and the fusion.")
        return
    feedback.info(f"Looking for {thresholds.polarity} roads in the optical image.")
    if "nir" in colours:
        feedback.info(f"Water is NDWI over {thresholds.ndwi:.2f}.")
    elif colours:
        feedback.info("No near-infrared band: skipped NDWI, so rivers may pass as roads. Saturation is of true colour.")
    else:
        feedback.info("No colour: skipped saturation and NDWI, so rivers may pass as roads.")


def trace_map(
    maps: Layer, grid: Grid, settings: FusionSettings, feedback: Feedback, tile_px: int = TILE_PX
) -> list[Road]:
    """The pruned centrelines of a road map."""
    tiles = each_tile(partial(network.tile_chains, maps, settings), tile_windows(grid, tile_px), feedback.part(0, 0.9))
    return network.join_chains((run for runs in tiles for run in runs), grid, settings, feedback.part(0.9, 1))


def fuse(
    sar: Image | None,
    optical: Image | None,
    dem: Image | None,
    settings: FusionSettings,
    feedback: Feedback = SILENT,
    tile_px: int = TILE_PX,
) -> tuple[list[Road], Grid]:
    """The roads, and the grid for their mask, in whose CRS they are."""
    chain, whole = prepare(sar, optical, dem, settings, feedback.part(0, 0.15))
    report(chain, feedback)
    return trace_map(chain, chain.inputs.grid, settings, feedback.part(0.15, 1), tile_px), whole

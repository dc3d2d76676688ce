"""The parameters and outputs that `waytrace:fuse` and its stages have in common."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..fusion.settings import FusionSettings, options
from ..layers.raster_styles import style_probability
from .base import Algorithm
from .run import Run

if TYPE_CHECKING:
    from ..fusion.chain import Chain
    from ..imagery import Grid, Image
    from ..network import Road

INPUT, SAR, OPTICAL, DEM, WATER = "INPUT", "SAR", "OPTICAL", "DEM", "WATER"
SAR_BAND, BANDS, ROAD_WIDTH, OUTPUT, LINES = "SAR_BAND", "BANDS", "ROAD_WIDTH", "OUTPUT", "LINES"
RELIABILITY = "RELIABILITY"
STAGE_GROUP = "Fusion stages"


def add_settings(algorithm: Algorithm, *stages: str) -> None:
    """The road's width, and under Advanced the settings of the stages."""
    algorithm.add_number(
        ROAD_WIDTH,
        "Road width (m)",
        20,
        help="On the ground, across all lanes of the roads that you want. At least one pixel, and best from three.",
    )
    for option in options(*stages):
        name, label, default = option.name.upper(), option.metadata["label"], option.default
        if "choices" in option.metadata:
            algorithm.add_choice(name, label, [word.capitalize() for word in option.metadata["choices"]], advanced=True)
        elif option.type == "bool":
            algorithm.add_switch(name, label, bool(default), help="Surer where the imagery suits them, and slower.")
        else:
            add: Any = algorithm.add_integer if option.type == "int" else algorithm.add_number
            hint = "Empty: estimated from the scene and the road width." if default is None else ""
            add(name, label, default, *option.metadata["limits"], advanced=True, help=hint)


def read_settings(run: Run, *stages: str) -> FusionSettings:
    values: dict[str, Any] = {}
    for option in options(*stages):
        name = option.name.upper()
        if "choices" in option.metadata:
            values[option.name] = option.metadata["choices"][run.choice(name)]
        else:
            values[option.name] = {"int": run.integer, "bool": run.switch}.get(str(option.type), run.number)(name)
    return FusionSettings(run.number(ROAD_WIDTH), **values)


def add_sar_band(algorithm: Algorithm, raster: str) -> None:
    algorithm.add_bands(SAR_BAND, "SAR band", raster, advanced=True, help="Empty: the mean of all polarisations.")


def add_optical_bands(algorithm: Algorithm, raster: str) -> None:
    hint = "In this order; or one band. Empty: by their names, or else by their number."
    algorithm.add_bands(BANDS, "Red, green, blue and near-infrared bands", raster, advanced=True, help=hint)


def map_output(run: Run) -> Path:
    return run.outputs.raster(OUTPUT, style_probability)


def add_reliability_output(algorithm: Algorithm) -> None:
    algorithm.add_raster_output(RELIABILITY, "Reliability", optional=True)


def write_reliability(run: Run, chain: Chain, sensor: str) -> None:
    """If it is wanted, in the last twentieth of the progress bar."""
    from ..fusion.steps import GriddedLayer

    if run.outputs.wanted(RELIABILITY):
        layer = GriddedLayer(partial(chain.reliability, sensor), chain.inputs.grid)
        layer.write([run.outputs.raster(RELIABILITY)], run.feedback.part(0.95, 1))


def add_network_outputs(algorithm: Algorithm) -> None:
    algorithm.add_raster_output(OUTPUT, "Road mask")
    algorithm.add_vector_output(LINES, "Fused roads", optional=True)


def write_network(run: Run, roads: Sequence[Road], grid: Grid, image: Image, sources: bool) -> None:
    """The mask on `grid` and the lines, in the last tenth of the progress bar."""
    from ..fusion.network import write_mask

    if not roads:
        run.feedback.warn("No road was found. Check the road width, or lower the least contrast or length.")
    write_mask(map_output(run), roads, grid, run.feedback.part(0.9, 1))
    run.write_roads(LINES, roads, image, sources)

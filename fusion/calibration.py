"""What is estimated from the scene before any tile is computed: thresholds, and the shift between the sensors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..errors import ImageError
from ..imagery import Window
from ..imagery.memory import release_memory
from ..jobs import SILENT, Feedback
from .cues import CueSum
from .inputs import Inputs
from .optical import OpticalThresholds, optical_cue_layer, optical_roads
from .reliability import usual_detail
from .sar import SarThresholds, sar_cue_layer, sar_roads
from .settings import FusionSettings
from .shift import Shift, estimate_shift, search_px
from .stage import Layer, each_tile

PATCH_PX = 320
PATCHES = 12
GOLDEN_RATIO = 0.618034
R2_STEPS = (0.7548776662, 0.5698402910)  # of the R2 sequence, which spreads any number of points evenly over a square


@dataclass(frozen=True)
class Calibration:
    sar: SarThresholds | None = None
    optical: OpticalThresholds | None = None
    shift: Shift | None = None
    median_backscatter: float = 0.0
    usual_detail: float = 0.0

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Calibration:
        """The reverse of `dataclasses.asdict`."""

        def thresholds(kind: Any, values: dict[str, Any] | None) -> Any:
            return values and kind(**{**values, "scale": CueSum(**values["scale"])})

        sar, optical = thresholds(SarThresholds, stored["sar"]), thresholds(OpticalThresholds, stored["optical"])
        return cls(**{**stored, "sar": sar, "optical": optical, "shift": stored["shift"] and tuple(stored["shift"])})


def calibrate(
    inputs: Inputs, areas: Sequence[Window], settings: FusionSettings, feedback: Feedback = SILENT
) -> Calibration:
    """Sample the `areas` of the grid. The sample is the same whatever the tiling, and does not grow with the scene."""
    places, grid = spread_patches(areas), inputs.grid
    sar = optical = shift = None
    median_backscatter = detail = 0.0
    if inputs.sar:
        patches = _patches(places, inputs.sar, "SAR", feedback)
        sar_patch = cache(sar_cue_layer(inputs.sar, grid, settings))
        sar = SarThresholds.fit(_sample(each_tile(sar_patch, patches, feedback.part(0, 0.3))), settings)
        median_backscatter = float(
            np.median(_sample(pixels[None] for pixels in each_tile(inputs.sar, patches, SILENT)))
        )
    if inputs.optical:
        patches = _patches(places, inputs.optical, "optical", feedback)
        optical_patch = cache(optical_cue_layer(inputs.optical, grid, settings))
        optical = OpticalThresholds.fit(_sample(each_tile(optical_patch, patches, feedback.part(0.3, 1))), settings)
        detail = usual_detail(bands[0] for bands in each_tile(inputs.optical, patches, SILENT))
    if inputs.sar and inputs.optical and sar and optical and settings.max_shift != 0:
        pairs = (
            (sar_roads(sar_patch(patch), sar, settings), optical_roads(optical_patch(patch), optical, settings)[0])
            for patch in with_data(places, [inputs.sar, inputs.optical], feedback)
        )
        shift = estimate_shift(pairs, search_px(inputs.sensor_pixel_m, settings))
    return Calibration(sar, optical, shift, median_backscatter, detail)


def spread_patches(areas: Sequence[Window]) -> list[Window]:
    """Patches that cover the areas, in an order whose first few are already spread over all of them."""
    ranked = []
    for number, area in enumerate(areas):
        cols, rows = (
            np.linspace(start, start + size, max(1, round(size / PATCH_PX)) + 1).astype(int).tolist()
            for start, size in ((area.col, area.width), (area.row, area.height))
        )
        for down, (top, bottom) in enumerate(zip(rows, rows[1:])):
            for across, (left, right) in enumerate(zip(cols, cols[1:])):
                rank = (0.5 + across * R2_STEPS[0] + down * R2_STEPS[1] + number * GOLDEN_RATIO) % 1
                ranked.append((rank, Window(left, top, right - left, bottom - top)))
    return list(dict.fromkeys(patch for _, patch in sorted(ranked)))


def with_data(places: Sequence[Window], layers: Sequence[Layer], feedback: Feedback) -> list[Window]:
    """The first `PATCHES` places where all the layers have data."""
    found: list[Window] = []
    for place in places:
        feedback.check()
        release_memory()
        if all(np.isfinite(layer(place)).any() for layer in layers):
            found.append(place)
            if len(found) == PATCHES:
                break
    return found


def _patches(places: Sequence[Window], layer: Layer, sensor: str, feedback: Feedback) -> list[Window]:
    if patches := with_data(places, [layer], feedback):
        return patches
    raise ImageError(f"The {sensor} image holds only nodata or padding. Check it, or choose another raster.")


def _sample(patches: Iterable[np.ndarray]) -> np.ndarray:
    """A third of the valid pixels of patches of shape (cues, h, w), as (cues, n)."""
    return np.concatenate([cues[:, np.isfinite(cues[0])][:, ::3] for cues in patches], 1)

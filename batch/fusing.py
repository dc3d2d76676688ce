"""The fusion over a large area. Each scene has its own stretch; thresholds and shift are drawn once, from all."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ImageError
from ..fusion import network
from ..fusion.calibration import Calibration, calibrate
from ..fusion.chain import Chain, report
from ..fusion.inputs import (
    Inputs,
    check_dem,
    check_has_data,
    check_placed,
    check_resolves,
    check_size,
    dem_layer,
    model_layer,
    optical_layer,
    sar_layer,
    working_grid,
)
from ..fusion.settings import FusionSettings, options
from ..imagery import Grid, Window
from ..jobs import Feedback
from ..network import Road
from .mosaic import Mosaic, Placed
from .scenes import Scene

ROLES = ("optical", "sar", "dem")


@dataclass(frozen=True)
class Fusing:
    settings: FusionSettings

    reach_px = 640  # more than all stages together, at their greatest settings

    def describe(self) -> dict[str, Any]:
        joining = {option.name for option in options("prune") if option.metadata["stages"] == ("prune",)}
        return {
            "command": "fuse",
            **{name: value for name, value in asdict(self.settings).items() if name not in joining},
        }

    def grid_of(self, scene: Scene) -> Grid:
        image = scene.open()
        if scene.role == "dem":
            check_dem(image)
            return image.grid
        check_placed(image)
        check_resolves(image, self.settings)
        if self.settings.models:
            model_layer(image, image.grid)  # refuses a scene that no model suits, before any tile is computed
        return working_grid(image.grid, self.settings)

    def survey(self, mosaic: Mosaic, earlier: Any, feedback: Feedback) -> Any:
        optical, sar, dem = ([part for part in mosaic.parts if part.scene.role == role] for role in ROLES)
        check_size(mosaic.grid, self.settings)
        _check_overlap(sar, optical)
        _check_overlap(dem, optical + sar)
        if len(dem) == 1:
            check_has_data(dem[0].scene.open(), feedback)
        survey = earlier or {
            "sensor_pixel_m": max(parts[0].scene.open().grid.resolution_m() for parts in (optical, sar) if parts),
            "dem_pixel_m": dem[0].scene.open().grid.resolution_m() if dem else 0,
            "colours": list(optical[0].scene.open().roles) if optical else [],
        }
        if not earlier:
            areas = [part.window for part in optical + sar]
            survey["calibration"] = asdict(calibrate(_inputs(mosaic, survey), areas, self.settings, feedback))
        report(self._chain(mosaic, survey), feedback)
        return survey

    def tile(self, mosaic: Mosaic, survey: Any, core: Window) -> list[np.ndarray]:
        return network.tile_chains(self._chain(mosaic, survey), self.settings, core)

    def join(self, chains: Iterable[np.ndarray], mosaic: Mosaic, survey: Any, feedback: Feedback) -> list[Road]:
        return network.join_chains(chains, mosaic.grid, self.settings, feedback)

    def second_try(self, scenes: Sequence[Scene]) -> list[Scene]:
        return []

    def _chain(self, mosaic: Mosaic, survey: Any) -> Chain:
        inputs = _inputs(mosaic, survey)
        if self.settings.models:
            sar, optical = (
                mosaic.layer(role, lambda scene, grid: model_layer(scene.open(), grid)) for role in ("sar", "optical")
            )
            inputs = replace(inputs, sar_model=sar, optical_model=optical)
        return Chain(inputs, self.settings, Calibration.from_dict(survey["calibration"]))


def _inputs(mosaic: Mosaic, survey: Any) -> Inputs:
    inputs = Inputs(
        mosaic.grid,
        mosaic.layer("sar", lambda scene, grid: sar_layer(scene.open(), grid)),
        mosaic.layer("optical", lambda scene, grid: optical_layer(scene.open(), grid), planes=(3,)),
        mosaic.layer("dem", lambda scene, grid: dem_layer(scene.open(), grid)),
        survey["sensor_pixel_m"],
        survey["dem_pixel_m"],
        tuple(survey["colours"]),
    )
    absent: dict[str, Any] = dict.fromkeys(set(ROLES) - {part.scene.role for part in mosaic.parts})
    return replace(inputs, **absent)


def _check_overlap(parts: list[Placed], others: list[Placed]) -> None:
    if parts and others and all(part.window.clipped(other.window).empty for part in parts for other in others):
        first, second = (
            Path(group[0].scene.path).name + " and the rest" * (len(group) > 1) for group in (parts, others)
        )
        raise ImageError(f"{first} and {second} do not overlap. Check that both have the right CRS.")

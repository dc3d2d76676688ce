"""A model over a large area. Each scene is segmented on its own grid, and their probabilities make the mosaic."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ImageError
from ..fusion.stage import Layer
from ..imagery import Grid, Window
from ..imagery.warp import warp
from ..jobs import Feedback
from ..models.extract import line_evidence
from ..models.runtime import load_model
from ..models.segment import Segmentation
from ..models.sensors import other_sensor
from ..models.shipped import SHIPPED, eight_bit_path, model_path
from ..network import Road
from ..network.centrelines import HALO_PX, CentrelineSettings, join_chains, thin
from .mosaic import Mosaic
from .scenes import Scene


@dataclass(frozen=True)
class Extraction:
    """`sar` is one raster for all scenes, or one of the same name for each. The rest is as in `Segmentation`."""

    model: str | None = None
    sar: tuple[Scene, ...] = ()
    bands: tuple[int, ...] = ()
    resolution_m: float | None = None
    threshold: float | None = None  # None: the model's own
    spur_m: float | None = None
    gap_m: float | None = None
    island_m: float | None = None
    tolerance_m: float | None = None

    reach_px = HALO_PX

    def describe(self) -> dict[str, Any]:
        if self.model:
            load_model(self.model)  # a bad model is no fault of any one scene
        self._settings(0.5)
        names = [self.model] if self.model else SHIPPED
        files = [*map(model_path, names), *(eight_bit_path(str(name)) for name in names if name in SHIPPED)]
        return {
            "command": "extract",
            "model": [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()],
            "sar": [[scene.path, scene.stamp] for scene in self.sar],
            "bands": list(self.bands),
            "resolution": self.resolution_m,
            "threshold": self.threshold,
        }

    def grid_of(self, scene: Scene) -> Grid:
        return self._segmentation(scene).start(Feedback(warn=lambda message: None)).grid

    def survey(self, mosaic: Mosaic, earlier: Any, feedback: Feedback) -> Any:
        """The threshold."""
        prediction = self._segmentation(mosaic.parts[0].scene).start(feedback)
        return earlier or self._settings(prediction.model.card.threshold).threshold

    def tile(self, mosaic: Mosaic, survey: Any, core: Window) -> list[np.ndarray]:
        window = core.grown(HALO_PX).clipped(mosaic.grid.window)
        return thin(mosaic.layer("image", self._evidence, (2,))(window), window, core, survey)

    def join(self, chains: Iterable[np.ndarray], mosaic: Mosaic, survey: Any, feedback: Feedback) -> list[Road]:
        return join_chains(chains, mosaic.grid, self._settings(survey), feedback, "extract")

    def second_try(self, scenes: Sequence[Scene]) -> list[Scene]:
        others = [(scene, None if self.model else other_sensor(scene.open())) for scene in scenes]
        return [replace(scene, sensor=other.sensor) for scene, other in others if other]

    def _settings(self, threshold: float) -> CentrelineSettings:
        lengths = self.spur_m, self.gap_m, self.island_m, self.tolerance_m
        return CentrelineSettings(threshold if self.threshold is None else self.threshold, *lengths)

    def _segmentation(self, scene: Scene) -> Segmentation:
        name = Path(scene.path).name
        twins = self.sar if len(self.sar) < 2 else [sar for sar in self.sar if Path(sar.path).name == name]
        if self.sar and not twins:
            raise ImageError(f"The SAR folder has no {name}. Give each scene a SAR image of its own name.")
        return Segmentation(scene.open(), twins[0].open() if twins else None, self.model, self.bands, self.resolution_m)

    def _evidence(self, scene: Scene, grid: Grid) -> Layer:
        evidence = line_evidence(self._segmentation(scene).prediction)
        return (
            evidence.read if evidence.grid == grid else lambda window: warp(evidence.read, evidence.grid, grid, window)
        )

"""Many scenes as one layer. A scene that cannot be read is noted and left out, so that it spoils no other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import WaytraceError
from ..fusion.stage import Layer
from ..imagery import Grid, Window
from .scenes import Scene

Failures = dict[str, str]  # a message for each scene's key


@dataclass(frozen=True)
class Placed:
    scene: Scene
    window: Window  # that bounds it on the run's grid


@dataclass(frozen=True)
class Mosaic:
    """The scenes that some part of the run's grid needs."""

    grid: Grid
    parts: Sequence[Placed]
    failures: Failures = field(default_factory=dict)

    def layer(self, role: str, layer_of: Callable[[Scene, Grid], Layer], planes: tuple[int, ...] = ()) -> Layer:
        """Where scenes overlap, the first by name that has data is taken."""
        parts = [part for part in self.parts if part.scene.role == role]

        def read(window: Window) -> np.ndarray:
            outer = window.grown(1)
            out = np.full((*planes, outer.height, outer.width), np.nan, np.float32)
            for part in parts:
                shared = part.window.grown(1).clipped(outer).clipped(self.grid.window)
                if not shared.empty and np.isnan(target := out[(..., *shared.within(outer))]).any():
                    try:
                        np.copyto(target, layer_of(part.scene, self.grid)(shared), where=np.isnan(target))
                    except WaytraceError as error:
                        self.failures[part.scene.key] = str(error)
            return _close_seams(out)

        return read


def _close_seams(outer: np.ndarray) -> np.ndarray:
    """The array less a pixel all round. Resampled neighbours can leave a line of nodata between them: fill it."""
    inner = outer[..., 1:-1, 1:-1].copy()
    for one, other in ((outer[..., :-2, 1:-1], outer[..., 2:, 1:-1]), (outer[..., 1:-1, :-2], outer[..., 1:-1, 2:])):
        missing = np.isnan(inner)
        inner[missing] = (one[missing] + other[missing]) / 2
    return inner

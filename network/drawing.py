"""From a shaped street in pixels to a `Road` on the map."""

from __future__ import annotations

import numpy as np
from shapely.geometry import LineString

from ..imagery import Grid
from .graph import CONFIDENCE
from .road import Road
from .shaping import Stretch


def as_road(stretch: Stretch, grid: Grid, width_m: float, method: str) -> Road:
    def on_map(colrow: np.ndarray) -> np.ndarray:
        # Row by row in the same arithmetic, so that a shared vertex comes out the same to the last bit in every road.
        return colrow[:, :1] * grid.matrix[:, 0] + colrow[:, 1:2] * grid.matrix[:, 1] + grid.transform[::3]

    return Road(
        LineString(on_map(stretch.vertices)),
        round(width_m, 1),
        round(min(max(float(stretch.points[:, CONFIDENCE].mean()), 0.0), 1.0), 3),
        method,
        tuple(stretch.vertices[:, CONFIDENCE].round(3).tolist()),
        overpasses=tuple((x, y) for x, y in on_map(stretch.overpasses).tolist()),
    )

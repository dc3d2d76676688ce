"""Where the cursor is, in the terms of the gestures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...editing.picking import Hit, OnRoad


class Pointer(NamedTuple):
    xy: np.ndarray  # in the frame
    pixel: float  # the size of a screen pixel in the frame
    radius: float  # within which things count as under the cursor
    hit: Hit | None  # the loose end, crossing, junction or road under it
    road: OnRoad | None  # the nearest road under it, whatever else is there
    on_draft: bool  # whether any line of the preview is under it
    snapped: np.ndarray | None  # where QGIS's snapping would put a vertex
    ctrl: bool = False
    shift: bool = False

    @property
    def vertex(self) -> np.ndarray:
        """Where a vertex goes that is placed here."""
        if self.snapped is not None:
            return self.snapped
        return self.xy if self.hit is None else self.hit.xy

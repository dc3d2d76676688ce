"""Where the cursor is, in the terms of the gestures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...editing.picking import Hit


class Pointer(NamedTuple):
    xy: np.ndarray  # in the frame
    hit: Hit | None  # the road, loose end or crossing under it
    snapped: np.ndarray | None  # where QGIS's snapping would put a vertex
    pixel: float  # the size of a screen pixel in the frame
    ctrl: bool = False
    shift: bool = False

    @property
    def vertex(self) -> np.ndarray:
        """Where a vertex goes that is placed here."""
        if self.snapped is not None:
            return self.snapped
        return self.xy if self.hit is None else self.hit.xy

    @property
    def on_draft(self) -> bool:
        return self.hit is not None and self.hit.has_draft

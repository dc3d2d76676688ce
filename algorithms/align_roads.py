"""`waytrace:alignroads`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class AlignRoads(Algorithm):
    """Puts a road map on the grid of another, and removes the shift of a few pixels that georeferencing has left
    between them. The shift is the one under which their roads agree best.
    """

    ID = "alignroads"
    TITLE = "Align two road maps"
    GROUP = shared.STAGE_GROUP
    REFERENCE, SHIFT_EAST, SHIFT_NORTH = "REFERENCE", "SHIFT_EAST", "SHIFT_NORTH"

    def define(self) -> None:
        self.add_raster(shared.INPUT, "Road map to move")
        self.add_raster(self.REFERENCE, "Road map to match")
        shared.add_settings(self, "shift")
        self.add_raster_output(shared.OUTPUT, "Aligned road map")
        self.add_number_output(self.SHIFT_EAST, "Moved east by (m)")
        self.add_number_output(self.SHIFT_NORTH, "Moved north by (m)")

    def execute(self, run: Run) -> dict[str, float]:
        from ..fusion.shift import NO_SHIFT
        from ..fusion.steps import aligned

        settings = shared.read_settings(run, "shift")
        result, shift = aligned(run.image(shared.INPUT), run.image(self.REFERENCE), settings, run.feedback)
        if shift is None and settings.max_shift != 0:
            run.feedback.warn(NO_SHIFT)
        result.write([shared.map_output(run)], run.feedback)
        east, north = result.grid.to_metres() @ result.grid.matrix @ (shift or (0, 0))
        return {self.SHIFT_EAST: float(east), self.SHIFT_NORTH: float(north)}

"""`waytrace:rejectridges`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class RejectRidges(Algorithm):
    """Splits a road map at its nodes, fits a line to the heights along each segment, and erases the stretches that
    are steeper or more uneven than a road: ridges, gullies and radar shadow.

    The DEM may be in any CRS. Where it is void or does not reach, the roads stay.
    """

    ID = "rejectridges"
    TITLE = "Reject ridges with a DEM"
    GROUP = shared.STAGE_GROUP

    def define(self) -> None:
        self.add_raster(shared.INPUT, "Road map or mask")
        self.add_raster(shared.DEM, "DEM", help="Heights in metres.")
        shared.add_settings(self, "terrain")
        self.add_raster_output(shared.OUTPUT, "Road map without ridges")

    def execute(self, run: Run) -> None:
        from ..fusion.steps import without_ridges

        settings = shared.read_settings(run, "terrain")
        result = without_ridges(run.image(shared.INPUT), run.image(shared.DEM), settings, run.feedback)
        result.write([shared.map_output(run)], run.feedback)

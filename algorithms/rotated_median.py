"""`waytrace:rotatedmedian`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class RotatedMedian(Algorithm):
    """Takes the median of a road map under a slender rectangle at 18 angles, and keeps a pixel if any angle does.
    That closes breaks, and drops specks and stubs, of up to half the rectangle's length.
    """

    ID = "rotatedmedian"
    TITLE = "Rotated median filter"
    GROUP = shared.STAGE_GROUP

    def define(self) -> None:
        self.add_raster(shared.INPUT, "Road map or mask")
        shared.add_settings(self, "median")
        self.add_raster_output(shared.OUTPUT, "Filtered road map")

    def execute(self, run: Run) -> None:
        from ..fusion.steps import median_filtered

        result = median_filtered(run.image(shared.INPUT), shared.read_settings(run, "median"), run.feedback)
        result.write([shared.map_output(run)], run.feedback)

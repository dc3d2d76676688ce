"""`waytrace:segment`"""

from __future__ import annotations

from ..installer.packages import EVERYTHING
from ..layers.raster_styles import style_probability
from .base import Algorithm
from .model_inputs import add_model_inputs, segmentation
from .run import Run


class Segment(Algorithm):
    """Gives each pixel its probability of being road, from 0 to 1, on the image's own grid.

    The shipped models need no download: one for aerial and satellite images of 0.3 to 2 m, one for 10 m satellite
    images, and one for SAR. The image is resampled to the model's resolution, and nodata stays nodata.

    The result can go to "Centrelines from a mask", or stand in for the model when you trace.
    """

    ID = "segment"
    TITLE = "Segment roads"
    NEEDS = EVERYTHING
    OUTPUT = "OUTPUT"

    def define(self) -> None:
        add_model_inputs(self)
        self.add_raster_output(self.OUTPUT, "Road probability")

    def execute(self, run: Run) -> None:
        from ..models.segment import segment

        segment(segmentation(run), run.outputs.raster(self.OUTPUT, style_probability), run.feedback)

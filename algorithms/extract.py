"""`waytrace:extract`"""

from __future__ import annotations

from ..installer.packages import EVERYTHING
from .base import Algorithm
from .model_inputs import (
    add_line_settings,
    add_model_inputs,
    add_overpass_output,
    line_settings,
    segmentation,
    write_overpasses,
)
from .run import Run


class Extract(Algorithm):
    """Maps all the roads of an image as a network that routes: lines meet in shared vertices, and each has a width
    and a confidence.

    It runs "Segment roads" and "Centrelines from a mask" in one go, with a shipped model unless you choose one.
    To check the result road by road, load it as suggestions in the Waytrace panel.
    """

    ID = "extract"
    TITLE = "Extract roads"
    NEEDS = EVERYTHING
    OUTPUT = "OUTPUT"

    def define(self) -> None:
        add_model_inputs(self)
        add_line_settings(self, None)
        self.add_vector_output(self.OUTPUT, "Extracted roads")
        add_overpass_output(self)

    def execute(self, run: Run) -> None:
        from ..models.extract import extract

        job = segmentation(run)
        roads = extract(job, line_settings(run, job.prediction.model.card.threshold), run.feedback)
        if not roads:
            run.feedback.warn("No road was found. Check the sensor and the bands, or lower the threshold.")
        run.write_roads(self.OUTPUT, roads, job.image)
        write_overpasses(run, roads, job.image.grid.crs)

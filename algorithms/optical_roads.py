"""`waytrace:opticalroads`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class OpticalRoads(Algorithm):
    """Turns a slender template over a multispectral image, and keeps what has little saturation in false colour, is
    not water by its NDWI, and stands out from both flanks.

    The result is a road map from 0 to 1, where 0.5 and above is road. Pass the water on to "Fuse two road maps",
    which then removes the rivers that SAR takes for roads.
    """

    ID = "opticalroads"
    TITLE = "Find roads in a multispectral image"
    GROUP = shared.STAGE_GROUP

    def define(self) -> None:
        self.add_raster(shared.INPUT, "Optical or multispectral image")
        shared.add_settings(self, "optical")
        shared.add_optical_bands(self, shared.INPUT)
        self.add_raster_output(shared.OUTPUT, "Optical road map")
        self.add_raster_output(shared.WATER, "Water", optional=True)
        shared.add_reliability_output(self)

    def execute(self, run: Run) -> None:
        from ..fusion.chain import prepare, report_optical
        from ..fusion.steps import GriddedLayer

        image = run.image(shared.INPUT, "optical", run.bands(shared.BANDS))
        chain, _ = prepare(None, image, None, shared.read_settings(run, "optical"), run.feedback.part(0, 0.15))
        report_optical(chain, run.feedback)
        water = run.outputs.raster(shared.WATER) if run.outputs.wanted(shared.WATER) else None
        GriddedLayer(chain.optical_map, chain.inputs.grid).write(
            [shared.map_output(run), water], run.feedback.part(0.15, 0.95)
        )
        shared.write_reliability(run, chain, "optical")

"""`waytrace:sarroads`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class SarRoads(Algorithm):
    """Turns a rectangle through 18 angles over a SAR image, and keeps what is dark, stands out, and holds one
    direction for some way.

    The result is a road map from 0 to 1, where 0.5 and above is road. The optional features are the direction in
    degrees anticlockwise from the rows, the least radiance, and the contrast.
    """

    ID = "sarroads"
    TITLE = "Find roads in SAR"
    GROUP = shared.STAGE_GROUP
    FEATURES = "FEATURES"

    def define(self) -> None:
        self.add_raster(shared.INPUT, "SAR image")
        shared.add_settings(self, "sar")
        shared.add_sar_band(self, shared.INPUT)
        self.add_raster_output(shared.OUTPUT, "SAR road map")
        self.add_raster_output(self.FEATURES, "Direction, radiance and contrast", optional=True)
        shared.add_reliability_output(self)

    def execute(self, run: Run) -> None:
        from ..fusion.chain import prepare
        from ..fusion.steps import GriddedLayer, sar_features

        image, settings = run.image(shared.INPUT, "sar", run.bands(shared.SAR_BAND)), shared.read_settings(run, "sar")
        chain, _ = prepare(image, None, None, settings, run.feedback.part(0, 0.15))
        end = 0.6 if run.outputs.wanted(self.FEATURES) else 0.95
        GriddedLayer(chain.sar_map, chain.inputs.grid).write([shared.map_output(run)], run.feedback.part(0.15, end))
        if run.outputs.wanted(self.FEATURES):
            sar_features(image, settings).write(
                [run.outputs.raster(self.FEATURES)], run.feedback.part(end, 0.95), bands=3
            )
        shared.write_reliability(run, chain, "sar")

"""`waytrace:fusemasks`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class FuseMasks(Algorithm):
    """Fuses any two road masks or probabilities, on any grids: from the other stages, from "Segment roads", or
    your own. Where only one has data, it stands as it is.

    The evidence rule adds them, so that two faint answers make a road; of two plain masks it gives the union, surest
    where they agree. The overlap rule, which is the paper's, keeps all of the optical map, and those segments of the
    SAR map that lie on it for 15 % of their length.
    """

    ID = "fusemasks"
    TITLE = "Fuse two road maps"
    GROUP = shared.STAGE_GROUP
    RELIABILITIES = "SAR_RELIABILITY", "OPTICAL_RELIABILITY"

    def define(self) -> None:
        self.add_raster(shared.SAR, "SAR road map, or the less trusted one")
        self.add_raster(shared.OPTICAL, "Optical road map, or the more trusted one")
        self.add_raster(shared.WATER, "Water, where there is no road", optional=True)
        hint = "From 0 to 1, for the evidence rule: that detector's output, or a mask in which cloud is 0."
        for name, sensor in zip(self.RELIABILITIES, ("SAR", "optical")):
            self.add_raster(name, f"Reliability of the {sensor} map", optional=True, help=hint)
        shared.add_settings(self, "decision")
        self.add_raster_output(shared.OUTPUT, "Fused road map")

    def execute(self, run: Run) -> None:
        from ..fusion.steps import fused

        sar, optical, water = map(run.image, (shared.SAR, shared.OPTICAL, shared.WATER))
        settings, reliability = shared.read_settings(run, "decision"), list(map(run.image, self.RELIABILITIES))
        result = fused(sar, optical, water, settings, run.feedback, reliability)
        result.write([shared.map_output(run)], run.feedback)

"""`waytrace:fuse`"""

from __future__ import annotations

from ..fusion.settings import STAGES, TILE_LIMITS_PX, TILE_PX
from . import fusion_inputs as shared
from .base import Algorithm
from .extent import add_extent, scene
from .run import Run


class Fuse(Algorithm):
    """Maps the roads of one width in a whole scene, with no clicks and no training, from SAR, a multispectral image,
    or both (Fu, Chai and Lv 2024). A DEM rejects ridges and radar shadow, and a near-infrared band rejects rivers.
    Each sensor counts as far as it is reliable at each place: under cloud, SAR decides alone.

    The inputs may differ in CRS, resolution and extent. Thresholds are drawn from the scene, and the log says what
    was skipped. Each line names the sensors that support it. Each stage is also in the group "Fusion stages".
    """

    ID = "fuse"
    TITLE = "Fuse SAR, optical and DEM"
    TILE_SIZE = "TILE_SIZE"

    def define(self) -> None:
        self.add_raster(shared.SAR, "SAR image", optional=True, help="Geocoded amplitude, intensity or decibels.")
        self.add_raster(shared.OPTICAL, "Optical or multispectral image", optional=True)
        self.add_raster(shared.DEM, "DEM", optional=True, help="Heights in metres.")
        shared.add_settings(self, *STAGES)
        add_extent(self)
        shared.add_sar_band(self, shared.SAR)
        shared.add_optical_bands(self, shared.OPTICAL)
        hint = "It sets the memory that each core takes, and does not change the result."
        self.add_integer(self.TILE_SIZE, "Tile size (px)", TILE_PX, *TILE_LIMITS_PX, advanced=True, help=hint)
        shared.add_network_outputs(self)

    def execute(self, run: Run) -> None:
        from ..fusion.chain import fuse

        sar = scene(run, shared.SAR, "sar", run.bands(shared.SAR_BAND))
        optical = scene(run, shared.OPTICAL, "optical", run.bands(shared.BANDS))
        settings, tile_px = shared.read_settings(run, *STAGES), run.integer(self.TILE_SIZE)
        roads, grid = fuse(sar, optical, run.image(shared.DEM), settings, run.feedback.part(0, 0.9), tile_px)
        shared.write_network(run, roads, grid, optical or sar, sources=True)

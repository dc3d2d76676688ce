"""`waytrace:pruneroads`"""

from __future__ import annotations

from . import fusion_inputs as shared
from .base import Algorithm
from .run import Run


class PruneRoads(Algorithm):
    """Turns a road map into a graph, and drops its spurs, its short pieces, and the pieces that lie far from every
    other. A long piece stays wherever it lies.

    It gives the centrelines, and a mask of them at the road's width.
    """

    ID = "pruneroads"
    TITLE = "Prune a road map to a network"
    GROUP = shared.STAGE_GROUP

    def define(self) -> None:
        self.add_raster(shared.INPUT, "Road map or mask")
        shared.add_settings(self, "prune")
        shared.add_network_outputs(self)

    def execute(self, run: Run) -> None:
        from ..fusion.chain import trace_map
        from ..fusion.steps import as_map

        image, settings = run.image(shared.INPUT), shared.read_settings(run, "prune")
        given = as_map(image, settings, run.feedback)
        roads = trace_map(given.layer, given.grid, settings, run.feedback.part(0, 0.9))
        shared.write_network(run, roads, image.grid, image, sources=False)

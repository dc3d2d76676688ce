"""`waytrace:centrelines`"""

from __future__ import annotations

from .base import Algorithm
from .model_inputs import INPUT, add_line_settings, add_overpass_output, line_settings, write_overpasses
from .run import Run


class Centrelines(Algorithm):
    """Turns a road probability or a mask into a network that routes, with one line from each junction to the next.

    Spurs are pruned, small gaps are bridged, and roads meet in shared vertices. In a mask, road is the greatest
    value, such as 1 or 255. A line's width is that of the mask, and its confidence is the mean probability along it.
    """

    ID = "centrelines"
    TITLE = "Centrelines from a mask"
    OUTPUT = "OUTPUT"

    def define(self) -> None:
        self.add_raster(INPUT, "Road probability or mask")
        add_line_settings(self, 0.5)
        self.add_vector_output(self.OUTPUT, "Centrelines")
        add_overpass_output(self)

    def execute(self, run: Run) -> None:
        from ..network.centrelines import centrelines

        image = run.image(INPUT)
        roads = centrelines(image, line_settings(run), run.feedback)
        if not roads:
            run.feedback.warn(
                f"{image.name} holds no road at this threshold. Check the raster, or lower the threshold."
            )
        run.write_roads(self.OUTPUT, roads, image)
        write_overpasses(run, roads, image.grid.crs)

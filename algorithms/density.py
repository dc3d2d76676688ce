"""`waytrace:density`."""

from __future__ import annotations

from functools import partial

from .. import compat
from ..layers.analysis_styles import style_grid
from .base import Algorithm
from .run import Run


class Density(Algorithm):
    """Gives the length of road, in km per km², for each cell of a square grid over the roads.

    Lengths and areas are those on the ground, whatever the CRS. A grid has at most 1,000,000 cells.
    """

    ID, TITLE, GROUP = "density", "Road density", "Measure"

    def define(self) -> None:
        self.add_features("INPUT", "Roads", compat.LINES)
        self.add_number("CELL", "Cell size (m)", 1000, 0.001)
        self.add_vector_output("OUTPUT", "Road density", compat.POLYGONS)

    def execute(self, run: Run) -> None:
        from ..analysis.density import density

        if not run.crs("INPUT"):
            run.feedback.warn("The layer has no CRS, so a map unit counts as a metre.")
        cells, columns = density(run.lines("INPUT"), run.crs("INPUT"), run.number("CELL"))
        run.feedback.progress(0.5)
        style = partial(style_grid, field="density", top=float(columns["density"].max()))
        run.write_grid("OUTPUT", cells, columns, style)
        run.feedback.progress(1)

"""`waytrace:evaluate`."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingParameterMapLayer

from .. import compat
from ..analysis.labels import FIGURES
from ..errors import InputError
from ..installer.packages import REPORTS
from ..layers.analysis_styles import style_grid, style_stretches
from .base import Algorithm
from .run import Run


class Evaluate(Algorithm):
    """Compares a line layer or a road mask with reference roads, in ground metres whatever the CRS.

    A stretch is matched where it lies within the tolerance of the other map. Correctness (precision) is the matched
    share of the map, and completeness (recall) that of the reference. APLS compares the lengths of routes, so a
    single break can lower it much. Lines are joined wherever they cross. The pixel measures compare the road
    surfaces, as Lin et al. 2021 and Yang et al. 2024 do.

    All of a line layer counts, so clip both layers to the same area first. A mask is compared within its extent.
    """

    ID, TITLE, GROUP, NEEDS = "evaluate", "Evaluate roads", "Measure", REPORTS

    def define(self) -> None:
        self.add(QgsProcessingParameterMapLayer("INPUT", "Roads or mask", types=[compat.LINES, compat.RASTER]))
        self.add_features("REFERENCE", "Reference roads", compat.LINES)
        self.add_number("TOLERANCE", "Tolerance (m)", 6.5, 0.001, 1000, help="About half a road's width.")
        self.add_number("CELL", "Cell size of the grid (m)", None, 0.001, help="Unset: up to about 20 cells across.")
        width = "Unset: twice the tolerance, or a mask's own mean width."
        self.add_number(
            "ROAD_WIDTH", "Road width for the pixel measures (m)", None, 0.001, 2000, advanced=True, help=width
        )
        self.add_number("THRESHOLD", "Least value of a road in a mask", 0.5, advanced=True)
        self.add_number("SNAP", "APLS: snapping distance (m)", 4, 0, 1000, advanced=True)
        self.add_number("SPACING", "APLS: spacing of control points (m)", 50, 5, advanced=True)
        self.add_number("NODING", "APLS: join loose ends within (m)", 4, 0, 100, advanced=True)
        self.add_vector_output("STRETCHES", "Matched, missed and false stretches", optional=True)
        self.add_vector_output("GRID", "Accuracy grid", compat.POLYGONS, optional=True)
        self.add_report_output("REPORT", "Report", optional=True)
        for name, label in FIGURES.items():
            self.add_number_output(name, label)

    def execute(self, run: Run) -> dict[str, Any]:
        from ..analysis.evaluate import EvaluationSettings, evaluate
        from ..analysis.masks import evaluate_mask

        settings = EvaluationSettings(
            *map(run.number, ("TOLERANCE", "ROAD_WIDTH", "SNAP", "SPACING", "NODING", "CELL"))
        )
        crs = run.crs("INPUT") or run.crs("REFERENCE")
        if not crs:
            run.feedback.warn("Neither layer has a CRS, so lengths are in map units.")
        elif not (run.crs("INPUT") and run.crs("REFERENCE")):
            if run.is_raster("INPUT") and not run.crs("INPUT"):
                raise InputError("The mask has no CRS, but the reference has. Set the mask's CRS.")
            run.feedback.warn("One layer has no CRS. It is taken to be in the other's.")
        reference, feedback = run.lines("REFERENCE", crs), run.feedback.part(0, 0.9)
        if run.is_raster("INPUT"):
            result = evaluate_mask(run.image("INPUT"), run.number("THRESHOLD"), reference, settings, feedback)
        else:
            result = evaluate(run.lines("INPUT", crs), reference, crs, settings, feedback)

        rows = ((line, {"status": status, "length_m": length}) for line, status, length in result.stretches())
        kinds = {"status": str, "length_m": float}
        run.outputs.features("STRETCHES", rows, kinds, compat.WkbType.LineString, crs, style_stretches)
        if run.outputs.wanted("GRID"):
            run.write_grid("GRID", result.cells, result.by_cell, partial(style_grid, field="f1", top=1))
        if run.outputs.wanted("REPORT"):
            from ..analysis.reports import evaluation_report

            run.outputs.text("REPORT", evaluation_report(result, run.name("INPUT"), run.name("REFERENCE")))
        run.feedback.info(
            ", ".join(f"{name} {result.figures[name]:.3f}" for name in ("PRECISION", "RECALL", "F1", "APLS"))
        )
        run.feedback.progress(1)
        return result.figures

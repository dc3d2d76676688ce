"""`waytrace:explainaccuracy`."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterField

from .. import compat
from ..errors import InputError
from ..installer.packages import REPORTS
from .base import Algorithm
from .run import Run

OUTPUTS = {
    "MORAN_I": "Moran's I",
    "Z_SCORE": "z-score",
    "P_VALUE": "Permutation p-value",
    "R2": "R²",
    "ADJUSTED_R2": "Adjusted R²",
    "AICC": "AICc",
}


class ExplainAccuracy(Algorithm):
    """Tests whether accuracy clusters (Moran's I), and regresses it on your own fields (least squares, with VIF and
    AICc), after Lin et al. 2021.

    Take the grid from “Evaluate roads”, and add fields such as slope or land cover to it with “Zonal statistics”.
    Cells with an empty field are left out.
    """

    ID, TITLE, GROUP, NEEDS = "explainaccuracy", "Explain accuracy", "Measure", REPORTS

    def define(self) -> None:
        self.add_features("INPUT", "Accuracy grid", compat.POLYGONS)
        # Optional, since QGIS 3.22 does not give a required field its default.
        self.add(QgsProcessingParameterField("FIELD", "Accuracy", "f1", "INPUT", compat.NUMERIC_FIELD), optional=True)
        fields = QgsProcessingParameterField("FIELDS", "Explanatory fields", None, "INPUT", compat.NUMERIC_FIELD, True)
        self.add(fields, optional=True)
        choices = "Sharing an edge or a corner (queen)", "Sharing an edge (rook)", "The 8 nearest"
        self.add_choice("NEIGHBOURS", "Neighbours", choices, advanced=True)
        self.add_integer("PERMUTATIONS", "Permutations", 999, 99, 99_999, advanced=True)
        self.add_report_output("REPORT", "Report", optional=True)
        for name, label in OUTPUTS.items():
            self.add_number_output(name, label)

    def execute(self, run: Run) -> dict[str, Any]:
        from ..analysis.explain import NEIGHBOURS, explain

        names = [run.text("FIELD") or "f1", *dict.fromkeys(run.field_names("FIELDS"))]
        if names[0] in names[1:]:
            raise InputError(f"“{names[0]}” cannot explain itself. Take it out of the explanatory fields.")
        corners, table = _read_cells(run, names)
        neighbours, permutations = NEIGHBOURS[run.choice("NEIGHBOURS")], run.integer("PERMUTATIONS")
        result = explain(corners, run.crs("INPUT"), dict(zip(names, table.T)), neighbours, permutations, run.feedback)
        if run.outputs.wanted("REPORT"):
            from ..analysis.reports import explanation_report

            run.outputs.text("REPORT", explanation_report(result, run.name("INPUT")))
        moran, fit = result.moran, result.regression
        fitted = (fit.r2, fit.adjusted_r2, fit.aicc) if fit else (None,) * 3
        return dict(zip(OUTPUTS, (moran.index, moran.z_score, moran.p_value, *fitted)))


def _read_cells(run: Run, names: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """Each cell's vertices, and a row of its values, with NaN for an empty one."""
    from ..analysis.cells import MAX_CELLS

    source = run.source("INPUT")
    if source.featureCount() > MAX_CELLS:
        raise InputError(f"{run.name('INPUT')} has over {MAX_CELLS:,} cells. Evaluate with larger cells.")
    indices = [source.fields().lookupField(name) for name in names]
    for name, index in zip(names, indices):
        if index < 0 or not source.fields().at(index).isNumeric():
            raise InputError(f"{run.name('INPUT')} has no number field “{name}”. Choose one that it has.")
    corners, rows = [], []
    for feature in run.features("INPUT"):
        ring = np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()])
        usable = len(ring) and np.isfinite(ring).all()
        corners.append(ring)
        rows.append([feature[index] if usable and not compat.is_null(feature[index]) else np.nan for index in indices])
    return corners, np.array(rows, float).reshape(-1, len(names))

"""What the reports of "evaluate" and "explain accuracy" say."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .evaluate import POINT_SPACING_M, Evaluation
from .explain import Explanation
from .labels import FIGURES, STATUS_COLOURS
from .page import heading, page, paragraph, plot, table
from .regression import Regression

BLUE, RED = STATUS_COLOURS["matched"], STATUS_COLOURS["missed"]
SIGNIFICANT = 0.05
MAX_DOTS = 5000


def evaluation_report(result: Evaluation, name: str, reference_name: str) -> str:
    settings, ways = result.settings, (result.apls.of_reference, result.apls.of_map)
    correct = result.distances_m[np.isfinite(result.distances_m)]
    losses = {
        "Score": "score",
        "Lost: no road at one end": "lost_to_missing",
        "Lost: the route is broken": "lost_to_breaks",
        "Lost: the route is longer or shorter": "lost_to_length",
    }
    return page(
        f"Accuracy of {name}",
        [
            paragraph(
                f"Against {reference_name}, with a tolerance of {settings.tolerance_m:g} m. For the pixel measures, "
                f"lines are {settings.width_m:.3g} m wide. Points lie every {POINT_SPACING_M:g} m along the map; the "
                "distances are those of the points within the tolerance."
            ),
            table(["Measure", "Value"], [(FIGURES[key], value) for key, value in result.figures.items()]),
            plot("The length of each kind of stretch.", lambda axes: _draw_lengths(axes, result), ylabel="km"),
            plot(
                "How far the correct points lie from the reference.",
                lambda axes: axes.hist(correct, 26, (0, settings.tolerance_m), color=BLUE),
                xlabel="metres",
                ylabel="points",
            ),
            plot(
                f"F1 in cells of {result.cells.size_m:g} m. Blank cells have no road.",
                lambda axes: _draw_cells(axes, result),
                xlabel="km east",
                ylabel="km north",
            ),
            heading("Routes (APLS)"),
            paragraph(
                f"Control points lie at junctions, at dead ends and at most {settings.spacing_m:g} m apart, and snap "
                f"within {settings.snap_m:g} m. Gaps of up to {settings.noding_m:g} m are closed in both maps. "
                "APLS is the harmonic mean of the two scores."
                + " The networks are large, so route lengths are compared on a sample."
                * any(w.sampled for w in ways)
            ),
            table(
                ["", "The reference's routes on the map", "The map's routes on the reference"],
                [(label, *(getattr(way, key) for way in ways)) for label, key in losses.items()],
            ),
        ],
    )


def _draw_lengths(axes: Any, result: Evaluation) -> None:
    roads, reference = result.roads, result.reference
    metres = roads.matched_m, roads.total_m - roads.matched_m, reference.total_m - reference.matched_m
    axes.bar(list(STATUS_COLOURS), np.divide(metres, 1000), color=list(STATUS_COLOURS.values()))


def _draw_cells(axes: Any, result: Evaluation) -> None:
    cells = result.cells
    f1 = np.full(len(cells), np.nan)
    f1[result.by_cell["cell"]] = result.by_cell["f1"]
    extent = np.array([0, cells.columns, 0, cells.rows]) * cells.size_m / 1000
    options = {"origin": "lower", "extent": extent, "vmin": 0, "vmax": 1, "cmap": "viridis", "interpolation": "nearest"}
    axes.figure.colorbar(axes.imshow(f1.reshape(cells.rows, cells.columns), **options), ax=axes, label="F1")


def explanation_report(result: Explanation, name: str) -> str:
    moran = result.moran
    pattern = "clustered: like values lie together" if moran.z_score > 0 else "dispersed: neighbours differ"
    if moran.p_value > SIGNIFICANT / 2:
        pattern = "not distinct from a random arrangement"
    figures: Mapping[str, float] = {
        "Moran's I": moran.index,
        "Expected by chance": moran.expected,
        "z-score": moran.z_score,
        "p-value of the z-score, two-sided": moran.z_p_value,
        f"p-value from {len(moran.permuted):,} permutations, one-sided": moran.p_value,
    }

    def draw_permutations(axes: Any) -> None:
        axes.hist(moran.permuted, 30, color=BLUE)
        axes.axvline(moran.index, color=RED)

    return page(
        f"What explains {result.field} in {name}",
        [
            heading("Spatial pattern"),
            paragraph(
                f"Over {len(result.values):,} cells, with {result.neighbours} neighbours and at the 5 % level, "
                f"{result.field} is {pattern}."
            ),
            table(["Measure", "Value"], figures.items()),
            plot(
                f"Each cell's {result.field} against its neighbours'. The line's slope is Moran's I.",
                lambda axes: _draw_dots(axes, moran.deviations, moran.lags, moran.index),
                xlabel="cell, less the mean",
                ylabel="neighbours, less the mean",
            ),
            plot("Moran's I (the line) among those of shuffled cells.", draw_permutations, xlabel="Moran's I"),
            *(_regression_parts(result, result.regression) if result.regression else ()),
        ],
    )


def _regression_parts(result: Explanation, fit: Regression) -> Iterator[str]:
    yield heading("Ordinary least squares")
    yield table(["R²", "Adjusted R²", "AICc"], [(fit.r2, fit.adjusted_r2, fit.aicc)])
    rows = zip(["Intercept", *fit.names], fit.coefficients, fit.errors, fit.p_values, fit.vifs)
    yield table(["Field", "Coefficient", "Standard error", "p-value", "VIF"], rows)
    yield paragraph("These p-values take the cells as independent. If the errors cluster, they are too small.")
    yield plot(
        f"{result.field}: measured against fitted.",
        lambda axes: _draw_dots(axes, fit.fitted, result.values, 1),
        xlabel="fitted",
        ylabel="measured",
    )


def _draw_dots(axes: Any, x: np.ndarray, y: np.ndarray, slope: float) -> None:
    every = len(x) // MAX_DOTS + 1
    axes.plot(x[::every], y[::every], ".", color=BLUE, alpha=0.6)
    axes.plot([x.min(), x.max()], [slope * x.min(), slope * x.max()], color=RED)

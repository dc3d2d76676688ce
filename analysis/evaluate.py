"""The accuracy of a road map against reference roads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from shapely.geometry import LineString

from ..errors import InputError
from ..imagery.scores import pixel_scores
from ..jobs import SILENT, Feedback
from .apls import Apls, apls, harmonic_mean
from .cells import Cells
from .labels import PIXEL_MEASURES
from .matching import Match, match
from .overlap import line_confusion
from .plane import Plane
from .polylines import Polylines
from .routes import noded

POINT_SPACING_M = 10.0  # of the points whose distance to the reference is measured


@dataclass(frozen=True)
class EvaluationSettings:
    tolerance_m: float = 6.5  # Sun et al. 2022: half the width of their narrowest road
    # Of lines, for the pixel measures. None: twice the tolerance, or a mask's own mean width.
    width_m: float | None = None
    snap_m: float = 4.0  # SpaceNet's
    spacing_m: float = 50.0  # SpaceNet's
    noding_m: float = 4.0
    cell_m: float | None = None

    def __post_init__(self) -> None:
        if not all(size is None or 0 < size < np.inf for size in (self.tolerance_m, self.width_m, self.spacing_m)):
            raise InputError("The tolerance, road width and control point spacing must be above zero. Give metres.")


@dataclass(frozen=True)
class Evaluation:
    settings: EvaluationSettings
    plane: Plane
    cells: Cells
    roads: Match
    reference: Match
    distances_m: np.ndarray  # from points along the map to the reference; NaN beyond the tolerance
    apls: Apls
    confusion: np.ndarray  # of the road surfaces: see overlap.py

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """By the names of the Processing outputs. Distances are None if no point is correct."""
        roads, reference = self.roads, self.reference
        precision = roads.matched_m / roads.total_m if roads.total_m else 0.0
        recall = reference.matched_m / reference.total_m
        correct = self.distances_m[np.isfinite(self.distances_m)]
        statistics: dict[str, Any] = {"MIN": np.min, "MAX": np.max, "MEAN": np.mean, "STD": np.std}
        pixels = pixel_scores(self.confusion.sum(axis=1))
        return {
            "PRECISION": precision,
            "RECALL": recall,
            "F1": harmonic_mean(precision, recall),
            "QUALITY": roads.matched_m / (roads.total_m + (reference.total_m - reference.matched_m)),
            **{output: pixels[name] for name, (output, _) in PIXEL_MEASURES.items()},
            "APLS": self.apls.score,
            "LENGTH": roads.total_m,
            "REFERENCE_LENGTH": reference.total_m,
            "POINTS": len(self.distances_m),
            "INCORRECT_POINTS": len(self.distances_m) - len(correct),
            **{f"DISTANCE_{name}": float(of(correct)) if len(correct) else None for name, of in statistics.items()},
        }

    @cached_property
    def by_cell(self) -> dict[str, np.ndarray]:
        """Columns for the cells that hold any road. A measure is NaN where it would divide by zero."""
        sums = []
        for side in (self.roads, self.reference):
            start, end = side.lines.at(side.starts), side.lines.at(side.stops)
            sums += [self.cells.totals(start, end, side.length_m * counted) for counted in (1, side.matched)]
        cell = np.flatnonzero(sums[0] + sums[2] > 1e-3)
        length, correct, reference, found = (np.where(total[cell] > 1e-4, total[cell], 0) for total in sums)
        with np.errstate(invalid="ignore"):
            precision, recall = correct / length, found / reference
            # Where only one map has road, use its own ratio: its match may lie across the cell's edge.
            both = np.nan_to_num(2 * precision * recall / (precision + recall))
            f1 = np.where(np.isnan(precision * recall), np.fmax(precision, recall), both)
            quality = correct / (length + reference - found)
        columns = {"precision": precision, "recall": recall, "f1": f1, "quality": np.where(length > 0, quality, recall)}
        pixels = pixel_scores(self.confusion[:, cell], np.nan)
        pixel_columns = {field: pixels[name] for name, (_, field) in PIXEL_MEASURES.items()}
        return {"cell": cell, **columns, "length_m": length, "ref_m": reference, **pixel_columns}

    def stretches(self) -> Iterator[tuple[LineString, str, float]]:
        """Each "matched", "false" and "missed" stretch in the layer's CRS, with its status and ground length."""
        kinds = ("matched", self.roads, True), ("false", self.roads, False), ("missed", self.reference, False)
        for status, side, matched in kinds:
            lines, lengths = side.stretches(matched)
            xy = self.plane.restore(lines.xy)
            for first, last, length in zip(lines.firsts, lines.lasts, lengths):
                yield LineString(xy[first : last + 1]), status, float(length)


def evaluate(
    roads: Iterable[LineString],
    reference: Iterable[LineString],
    crs: str,
    settings: EvaluationSettings,
    feedback: Feedback = SILENT,
    confusion_in: Callable[[Cells, Feedback], np.ndarray] | None = None,
) -> Evaluation:
    """Both maps are in `crs`. Where the roads are a mask's centrelines, `confusion_in` counts the mask's pixels."""
    found, truth = Polylines.of(roads), Polylines.of(reference)
    if not len(truth):
        raise InputError("The reference has no lines. Choose another layer, or clear its filter or selection.")
    vertices = np.r_[found.xy, truth.xy]
    plane = Plane.around(vertices, crs)
    cells = Cells.over(plane.flatten(vertices), plane, settings.cell_m)
    found, truth = plane.lines(found), plane.lines(truth)
    tolerance_m = settings.tolerance_m

    of_roads = match(found, plane.ground_lengths(found), truth, tolerance_m, feedback.part(0, 0.1))
    of_reference = match(truth, plane.ground_lengths(truth), found, tolerance_m, feedback.part(0.1, 0.2))
    if not len(found):
        feedback.warn("The map has no roads, so every score is 0.")
    elif not of_roads.matched.any():
        feedback.warn(
            "No road lies within the tolerance of the reference. Check that the layers overlap, and their CRSs."
        )
    points = found.at(found.spaced(np.rint(found.line_lengths / POINT_SPACING_M).clip(1).astype(int), 0.5))
    distances_m, _ = truth.nearest(points, tolerance_m, feedback.part(0.2, 0.3))
    if confusion_in:
        confusion = confusion_in(cells, feedback.part(0.3, 0.6))
    else:
        width_m = settings.width_m or 2 * tolerance_m
        settings = replace(settings, width_m=width_m)
        confusion = line_confusion(found, truth, width_m, cells, feedback.part(0.3, 0.6))
    networks = (
        noded(found, settings.noding_m, feedback.part(0.6, 0.7)),
        noded(truth, settings.noding_m, feedback.part(0.7, 0.8)),
    )
    routes = apls(*networks, settings.snap_m, settings.spacing_m, feedback.part(0.8, 1))
    return Evaluation(settings, plane, cells, of_roads, of_reference, distances_m, routes, confusion)

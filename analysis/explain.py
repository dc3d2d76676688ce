"""Where accuracy is high, and why: Moran's I and a regression over a grid (Lin et al. 2021, section 3.3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..jobs import SILENT, Feedback
from .moran import Moran, moran, nearest, touching
from .plane import Plane
from .regression import Regression, check_varies, regress

NEIGHBOURS = ("queen", "rook", "nearest")
MIN_CELLS = 4  # the variance of Moran's I divides by n - 3
DOUBTFUL_VIF = 7.5


@dataclass(frozen=True)
class Explanation:
    field: str
    values: np.ndarray
    neighbours: str
    moran: Moran
    regression: Regression | None


def explain(
    corners: Sequence[np.ndarray],
    crs: str,
    columns: Mapping[str, np.ndarray],
    neighbours: str = "queen",
    permutations: int = 999,
    feedback: Feedback = SILENT,
) -> Explanation:
    """`corners` are each cell's vertices. The first of `columns` is the accuracy, and any others explain it."""
    complete = np.isfinite(list(columns.values())).all(axis=0)
    if complete.sum() < MIN_CELLS:
        raise InputError(
            f"Only {complete.sum()} cells have a value in every chosen field, and at least {MIN_CELLS} are needed. "
            "Fill the fields, or evaluate with smaller cells."
        )
    if not complete.all():
        feedback.warn(f"Left out {(~complete).sum()} cells with an empty field.")
    corners = [ring for ring, keep in zip(corners, complete) if keep]
    fields = {name: column[complete] for name, column in columns.items()}
    field = next(iter(fields))
    values = fields.pop(field)
    check_varies(field, values)

    regression = regress(values, fields) if fields else None
    for name, vif in zip(fields, regression.vifs[1:] if regression else ()):
        if vif > DOUBTFUL_VIF:
            feedback.warn(
                f"“{name}” has a VIF of {vif:.1f}: the other fields say nearly the same, so distrust its coefficient."
            )
    if neighbours == "nearest":
        centres = np.array([(ring.min(axis=0) + ring.max(axis=0)) / 2 for ring in corners])
        weights = nearest(Plane.around(centres, crs).flatten(centres))
    else:
        weights = touching(corners, 1 if neighbours == "queen" else 2)
    result = moran(values, weights, permutations, feedback)
    if alone := int((weights.getnnz(axis=1) == 0).sum()):
        feedback.warn(f"{alone} cells have no neighbour. For scattered cells, set the neighbours to the nearest.")
    return Explanation(field, values, neighbours, result, regression)

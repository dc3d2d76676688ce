"""Ordinary least squares, with VIF and AICc (Lin et al. 2021, equation 13 and table 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..errors import InputError

COLLINEAR = 1e-6  # a singular value of the standardised fields; single-precision storage leaves about a tenth of it


@dataclass(frozen=True)
class Regression:
    """The arrays start with the intercept, whose VIF is NaN."""

    names: list[str]
    coefficients: np.ndarray
    errors: np.ndarray
    p_values: np.ndarray
    vifs: np.ndarray
    r2: float
    adjusted_r2: float
    aicc: float  # minus infinity for a perfect fit
    fitted: np.ndarray


def check_varies(name: str, values: np.ndarray) -> None:
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(f"The field “{name}” is {values[0]:g} in every cell. Choose one that varies.")


def regress(y: np.ndarray, fields: Mapping[str, np.ndarray]) -> Regression:
    n, k = len(y), len(fields) + 1
    if n < k + 2:
        raise InputError(f"{k - 1} fields need at least {k + 2} cells, and there are {n}. Use fewer, or smaller cells.")
    for name, values in fields.items():
        check_varies(name, values)
    # Standardised, so that neither the solution nor the test of collinearity depends on the fields' units.
    x = np.column_stack(list(fields.values()))
    means = x.mean(axis=0)
    scales = np.linalg.norm(x - means, axis=0)
    left, singular, right = np.linalg.svd((x - means) / scales, full_matrices=False)
    if singular[-1] < COLLINEAR:
        involved = np.abs(right[singular < COLLINEAR]).max(axis=0) > 1e-3
        listed = ", ".join(f"“{name}”" for name, yes in zip(fields, involved) if yes)
        raise InputError(f"The fields {listed} are collinear: one follows from the others. Leave one out.")
    root = right.T / singular / scales[:, None]  # its square is the slopes' covariance for residuals of variance 1
    slopes = root @ (left.T @ (y - y.mean()))
    fitted = y.mean() + (x - means) @ slopes
    residual, total = ((y - fitted) ** 2).sum(), ((y - y.mean()) ** 2).sum()
    residual = 0.0 if residual < 1e-24 * total else residual
    variances = np.r_[1 / n + ((means @ root) ** 2).sum(), (root**2).sum(axis=1)]
    coefficients, errors = np.r_[y.mean() - means @ slopes, slopes], np.sqrt(variances * residual / (n - k))
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = 2 * stdtr(n - k, -np.abs(coefficients / errors)) if residual else np.full(k, np.nan)
        aicc = n * (np.log(2 * np.pi * residual / n) + 1) + 2 * k * n / (n - k - 1)
    r2 = float(1 - residual / total)
    vifs = np.r_[np.nan, variances[1:] * scales**2]
    return Regression(
        list(fields), coefficients, errors, p_values, vifs, r2, 1 - (1 - r2) * (n - 1) / (n - k), float(aicc), fitted
    )

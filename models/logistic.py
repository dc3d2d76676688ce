"""Regularised logistic regression with an offset, by Newton's method."""

from __future__ import annotations

import numpy as np
from scipy.special import expit


def fit_logistic(
    inputs: np.ndarray,
    offsets: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    regularisation: np.ndarray,
    steps: int = 6,
) -> np.ndarray:
    """The most probable `w` for `labels ~ sigmoid(offsets + inputs @ w)`, under a Gaussian prior about zero.

    `weights` count each example, and `regularisation` is the prior's precision for each coefficient.
    """

    def loss(w: np.ndarray) -> float:
        logits = offsets + inputs @ w
        return float(weights @ (np.logaddexp(0, logits) - labels * logits) + regularisation @ w**2 / 2)

    w = np.zeros(inputs.shape[1])
    least = loss(w)
    for _ in range(steps):
        predicted = expit(offsets + inputs @ w)
        gradient = inputs.T @ (weights * (predicted - labels)) + regularisation * w
        curvature = (inputs.T * (weights * predicted * (1 - predicted))) @ inputs + np.diag(regularisation)
        step = np.linalg.solve(curvature, gradient)
        while (tried := loss(w - step)) > least and np.abs(step).max() > 1e-6:
            step /= 2
        w, gain, least = w - step, least - tried, tried
        if gain < 1e-3 * least:
            break
    return w

"""Logistic regression that starts from a belief, and leaves it only as far as the examples demand."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

NEWTON_STEPS = 6


def fit(
    inputs: np.ndarray, offsets: np.ndarray, labels: np.ndarray, weights: np.ndarray, firmness: np.ndarray
) -> np.ndarray:
    """The most probable `w` for `labels ~ sigmoid(offsets + inputs @ w)`, under a Gaussian prior about zero.

    `weights` count each example, and `firmness` is the prior's precision for each coefficient.
    """

    def loss(w: np.ndarray) -> float:
        logits = offsets + inputs @ w
        return float(weights @ (np.logaddexp(0, logits) - labels * logits) + firmness @ w**2 / 2)

    w = np.zeros(inputs.shape[1])
    least = loss(w)
    for _ in range(NEWTON_STEPS):
        predicted = expit(offsets + inputs @ w)
        gradient = inputs.T @ (weights * (predicted - labels)) + firmness * w
        curvature = (inputs.T * (weights * predicted * (1 - predicted))) @ inputs + np.diag(firmness)
        step = np.linalg.solve(curvature, gradient)
        while (tried := loss(w - step)) > least and np.abs(step).max() > 1e-6:
            step /= 2
        w, gain, least = w - step, least - tried, tried
        if gain < 1e-3 * least:
            break
    return w

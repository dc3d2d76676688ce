"""The pixel measures of a road mask (Lin et al. 2021, equations 4 to 7; Yang et al. 2024, equations 6 to 10)."""

from __future__ import annotations

from typing import Any

import numpy as np


def confusion_counts(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """The true positives, false positives, false negatives and true negatives of two boolean masks."""
    both, in_found, in_true = (np.count_nonzero(mask) for mask in (found & true, found, true))
    return np.array([both, in_found - both, in_true - both, found.size - in_found - in_true + both], np.int64)


def pixel_scores(counts: np.ndarray, undefined: float = 0.0) -> dict[str, Any]:
    """Precision, recall, F1, overall accuracy, the road's IoU, and the mean IoU of road and background.

    `counts` are `confusion_counts`, or areas in that order. Of shape (4,) they give floats, and of shape (4, n) arrays.
    A measure that would divide by zero is `undefined`. A class that neither map has is left out of the mean IoU.
    """
    tp, fp, fn, tn = np.asarray(counts, float)
    with np.errstate(invalid="ignore"):
        road, background = tp / (tp + fp + fn), tn / (tn + fp + fn)
        scores = {
            "precision": tp / (tp + fp),
            "recall": tp / (tp + fn),
            "f1": 2 * tp / (2 * tp + fp + fn),
            "accuracy": (tp + tn) / (tp + fp + fn + tn),
            "iou": road,
            "mean_iou": np.where(np.isnan(road + background), np.fmax(road, background), (road + background) / 2),
        }
    filled = {name: np.where(np.isnan(score), undefined, score) for name, score in scores.items()}
    return {name: score if score.ndim else float(score) for name, score in filled.items()}

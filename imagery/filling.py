"""Ways to fill nodata before a filter runs. Each keeps a different kind of filter from seeing the data's border."""

from __future__ import annotations

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt


def fill_with_mean(values: np.ndarray) -> np.ndarray:
    """NaN as the mean of the rest. It is quick and makes no ridge, though it leaves a step."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, np.float32(0.5 if missing.all() else values[~missing].mean()), values)


def fill_with_nearest(values: np.ndarray) -> np.ndarray:
    """NaN in a (..., h, w) array as the nearest pixel with data, which leaves no step for an edge detector."""
    missing = np.isnan(values).reshape(-1, *values.shape[-2:]).any(axis=0)
    if missing.all():
        return np.zeros_like(values)
    if not missing.any():
        return values
    return values[(..., *distance_transform_edt(missing, return_distances=False, return_indices=True))]


def blur_over_gaps(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of the pixels with data. Lone missing pixels are filled in, and larger holes stay NaN."""
    valid = np.isfinite(plane)
    total = cv2.GaussianBlur(np.where(valid, plane, np.float32(0)), (0, 0), sigma)
    weight = cv2.GaussianBlur(valid.astype(np.float32), (0, 0), sigma)
    return total / np.where(weight > 0.5, weight, np.float32(np.nan))

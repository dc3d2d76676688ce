"""Optical or SAR, by the look of the pixels. It is asked only where names and metadata do not tell."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

SENSORS = ("optical", "sar")


def sar_odds(patches: Sequence[np.ndarray], name: str) -> float:
    if not patches:
        return -math.inf
    pixels = np.concatenate([patch.reshape(len(patch), -1) for patch in patches], axis=1)
    pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
    are_decibels = np.median(pixels) < 0 and pixels.min() > -100 and (pixels % 1 != 0).any()
    if len(pixels) == 2 or are_decibels:
        return math.inf
    if len(pixels) > 2 and np.abs(pixels[0] - pixels[1]).mean() > 0.02 * pixels[0].std():
        return -math.inf
    bands = np.concatenate([patch[0] for patch in patches])
    rows, cols = (side // 8 * 8 for side in bands.shape)
    blocks = bands[:rows, :cols].reshape(rows // 8, 8, cols // 8, 8).swapaxes(1, 2).reshape(-1, 64)
    blocks = blocks[(blocks.std(axis=1) > 0) & (blocks.mean(axis=1) > 0)]
    return 1.0 if len(blocks) and np.percentile(blocks.std(axis=1) / blocks.mean(axis=1), 3) > 0.12 else -1.0


def backscatter_bands(patches: Sequence[np.ndarray]) -> list[int]:
    return list(range(len(patches[0]))) if patches else []

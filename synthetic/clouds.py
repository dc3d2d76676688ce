"""Synthetic cloud over any picture."""

from __future__ import annotations

import cv2
import numpy as np

GRAINS_PX = (160, 80, 40, 20, 10)  # from whole clouds down to their billows
EDGE = 0.3  # in deviations of the noise: over so much a cloud thins from opaque to clear
SHADOW_PX, SHADOW_DEPTH = (-18, -12), 0.45


def clouded(picture: np.ndarray, seed: int, share: float = 1 / 3) -> np.ndarray:
    """An 8-bit picture of shape (bands, h, w) with this share under cloud. Clouds have soft edges, and shadows."""
    rng, (height, width) = np.random.default_rng(seed), picture.shape[1:]

    def noise() -> np.ndarray:
        total = np.zeros((height, width))
        for grain in GRAINS_PX:
            coarse = rng.normal(0, grain, (height // grain + 2, width // grain + 2))
            total += cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)
        return total / total.std()

    thickness = noise()
    opacity = np.clip(0.5 + (thickness - np.quantile(thickness, 1 - share)) / EDGE, 0, 1)
    ground = picture * (1 - SHADOW_DEPTH * np.roll(opacity, SHADOW_PX, (0, 1)))
    cloud = 228 + 10 * noise() + rng.normal(0, 1.5, picture.shape)
    return np.clip(np.rint(ground + opacity * (cloud - ground)), 1, 254).astype(np.uint8)

"""The rotated median filter, which closes breaks and drops specks (Fu 2024, equations 12 to 15)."""

from __future__ import annotations

import numpy as np

from .settings import FAINT, SURE, WIDTH_PX, FusionSettings
from .stage import in_blocks
from .templates import Rectangle, best_mean, rectangles

JUST_UNDER = np.float32(0.99)


def _templates(settings: FusionSettings) -> list[Rectangle]:
    return rectangles(settings.angles, settings.median_length * WIDTH_PX + 1, WIDTH_PX / 2)


def any_median(mask: np.ndarray, settings: FusionSettings) -> np.ndarray:
    """The union, over the angles, of a mask's median under the rectangle, which is 1 where its mean is over half."""
    return best_mean(mask, _templates(settings)) > 0.501  # a tie must not turn on rounding


def rotated_median(score: np.ndarray, settings: FusionSettings) -> np.ndarray:
    """Filter the sure and the faint roads each as a mask, and move every score just far enough to agree with both."""

    def compute(block: np.ndarray) -> np.ndarray:
        result = block
        for level in (FAINT, SURE):
            is_road = any_median(block >= level, settings)
            result = np.where(is_road, np.maximum(result, level), np.minimum(result, level * JUST_UNDER))
        return result

    return in_blocks(compute, score, median_reach_px(settings)) if settings.median_length else score


def median_reach_px(settings: FusionSettings) -> int:
    return max(template.reach_px for template in _templates(settings))

"""How far each sensor can be trusted at each place, from 0 to 1, judged from its own pixels.

Planes are on a grid where a road is `WIDTH_PX` wide. The numbers were tuned on the benchmark's training scenes.
"""

from __future__ import annotations

from collections.abc import Iterable

import cv2
import numpy as np

from .cues import fill_with_local_mean
from .settings import WIDTH_PX
from .templates import box_mean

RELIABILITY_REACH_PX = 12 * WIDTH_PX
CLOUD_DETAIL = (0.5, 0.15)  # of the scene's usual detail: cloud begins, and is opaque
CLOUD_BRIGHTNESS = (0.4, 0.6)
LEAST_CLOUD_PX = 7  # a narrower pale strip is more often a concrete river
LEAST_DETAIL = 0.02  # of an image from 0 to 1; a sample with less lies wholly under cloud
DARK_GROUND = (0.25, 0.67)  # of the scene's median backscatter: no road shows, and any road does


def detail(brightness: np.ndarray) -> np.ndarray:
    """The mean contrast of things the size of a road."""
    return box_mean(np.abs(brightness - box_mean(brightness, WIDTH_PX)), 5)


def usual_detail(patches: Iterable[np.ndarray]) -> float:
    """That of clear ground, from patches of brightness that may be mostly cloud."""
    sample = np.concatenate([detail(patch)[3:-3, 3:-3].ravel() for patch in patches])
    sample = sample[np.isfinite(sample)]
    return max(float(np.percentile(sample, 75)) if sample.size else 0, LEAST_DETAIL)


def optical_reliability(brightness: np.ndarray, usual: float, least_cloud_px: int = LEAST_CLOUD_PX) -> np.ndarray:
    """0 under cloud, which is bright and has little detail, and on its rim."""
    filled = fill_with_local_mean(brightness)
    cloud = _ramp(detail(filled) / np.float32(usual), CLOUD_DETAIL) * _ramp(box_mean(filled, 5), CLOUD_BRIGHTNESS)
    cloud = cv2.morphologyEx(box_mean(cloud, 3), cv2.MORPH_OPEN, np.ones((least_cloud_px,) * 2, np.uint8))
    cloud = cv2.dilate(cloud, np.ones((3 * WIDTH_PX,) * 2, np.uint8))
    return np.clip(1 - box_mean(cloud, 7), 0, 1) + 0 * brightness


def sar_reliability(backscatter: np.ndarray, median: float) -> np.ndarray:
    """0 where all the ground is as dark as a road: on water, on aprons and in radar shadow."""
    ground = box_mean(fill_with_local_mean(backscatter), 5 * WIDTH_PX)
    return _ramp(ground / np.float32(max(median, 1e-3)), DARK_GROUND) + 0 * backscatter


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """0 at the first end and 1 at the second."""
    return np.clip((values - np.float32(ends[0])) / np.float32(ends[1] - ends[0]), 0, 1)

"""Two road maps into one (Fu 2024, section 2.3)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .segments import WHOLE_SEGMENT_PX, Segments, segment_reach_px
from .settings import SURE, WIDTH_PX, FusionSettings

Reliability = Sequence[Any]  # of the SAR and of the optical image: each a plane or a number, from 0 to 1

# Together above 1, as a mean of two maps has less noise than either. Each above a half, so a certain road stays.
SAR_GAIN, OPTICAL_GAIN = np.float32(0.54), np.float32(0.74)
# What both templates see and neither model, such as a concrete river, stays faint.
TEMPLATE_GAIN, MODEL_GAIN = np.float32(0.35), np.float32(0.65)


def by_evidence(sar: np.ndarray, optical: np.ndarray, reliability: Reliability = (1, 1)) -> np.ndarray:
    """Two faint answers make a road, and one alone must be strong, unless the optical image cannot see the ground.

    SAR counts as far as it is reliable. Cloud draws few false roads, so what the optical image does find is kept.
    """
    of_sar, of_optical = (np.fmin(plane, np.float32(1)) for plane in reliability)  # unknown is reliable
    return np.minimum(of_sar * (1 - (1 - SAR_GAIN) * of_optical) * sar + OPTICAL_GAIN * optical, 1)


def by_overlap(sar: np.ndarray, optical: np.ndarray, min_overlap: float) -> np.ndarray:
    """Equations 9 to 11: the optical roads, and the SAR segments that lie on them for at least `min_overlap`.

    The printed equation 10 keeps the segments under the threshold; its text and its results need those above.
    """
    segments = Segments(sar, WHOLE_SEGMENT_PX, SURE * 0.8)
    on_road = segments.sample(optical) >= SURE
    confirmed = segments.total(on_road) >= min_overlap * segments.total(np.ones(len(on_road)))
    return np.maximum(optical, sar * segments.near(confirmed, WIDTH_PX))


def decide(
    sar: np.ndarray, optical: np.ndarray, settings: FusionSettings, reliability: Reliability = (1, 1)
) -> np.ndarray:
    """Fuse by the chosen rule. Where only one map has data, it stands as it is."""
    fused = (
        by_overlap(sar, optical, settings.min_overlap)
        if settings.by_overlap
        else by_evidence(sar, optical, reliability)
    )
    return np.where(np.isnan(sar), optical, np.where(np.isnan(optical), sar, fused))


def with_model(score: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """One sensor's road map from its template and its model."""
    blend = np.minimum(TEMPLATE_GAIN * score + MODEL_GAIN * probability, 1)
    return np.where(np.isnan(probability), score, blend)


def without_water(score: np.ndarray, water: np.ndarray) -> np.ndarray:
    """A river is as dark in SAR as a road, so water overrules both sensors."""
    return score * ~(water >= SURE)


def decision_reach_px(settings: FusionSettings) -> int:
    return segment_reach_px(WHOLE_SEGMENT_PX) if settings.by_overlap else 0

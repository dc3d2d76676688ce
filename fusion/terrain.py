"""Ridges and radar shadow look like roads, but climb and fall as no road does (Fu 2024, equation 6)."""

from __future__ import annotations

import numpy as np

from .segments import WHOLE_SEGMENT_PX, Segments
from .settings import WIDTH_PX, FusionSettings

STRETCH_LIMITS_PX = (5 * WIDTH_PX, 16 * WIDTH_PX)
LEAST_POINTS = 4


def half_stretch_px(dem_pixel_m: float, settings: FusionSettings) -> int:
    """A slope is fitted over eight of the DEM's pixels, if that is between 10 and 32 road widths."""
    if settings.published:
        return WHOLE_SEGMENT_PX
    return int(np.clip(4 * dem_pixel_m / settings.pixel_m, *STRETCH_LIMITS_PX))


def profile(segments: Segments, height_m: np.ndarray, settings: FusionSettings) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the slope of the regression line of its stretch, and the deviation in metres from that line.

    The paper takes the deviation from the mean height, which an even climb raises too.
    Voids are left out of the fit. Both are NaN where the point itself has no height, or its stretch too few.
    """
    heights = segments.sample(height_m)
    known = np.isfinite(heights)
    along, heights = segments.along_px * known, np.where(known, heights, 0)
    count = segments.total(known)
    count[(count < LEAST_POINTS) | ~known] = np.nan
    x, z, xx, xz, zz = (
        segments.total(values) / count for values in (along, heights, along**2, along * heights, heights**2)
    )
    rise = (xz - x * z) / (xx - x * x)
    variance = zz - z * z - (0 if settings.published else rise * (xz - x * z))
    return np.abs(rise) / settings.pixel_m, np.sqrt(np.maximum(variance, 0))


def reject_ridges(score: np.ndarray, height_m: np.ndarray, half_px: int, settings: FusionSettings) -> np.ndarray:
    """The road map less every stretch that is too steep or too uneven. Where the DEM is void, nothing goes."""
    if np.isnan(height_m).all():
        return score
    segments = Segments(score, half_px)
    slope, deviation_m = profile(segments, height_m, settings)
    return segments.without((100 * slope > settings.max_slope) | (deviation_m > settings.max_deviation))

"""From polylines in pixels to rasters."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ..imagery import Window
from .lines import project, resample

FAR_PX = 1e4


def line_mask(lines: Sequence[np.ndarray], window: Window, width_px: int = 1) -> np.ndarray:
    """Bytes over the window that are 1 on the lines."""
    mask = np.zeros((window.height, window.width), np.uint8)
    if len(lines):
        fixed_point = np.rint((np.concatenate(lines) - window.origin - 0.5).clip(-1e7, 1e7) * 16).astype(np.int32)
        ends = np.cumsum([0, *map(len, lines)]).tolist()
        cv2.polylines(mask, [fixed_point[a:b] for a, b in zip(ends, ends[1:])], False, (1,), width_px, cv2.LINE_8, 4)
    return mask


def paint_segments(
    mask: np.ndarray, window: Window, starts: np.ndarray, ends: np.ndarray, radius_px: float | np.ndarray
) -> None:
    """Set the pixels of `mask`, which covers `window`, whose centres lie within a radius of a segment.

    It is slower than `line_mask` but exact, and takes two radii, across and down, for pixels that are not square.
    """
    margin = float(np.max(radius_px))
    for segment in np.stack([starts, ends], axis=1):
        if Window.around(segment, margin).clipped(window).empty:
            continue
        points = resample(segment, 64)  # the box round a long diagonal would be mostly empty
        for first, last in zip(points, points[1:]):
            part = Window.around([first, last], margin).clipped(window)
            centres = np.stack(np.meshgrid(np.arange(part.width), np.arange(part.height)), axis=-1) + part.origin + 0.5
            mask[part.within(window)] |= project(centres / radius_px, first / radius_px, last / radius_px)[0] <= 1


def distance_to_lines(lines: Sequence[np.ndarray], window: Window) -> np.ndarray:
    """From each pixel to the nearest line inside the window, to within a few percent; `FAR_PX` if there is none."""
    return np.minimum(cv2.distanceTransform(1 - line_mask(lines, window), cv2.DIST_L2, 3), FAR_PX)

"""From polylines in pixels to rasters."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ..imagery import Window

FAR_PX = 1e4


def line_mask(lines: Sequence[np.ndarray], window: Window, width_px: int = 1) -> np.ndarray:
    """Bytes over the window that are 1 on the lines."""
    mask = np.zeros((window.height, window.width), np.uint8)
    if len(lines):
        fixed_point = np.rint((np.concatenate(lines) - window.origin - 0.5).clip(-1e7, 1e7) * 16).astype(np.int32)
        ends = np.cumsum([0, *map(len, lines)]).tolist()
        cv2.polylines(mask, [fixed_point[a:b] for a, b in zip(ends, ends[1:])], False, (1,), width_px, cv2.LINE_8, 4)
    return mask


def distance_to_lines(lines: Sequence[np.ndarray], window: Window) -> np.ndarray:
    """From each pixel to the nearest line inside the window, to within a few percent; `FAR_PX` if there is none."""
    return np.minimum(cv2.distanceTransform(1 - line_mask(lines, window), cv2.DIST_L2, 3), FAR_PX)

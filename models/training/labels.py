"""What a network is taught at each pixel: three planes of bytes, each from the labels that are true for it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from shapely.geometry import shape
from skimage.morphology import skeletonize

from ...errors import InputError
from ...imagery import Grid
from ...network.lines import coordinates

# The mask as given; a soft band round each centreline, from 0 to FULL; the pavement at its true width.
ROAD, CENTRELINE, SURFACE = range(LABELS := 3)
FULL, IGNORE = 250, 255
# The band is at half strength this far from the line, or at this share of the way to the edge of a wide road.
BAND_PX, BAND_SHARE, WIDEST_BAND_PX = 2.5, 0.45, 9.0
PAVED_PX, UNPAVED_PX = 1.0, 6  # a road drawn at a standard width is paved so near its line, and not so far outside
OPTIONAL_PX = 9  # the width that is left untaught along an optional way


@dataclass(frozen=True)
class Lines:
    """A scene's centrelines, in pixels."""

    required: list[np.ndarray]
    optional: list[np.ndarray]
    are_measured: bool  # the lines have a width each, so the mask is the true surface


def read_lines(path: Path, grid: Grid, zoom: float) -> Lines | None:
    """The lines of a GeoJSON file in the grid's CRS, if there is such a file."""
    if not path.exists():
        return None
    lines: tuple[list[np.ndarray], list[np.ndarray]] = [], []
    try:
        features = json.loads(path.read_text("utf-8"))["features"]
        fields = [feature.get("properties") or {} for feature in features]
        for feature, own in zip(features, fields):
            geometry = shape(feature["geometry"])
            for part in getattr(geometry, "geoms", [geometry]):
                lines[bool(own.get("optional"))].append(grid.to_pixel(coordinates(part)) * zoom)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, NotImplementedError) as error:
        raise InputError(f"{path} is not a GeoJSON file of lines ({error}). Mend it, or move it away.") from error
    return Lines(*lines, are_measured=all(own.get("width") for own in fields))


def make_labels(road: np.ndarray, lines: Lines | None) -> np.ndarray:
    """Labels of shape (h, w, 3) for a mask. With no lines on it, the mask is thinned."""
    is_road = (road == 1).astype(np.uint8)
    middle = _drawn(lines.required, road.shape, 1) if lines else np.zeros_like(road)
    if lines is None or not (middle & is_road).any():
        lines, middle = Lines([], [], False), skeletonize(is_road > 0).astype(np.uint8)
    distance, nearest = cv2.distanceTransformWithLabels(1 - middle, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
    half_widths = np.r_[0, cv2.distanceTransform(is_road, cv2.DIST_L2, 5)[middle > 0]]
    centreline = centreline_band(distance, half_widths[nearest])
    is_optional = (_drawn(lines.optional, road.shape, OPTIONAL_PX) > 0) & (distance > 2 * BAND_PX)
    centreline[is_optional | (road == IGNORE)] = IGNORE
    surface = road.copy()
    if not lines.are_measured:
        surface[(cv2.distanceTransform(1 - is_road, cv2.DIST_L2, 3) <= UNPAVED_PX) & (distance > PAVED_PX)] = IGNORE
    return np.dstack([road, centreline, surface])


def centreline_band(distance_px: np.ndarray, half_width_px: np.ndarray | float) -> np.ndarray:
    reach_px = np.clip(BAND_SHARE * half_width_px, BAND_PX, WIDEST_BAND_PX)
    return np.rint(FULL * np.clip(1.5 - distance_px / reach_px, 0, 1)).astype(np.uint8)


def _drawn(lines: list[np.ndarray], size: tuple[int, ...], width_px: int) -> np.ndarray:
    points = [np.rint(16 * (line - 0.5)).clip(-(2**24), 2**24).astype(np.int32) for line in lines]
    return cv2.polylines(np.zeros(size, np.uint8), points, False, (1,), width_px, cv2.LINE_8, 4)

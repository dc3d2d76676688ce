"""`Frame`: the plane of ground metres in which roads are edited, and its ties to every CRS."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
    QgsProject,
    QgsRectangle,
)
from shapely.geometry import LineString

from ..editing.line import Box, Line, box_around, vertices
from ..errors import InputError
from ..network import Road
from ..network.lines import coordinates
from .road_fields import road_attributes
from .vertices import curve_array


def shown_crs(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """QGIS draws a layer that has no CRS as if it had the project's."""
    return crs if crs.isValid() else QgsProject.instance().crs()


def reproject(xy: ArrayLike, transform: QgsCoordinateTransform) -> np.ndarray:
    points = np.asarray(xy, float)
    if not transform.isValid() or transform.isShortCircuited():
        return points
    line = QgsLineString(*points.reshape(-1, 2).T.tolist())
    try:
        line.transform(transform)
        moved = curve_array(line)
    except QgsCsException:
        moved = np.array([np.inf])
    if not np.isfinite(moved).all():
        source, target = transform.sourceCrs().description(), transform.destinationCrs().description()
        raise InputError(f"This place cannot be moved from {source} to {target}. Check the CRS of each layer.")
    return moved.reshape(points.shape)


class Frame:
    """The image's CRS, stretched to metres by `matrix`. `unit` is a metre, or a pixel where pixels are larger."""

    def __init__(self, crs: QgsCoordinateReferenceSystem, matrix: np.ndarray, unit: float = 1.0) -> None:
        self.crs, self.unit = crs, unit
        self.matrix, self._inverse = matrix, np.linalg.inv(matrix)
        self._shapes: WeakKeyDictionary[Line, LineString] = WeakKeyDictionary()

    def is_like(self, other: Frame) -> bool:
        """Whether lengths in the two agree to a thousandth."""
        is_same_crs = self.crs == other.crs or not (self.crs.isValid() or other.crs.isValid())
        return is_same_crs and np.allclose(
            [self.unit / other.unit, *(self.matrix @ other._inverse).flat], [1, 1, 0, 0, 1], atol=1e-3
        )

    def from_image(self, xy: ArrayLike) -> np.ndarray:
        return _apply(self.matrix, xy)

    def to_image(self, xy: ArrayLike) -> np.ndarray:
        return _apply(self._inverse, xy)

    def shape(self, line: Line) -> LineString:
        """A line as trackers take it: the same object each time, so that they can keep what they learnt from it."""
        shape = self._shapes.get(line)
        if shape is None:
            shape = self._shapes[line] = LineString(self.to_image(line.xy))
        return shape

    def draft(self, road: Road, image_name: str) -> Line:
        """A tracker's road as a line to edit."""
        xy = self.from_image(coordinates(road.line))
        confidence = road.vertex_confidence if len(road.vertex_confidence) == len(xy) else road.confidence
        values = {name: value for name, value in road_attributes(road, image_name).items() if value != ""}
        return Line(vertices(xy, confidence), values)


class Projection:
    """Between a frame and one other CRS. Make it on the main thread; use it on any."""

    def __init__(self, frame: Frame, crs: QgsCoordinateReferenceSystem) -> None:
        self.frame = frame
        context = QgsProject.instance().transformContext()
        self._inward = QgsCoordinateTransform(shown_crs(crs), frame.crs, context)
        self._outward = QgsCoordinateTransform(frame.crs, shown_crs(crs), context)

    def to_frame(self, xy: ArrayLike) -> np.ndarray:
        return self.frame.from_image(reproject(xy, self._inward))

    def from_frame(self, xy: ArrayLike) -> np.ndarray:
        return reproject(self.frame.to_image(xy), self._outward)

    def rectangle(self, box: Box) -> QgsRectangle:
        """A rectangle in the other CRS that holds a box of the frame."""
        return QgsRectangle(*box_around(self.from_frame(outline(box)), 0))


def outline(box: Box) -> np.ndarray:
    """The corners of a box, the middles of its sides, and its centre."""
    left, bottom, right, top = box
    return np.array([(x, y) for x in (left, (left + right) / 2, right) for y in (bottom, (bottom + top) / 2, top)])


def _apply(matrix: np.ndarray, xy: ArrayLike) -> np.ndarray:
    # Not a matrix product, whose last bit can depend on the row: a shared vertex must stay shared.
    points = np.asarray(xy, float)
    return points[..., :1] * matrix[:, 0] + points[..., 1:] * matrix[:, 1]

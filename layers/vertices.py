"""Between QGIS's line geometries, of any type, and the vertex arrays of `editing`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCircularString,
    QgsCompoundCurve,
    QgsCurve,
    QgsGeometry,
    QgsLineString,
    QgsMultiCurve,
    QgsMultiLineString,
    QgsWkbTypes,
)

from ..compat import WkbType
from ..editing.line import ON_ARC, XY, M, Z, vertices

WKB_HEADER_BYTES = 9


def curve_array(line: QgsLineString) -> np.ndarray:
    """x, y, and then z and m if it has them."""
    columns = 2 + line.is3D() + line.isMeasure()
    return np.frombuffer(bytes(line.asWkb()), float, offset=WKB_HEADER_BYTES).reshape(-1, columns)


def read_parts(geometry: QgsGeometry) -> list[np.ndarray]:
    """The vertices of each part, in the geometry's CRS. Arcs become many vertices, marked as such."""
    parts = []
    for part in [] if geometry.isNull() else geometry.constParts():
        sections = list(_sections(part)) if isinstance(part, QgsCurve) else []
        parts.append(np.vstack([sections[0], *(rest[1:] for rest in sections[1:])]) if sections else vertices([]))
    return parts


def build(parts: Sequence[np.ndarray], wkb_type: Any, default_zm: tuple[float, float]) -> QgsGeometry:
    """A geometry for a layer of this type. Unknown Z and M come from the vertices beside them, or the default."""
    curves = [_curve(_filled(points, default_zm), wkb_type) for points in parts]
    if not QgsWkbTypes.isMultiType(wkb_type) and len(curves) == 1:
        return QgsGeometry(curves[0])
    collection = QgsMultiCurve() if QgsWkbTypes.isCurvedType(wkb_type) else QgsMultiLineString()
    for curve in curves:
        collection.addGeometry(curve)
    return QgsGeometry(collection)


def _sections(curve: QgsCurve) -> Iterator[np.ndarray]:
    if isinstance(curve, QgsCompoundCurve):
        for index in range(curve.nCurves()):
            yield from _sections(curve.curveAt(index))
    elif isinstance(curve, QgsCircularString):
        for start in range(0, curve.numPoints() - 2, 2):
            arc = QgsCircularString(*(curve.pointN(start + offset) for offset in range(3)))
            points = _rows(arc.curveToLine())
            points[1:-1, ON_ARC] = 1
            if arc.isClosed():  # three points do not say where a whole circle is cut
                points[len(points) // 2, ON_ARC] = 0
            yield points
    elif not curve.isEmpty():
        yield _rows(curve)


def _rows(line: QgsLineString) -> np.ndarray:
    array = curve_array(line)
    points = vertices(array[:, XY])
    points[:, [Z] * line.is3D() + [M] * line.isMeasure()] = array[:, 2:]
    return points


def _filled(points: np.ndarray, default_zm: tuple[float, float]) -> np.ndarray:
    points = points.copy()
    along = np.r_[0, np.hypot(*np.diff(points[:, XY], axis=0).T).cumsum()]
    for column, default in zip((Z, M), default_zm):
        known = np.isfinite(points[:, column])
        points[~known, column] = (
            np.interp(along[~known], along[known], points[known, column]) if known.any() else default
        )
    return points


def _curve(points: np.ndarray, wkb_type: Any) -> QgsCurve:
    def straight(rows: np.ndarray) -> QgsLineString:
        x, y, z, m = rows[:, : M + 1].T.tolist()
        return QgsLineString(x, y, z if QgsWkbTypes.hasZ(wkb_type) else [], m if QgsWkbTypes.hasM(wkb_type) else [])

    def circular(rows: np.ndarray) -> QgsCircularString:
        line, arcs = straight(rows), QgsCircularString()
        arcs.setPoints([line.pointN(index) for index in range(len(rows))])
        return arcs

    if not QgsWkbTypes.isCurvedType(wkb_type):
        return straight(points)
    corners = np.flatnonzero(points[:, ON_ARC] == 0)
    spans = list(zip(corners, corners[1:]))
    if QgsWkbTypes.flatType(wkb_type) == WkbType.CircularString:  # it holds only arcs, and those may be straight
        middles = [points[(a + b) // 2] if b > a + 1 else (points[a] + points[b]) / 2 for a, b in spans]
        return circular(np.insert(points[corners], range(1, len(corners)), middles, axis=0))
    compound, done = QgsCompoundCurve(), 0
    for start, stop in spans:
        if stop > start + 1:
            if start > done:
                compound.addCurve(straight(points[done : start + 1]))
            compound.addCurve(circular(points[[start, (start + stop) // 2, stop]]))
            done = stop
    if done < len(points) - 1:
        compound.addCurve(straight(points[done:]))
    return compound

"""Between QGIS's geometries and shapely's."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry
from shapely import wkb
from shapely.geometry.base import BaseGeometry

from ..compat import LINE_GEOMETRY


def single_parts(geometry: QgsGeometry) -> list[BaseGeometry]:
    """The parts in two dimensions, with curves as lines. Empty parts, lines of no length and NaN are left out."""
    parts = []
    for part in [] if geometry.isNull() else geometry.constParts():
        flat = part.segmentize()
        flat.dropZValue()
        flat.dropMValue()
        single = QgsGeometry(flat)
        box = single.boundingBox()
        length = single.length() if single.type() == LINE_GEOMETRY else 1
        if not single.isEmpty() and length > 0 and np.isfinite([length, box.xMinimum(), box.yMaximum()]).all():
            parts.append(wkb.loads(bytes(single.asWkb())))
    return parts


def to_qgis(shape: BaseGeometry) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(wkb.dumps(shape, output_dimension=2))  # `.wkb` fails where QGIS's GEOS is older than shapely's
    return geometry

"""Road length per square kilometre, on a grid."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from shapely.geometry import LineString

from ..errors import InputError
from .cells import Cells
from .plane import Plane
from .polylines import Polylines


def density(roads: Iterable[LineString], crs: str, cell_m: float) -> tuple[Cells, dict[str, np.ndarray]]:
    """The grid, and the columns "cell", "length_km", "area_km2" and "density" in km per km²."""
    lines = Polylines.of(roads)
    if not len(lines):
        raise InputError("The road layer has no lines. Choose another, or clear its filter or selection.")
    plane = Plane.around(lines.xy, crs)
    cells = Cells.over(plane.flatten(lines.xy), plane, cell_m)
    lines = plane.lines(lines)
    length_km, area_km2 = cells.totals(*lines.ends(), plane.ground_lengths(lines) / 1000), cells.areas_km2()
    return cells, {
        "cell": np.arange(len(cells)),
        "length_km": length_km,
        "area_km2": area_km2,
        "density": length_km / area_km2,
    }

"""The optional extent of a whole-scene algorithm. A web layer cannot do without one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core

from ..errors import InputError
from .base import Algorithm
from .run import Run

EXTENT = "EXTENT"


def add_extent(algorithm: Algorithm) -> None:
    hint = "Empty: the whole image. An XYZ, WMTS or WMS layer needs one, of up to about 5 x 5 km."
    algorithm.add(core.QgsProcessingParameterExtent(EXTENT, "Extent"), optional=True, help=hint)


def scene(run: Run, name: str, sensor: str | None = None, bands: Sequence[int] | None = None) -> Any:
    """`run.image`, inside the extent."""
    from ..imagery import Image
    from ..imagery.areas import scene_source

    whole, bounds = run.image(name, sensor, bands), None
    if whole is None:
        return None
    if run.parameters.get(EXTENT) is not None and run.is_set(EXTENT):
        crs = core.QgsCoordinateReferenceSystem.fromWkt(whole.grid.crs)
        box = run.algorithm.parameterAsExtent(run.parameters, EXTENT, run.context, crs)
        if box.isEmpty():
            raise InputError("The extent has no area. Give it as xmin,xmax,ymin,ymax, or leave it empty.")
        bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    source = scene_source(whole.source, bounds, run.feedback.warn)
    if source is whole.source:
        return whole
    # Part of a file looks as it does in the whole. A web layer is stretched to the part, which is all that is fetched.
    return Image(source, sensor, bands) if whole.source.reach_m else whole.part(source)

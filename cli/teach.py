"""Teach a model your imagery from the roads that you have."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError, OutputError
from .progress import terminal_feedback

LAYER = "FILE[|layername=NAME]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", help="a raster or a VRT")
    add("roads", help=f"their centrelines, in any CRS and any vector format: {LAYER}")
    add("--output", "-o", type=Path, required=True, help="the model to write, such as taught.onnx")
    add("--minutes", type=float, default=3.0, help="how long to learn for (default: %(default)g)")
    add("--area", metavar="FILE", help="polygons in which every road is mapped")
    add("--rejected", metavar="FILE", help="lines that are no road")
    add("--model", help='to start from: an ONNX file, "optical", "sar" or "satellite" (default: the one that suits)')
    add("--sensor", choices=("optical", "sar"), help="what the image is (default: guess)")
    add("--bands", type=int, nargs="+", metavar="N", help="one band, or red, green and blue, counted from 1")
    add("--resolution", type=float, metavar="M", help="the pixel size to work at (default: where roads show best)")
    add("--overwrite", action="store_true", help="replace the output if it exists")


def run(options: argparse.Namespace) -> int:
    from ..imagery import open_image
    from ..models.teaching import Mapped, teach

    if options.output.exists() and not options.overwrite:
        raise OutputError(f"{options.output} exists. Add --overwrite, or choose another name.")
    image = open_image(options.input, options.sensor, bands=options.bands)
    layers = ((options.roads, "LineString"), (options.rejected, "LineString"), (options.area, "Polygon"))
    mapped = Mapped(*(read_shapes(source, kind, image.grid.crs) if source else [] for source, kind in layers))
    with terminal_feedback() as feedback:
        outcome = teach(
            image,
            mapped,
            options.output,
            minutes=options.minutes,
            model=options.model,
            resolution_m=options.resolution,
            feedback=feedback,
        )
    print(f"{outcome}\nWrote {options.output}. Next: waytrace extract --model {options.output}")
    return 0


def read_shapes(source: str, kind: str, crs: str) -> list[Any]:
    """The single parts of a vector layer, in `crs`. They must all be of one kind, by shapely's name for it."""
    import numpy as np
    from osgeo import gdal
    from shapely import wkb
    from shapely.ops import transform

    from ..imagery.files import gdal_errors
    from ..imagery.ground import transformer

    path, _, name = source.partition("|layername=")
    with gdal_errors(InputError, f"Cannot read {path}: {{cause}}. Choose a vector file, such as a GeoPackage."):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        names = [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]
        if (name := name or (names[0] if len(names) == 1 else "roads")) not in names:
            raise InputError(f"{path} has the layers {', '.join(names)}. Name one, as in '{path}|layername=NAME'.")
        layer = dataset.GetLayerByName(name)
        move = transformer(layer.GetSpatialRef().ExportToWkt() if layer.GetSpatialRef() else "", crs)
        parts: list[Any] = []
        for feature in layer:
            if (geometry := feature.GetGeometryRef()) and (geometry.GetDimension() == 0 or _has_length(geometry)):
                (flat := geometry.GetLinearGeometry()).FlattenTo2D()
                shape = wkb.loads(bytes(flat.ExportToWkb()))
                parts += getattr(shape, "geoms", [shape])
    if any(part.geom_type != kind for part in parts):
        raise InputError(f"{path} holds other shapes than {kind}s. Choose a layer with only those.")
    return [transform(lambda x, y: move(np.c_[x, y]).T, part) for part in parts if not part.is_empty]


def _has_length(geometry: Any) -> bool:
    left, right, bottom, top = geometry.GetEnvelope()
    return bool(right > left or top > bottom)

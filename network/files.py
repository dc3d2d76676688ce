"""Roads to a GeoPackage, without QGIS."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from osgeo import ogr
from shapely import wkb

from ..errors import OutputError
from ..imagery.files import gdal_errors
from ..imagery.ground import spatial_reference
from ..jobs import whole_file
from .road import Road

FIELDS = {"width": ogr.OFTReal, "confidence": ogr.OFTReal, "method": ogr.OFTString, "image": ogr.OFTString}


def write_roads(path: str | Path, roads: Iterable[Road], crs: str, image: str = "", sources: bool = False) -> None:
    """Write the layer "roads". The file appears whole or not at all."""
    if Path(path).suffix.lower() != ".gpkg":
        raise OutputError(f"Waytrace writes roads as a GeoPackage. Give {Path(path).name} the ending .gpkg.")
    fields = {**FIELDS, "sources": ogr.OFTString} if sources else FIELDS
    problem = f"Cannot write {path}: {{cause}}. Check the folder and the free space on its disk."
    with whole_file(path) as scratch, gdal_errors(OutputError, problem):
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(scratch))
        try:
            layer = dataset.CreateLayer("roads", spatial_reference(crs) if crs else None, ogr.wkbLineString)
            for name, kind in fields.items():
                layer.CreateField(ogr.FieldDefn(name, kind))
            layer.StartTransaction()
            for road in roads:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb.dumps(road.line, output_dimension=2)))
                for name, value in zip(fields, (road.width_m, road.confidence, road.method, image, road.sources)):
                    feature.SetField(name, value)
                layer.CreateFeature(feature)
            layer.CommitTransaction()
        finally:
            layer = dataset = None  # closes the file

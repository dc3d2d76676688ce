"""Vector files, without QGIS.

Several of GDAL's drivers do not notice a write that fails. So a file is made in memory, and Python puts it on the disk.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from osgeo import gdal, ogr
from shapely import wkb

from ..errors import InputError, OutputError
from ..imagery.files import gdal_errors
from ..imagery.ground import spatial_reference
from ..jobs import scratch_folder, whole_file
from .road import Road

DATABASES = (".gpkg", ".sqlite")
GEOPACKAGE_OWN = ("gpkg_", "rtree_", "sqlite_")  # how the format's own tables start
FIELDS = {"width": ogr.OFTReal, "confidence": ogr.OFTReal, "method": ogr.OFTString, "image": ogr.OFTString}


def write_roads(path: str | Path, roads: Iterable[Road], crs: str, image: str = "", sources: bool = False) -> None:
    """Write the layer "roads" of a GeoPackage, whole or not at all. The file's other layers stay."""
    path = Path(path)
    if path.suffix.lower() != ".gpkg":
        raise OutputError(f"Waytrace writes roads as a GeoPackage. Give {path.name} the ending .gpkg.")
    with memory_folder() as memory:
        made = f"{memory}/{path.name}"
        _make_geopackage(made, roads, crs, image, {**FIELDS, "sources": ogr.OFTString} if sources else FIELDS)
        save_table(path, "roads", memory)


def save_table(path: Path, table: str, memory: str) -> None:
    """Save the one layer of the GeoPackage of that name in a `memory_folder`. Other layers at `path` stay."""
    if other_tables(path, table):
        replace_table(path, table, f"{memory}/{path.name}")
    else:
        with whole_file(path) as scratch:
            copy_files(memory, scratch.parent)


@contextmanager
def memory_folder() -> Iterator[str]:
    """A folder that GDAL and QGIS can write to, and that cannot fill up."""
    folder = f"/vsimem/waytrace-{uuid.uuid4().hex}"
    gdal.Mkdir(folder, 0o755)
    try:
        yield folder
    finally:
        gdal.RmdirRecursive(folder)


def copy_files(memory: str, folder: Path) -> None:
    """Put all that a `memory_folder` holds on the disk."""
    for name in gdal.ReadDirRecursive(memory) or ():
        if name.endswith("/"):
            (folder / name).mkdir()
            continue
        file = gdal.VSIFOpenL(f"{memory}/{name}", "rb")
        try:
            (folder / name).write_bytes(gdal.VSIFReadL(1, gdal.VSIStatL(f"{memory}/{name}").size, file) or b"")
        finally:
            gdal.VSIFCloseL(file)


def layer_names(path: str | Path) -> list[str]:
    """The vector layers of a file, if it can be read."""
    with suppress(InputError), gdal_errors(InputError, "{cause}"):
        if dataset := gdal.OpenEx(str(path), gdal.OF_VECTOR):
            return [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]
    return []


def other_tables(path: Path, table: str) -> list[str]:
    """What a GeoPackage or SQLite file holds besides `table`: layers, rasters, styles and projects."""
    if path.suffix.lower() not in DATABASES or not path.is_file():
        return []
    if not path.stat().st_size or gdal.IdentifyDriver(str(path)) is None:
        return []
    problem = f"Cannot tell what else {path} holds: {{cause}}. Close it in other programs, or choose another name."
    with gdal_errors(OutputError, problem):
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        if dataset.GetDriver().ShortName == "GPKG":
            rows = dataset.ExecuteSQL("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
            names = [row.GetField(0) for row in rows if not row.GetField(0).startswith(GEOPACKAGE_OWN)]
            dataset.ReleaseResultSet(rows)
        else:
            names = layer_names(path)
    return [name for name in names if name.lower() != table.lower()]


def replace_table(path: Path, table: str, made: str) -> None:
    """Put the one layer of the file `made` into a database, in one transaction.

    The file itself stays, since QGIS may have its other layers open, and would go on writing to the old one.
    """
    with scratch_folder(path) as scratch:  # SQLite cannot roll back in a file that is over a limit on size
        (scratch / "room").touch()
        os.truncate(scratch / "room", path.stat().st_size + gdal.VSIStatL(made).size)
    problem = f"Cannot write {table} in {path}: {{cause}}. Check the free space, and that nothing is editing the file."
    with gdal_errors(OutputError, problem):
        source, database = gdal.OpenEx(made, gdal.OF_VECTOR), gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        try:
            _check(database.StartTransaction())
            with gdal_errors(OutputError, problem):
                _copy_layer(source.GetLayer(0), database, table)
            _check(database.CommitTransaction())
        except BaseException:
            with suppress(RuntimeError):
                database.RollbackTransaction()
            raise
        finally:
            source = database = None  # closes the files


def _copy_layer(layer: ogr.Layer, database: gdal.Dataset, table: str) -> None:
    for index in reversed(range(database.GetLayerCount())):
        if database.GetLayer(index).GetName().lower() == table.lower():
            _check(database.DeleteLayer(index))
    options = [f"GEOMETRY_NAME={layer.GetGeometryColumn() or 'geom'}"]
    if database.GetDriver().ShortName != "GPKG":
        options.append("LAUNDER=NO")
    copy = database.CreateLayer(table, layer.GetSpatialRef(), layer.GetGeomType(), options)
    for field in layer.schema:
        _check(copy.CreateField(field))
    for feature in layer:
        twin = ogr.Feature(copy.GetLayerDefn())
        twin.SetFrom(feature)
        _check(copy.CreateFeature(twin))
    _check(copy.SyncToDisk())  # GDAL puts off making the table and its index


def _check(status: int) -> None:
    if status:
        raise RuntimeError(gdal.GetLastErrorMsg() or "the database refused")


def _make_geopackage(path: str, roads: Iterable[Road], crs: str, image: str, fields: dict[str, int]) -> None:
    with gdal_errors(OutputError, "Cannot make the GeoPackage: {cause}. Check the image's CRS."):
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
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

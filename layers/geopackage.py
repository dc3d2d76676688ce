"""Moving a scratch layer into a GeoPackage."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject, QgsProviderRegistry, QgsVectorFileWriter, QgsVectorLayer

from ..errors import OutputError
from ..jobs import whole_file


def make_permanent(layer: QgsVectorLayer, path: Path) -> None:
    """Write the layer as a new table, and make that its source. Whatever the file holds already stays."""
    tables = QgsProviderRegistry.instance().querySublayers(str(path)) if path.exists() else []
    if path.exists() and not any(table.driverName() == "GPKG" for table in tables):
        raise OutputError(f"{path.name} exists, and is not a GeoPackage with layers. Choose another name.")
    taken = {table.name().lower() for table in tables}
    name = next(name for name in ("roads" if n == 1 else f"roads_{n}" for n in count(1)) if name not in taken)
    if tables:
        _write(layer, path, name, path.name)
    else:
        with whole_file(path) as scratch:
            _write(layer, scratch, name, path.name)
    crs = layer.crs()
    layer.setDataSource(f"{path}|layername={name}", layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    layer.setCrs(crs)


def _write(layer: QgsVectorLayer, path: Path, table: str, file_name: str) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", table
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    context = QgsProject.instance().transformContext()
    error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), context, options)
    written = QgsVectorLayer(f"{path}|layername={table}")  # a full disk may show only here
    is_whole = written.isValid() and len(written.allFeatureIds()) == len(layer.allFeatureIds())
    if error != QgsVectorFileWriter.WriterError.NoError or not is_whole:
        cause = cause.strip().rstrip(".") or "it came out incomplete"
        raise OutputError(f"Cannot write {file_name}: {cause}. Check the disk's free space, or choose another folder.")

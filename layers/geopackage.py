"""Moving a scratch layer into a GeoPackage."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject, QgsProviderRegistry, QgsVectorFileWriter, QgsVectorLayer

from ..errors import OutputError
from ..network.files import memory_folder, save_table


def make_permanent(layer: QgsVectorLayer, path: Path) -> None:
    """Write the layer as a new table, and make that its source. Whatever the file holds already stays."""
    tables = QgsProviderRegistry.instance().querySublayers(str(path)) if path.exists() else []
    if path.exists() and not any(table.driverName() == "GPKG" for table in tables):
        raise OutputError(f"{path.name} exists, and is not a GeoPackage with layers. Choose another name.")
    taken = {table.name().lower() for table in tables}
    name = next(name for name in ("roads" if n == 1 else f"roads_{n}" for n in count(1)) if name not in taken)
    with memory_folder() as memory:
        _write(layer, f"{memory}/{path.name}", name)
        save_table(path, name, memory)
    crs = layer.crs()
    layer.setDataSource(f"{path}|layername={name}", layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    layer.setCrs(crs)


def _write(layer: QgsVectorLayer, path: str, table: str) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", table
    context = QgsProject.instance().transformContext()
    error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, path, context, options)
    if error != QgsVectorFileWriter.WriterError.NoError:
        raise OutputError(f"Cannot save {layer.name()}: {cause.strip().rstrip('.')}. Check its fields and its CRS.")

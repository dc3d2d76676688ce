"""Where an output is to go, and whether that is where an input lies."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core

from .. import compat
from ..errors import OutputError
from ..jobs import same_file

PROVIDER_URI = re.compile(r"(\w{2,}):(?://)?(.*)", re.DOTALL)  # "memory:", "postgres://"; one letter is a Windows drive
SERVERS = ("postgres", "postgis", "mssql", "oracle", "hana")
SHAPEFILE_PARTS = (".dbf", ".shx")


class Place(NamedTuple):
    """A file, a table in a file, or a table on a server."""

    file: str = ""
    table: str = ""
    server: str = ""

    def __str__(self) -> str:
        return f"The table {self.table} of {self.file or 'that database'}" if self.table else self.file

    def overlaps(self, other: Place) -> bool:
        same = same_file(self.file, other.file) if self.file and other.file else self[::2] == other[::2]
        return same and (not (self.table and other.table) or self.table.lower() == other.table.lower())


def destination_text(value: Any, context: Any) -> str:
    if isinstance(value, core.QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, core.QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return "" if compat.is_null(value) else str(value)


def destination(parameter: Any, value: Any, context: Any) -> Place | None:
    """What an output would replace. None if it is skipped, temporary, or appended to a layer."""
    text = destination_text(value, context)
    appends = isinstance(value, core.QgsProcessingOutputLayerDefinition) and value.useRemapping()
    if appends or text in ("", "TEMPORARY_OUTPUT") or text.startswith("/vsi"):
        return None
    if found := PROVIDER_URI.fullmatch(text):
        provider, uri = found[1], core.QgsDataSourceUri(found[2])
        if provider in SERVERS:
            return _on_server(uri)
        if provider not in ("ogr", "spatialite"):
            return None
        if uri.database():
            return Place(uri.database(), uri.table())
        text = found[2]
    file, _, table = text.partition("|layername=")
    if parameter.type() == "sink":  # QGIS adds an ending to a name with none that it knows
        is_known = Path(file).suffix and core.QgsVectorFileWriter.driverForExtension(Path(file).suffix[1:].lower())
        file += "" if is_known else ".gpkg"
    elif parameter.type() != "folderDestination" and not Path(file).suffix:
        file += f".{parameter.defaultFileExtension()}"
    return Place(file, table)


def layer_places(layer: Any) -> Iterator[Place]:
    """Where a layer's data lie."""
    from ..network.files import DATABASES, layer_names

    provider = layer.providerType()
    if provider in SERVERS:
        yield _on_server(core.QgsDataSourceUri(layer.source()))
    parts = core.QgsProviderRegistry.instance().decodeUri(provider, layer.source())
    if not parts.get("path"):
        return
    path, table = Path(parts["path"]), parts.get("layerName") or ""
    if path.suffix.lower() not in DATABASES:
        table = ""
    elif not table:  # a vector layer that goes by its number, or the file's only raster
        names = layer_names(path)[int(parts.get("layerId") or 0) :] if provider == "ogr" else []
        table = names[0] if names else path.stem
    yield Place(str(path), table)
    if path.suffix.lower() == ".shp":
        yield from (Place(str(path.with_suffix(ending))) for ending in SHAPEFILE_PARTS)


def check_destinations(algorithm: Any, parameters: dict[str, Any], context: Any, inputs: Iterable[Place]) -> None:
    """Refuse, before any work, an output that would replace an input or another output."""
    taken = dict.fromkeys(inputs, "an input")
    for parameter in algorithm.destinationParameterDefinitions():
        if place := destination(parameter, parameters.get(parameter.name()), context):
            if other := next((role for used, role in taken.items() if place.overlaps(used)), None):
                raise OutputError(f"{place} is also {other}, and would be replaced. Choose another name.")
            taken[place] = "another output"


def _on_server(uri: core.QgsDataSourceUri) -> Place:
    return Place("", f"{uri.schema() or 'public'}.{uri.table()}", f"{uri.service()} {uri.host()} {uri.database()}")

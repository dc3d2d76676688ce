"""POIs from a QGIS layer: any point layer, or a table with columns of coordinates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis import core

from .. import compat
from ..errors import InputError
from ..jobs import SILENT, Feedback

if TYPE_CHECKING:
    from ..network.pois import PoiTable

# In the order of the Processing parameter's numbers, which scripts rely on.
DATUMS = {"wgs84": "No correction", "gcj02": "GCJ-02 (Amap, Tencent)", "bd09": "BD-09 (Baidu)"}
TEXT_FILES = (".csv", ".tsv", ".txt", ".psv")


def holds_pois(layer: core.QgsMapLayer | None) -> bool:
    """Whether `read_pois` may be able to read this layer."""
    if not isinstance(layer, core.QgsVectorLayer) or not layer.isValid():
        return False
    return bool(layer.geometryType() == compat.POINT_GEOMETRY or not layer.isSpatial())


def read_pois(layer: core.QgsVectorLayer) -> PoiTable:
    """Call it on the layer's thread. The table is plain numbers, safe on any."""
    return source_pois(layer, text_file(layer))


def text_file(layer: core.QgsVectorLayer | None) -> Path | None:
    """The delimited text file behind a layer, if the layer shows all of it."""
    if layer is None or layer.subsetString() or layer.isModified():
        return None
    path = Path(core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")
    return path if path.suffix.lower() in TEXT_FILES and path.is_file() else None


def source_pois(source: Any, file: Path | None = None, feedback: Feedback = SILENT) -> PoiTable:
    """The POIs of a feature source. Where QGIS made no points of a text `file`, the file itself is read."""
    import numpy as np

    from ..network.pois.tables import PoiTable, from_rows, read_table

    name, kind = source.sourceName(), core.QgsWkbTypes.geometryType(source.wkbType())
    if kind in (compat.LINE_GEOMETRY, compat.POLYGON_GEOMETRY):
        raise InputError(f"{name} holds lines or polygons, and POIs are points. Choose a point layer or a table.")
    points = []
    if source.wkbType() != compat.WkbType.NoGeometry:
        for feature in _features(source, core.QgsFeatureRequest().setNoAttributes(), feedback):
            geometry = feature.geometry()
            if geometry.type() == compat.POINT_GEOMETRY and not geometry.isEmpty():
                parts = geometry.asMultiPoint() if geometry.isMultipart() else [geometry.asPoint()]
                points += [(part.x(), part.y()) for part in parts]
    if not points and file is not None:
        return read_table(file)
    if not points and kind != compat.POINT_GEOMETRY:
        features = _features(source, core.QgsFeatureRequest(), feedback)
        rows = (["" if compat.is_null(value) else value for value in feature.attributes()] for feature in features)
        return from_rows(source.fields().names(), rows, name)
    xy, crs = np.array(points, float).reshape(-1, 2), compat.crs_wkt(source.sourceCrs())
    return PoiTable(xy, crs, name) if crs else PoiTable.without_crs(xy, name)


def _features(source: Any, request: core.QgsFeatureRequest, feedback: Feedback) -> Any:
    flags = [compat.SKIP_VALIDITY_CHECKS] if isinstance(source, core.QgsProcessingFeatureSource) else []
    for count, feature in enumerate(source.getFeatures(request, *flags)):
        if count % 1000 == 0:
            feedback.check()
        yield feature

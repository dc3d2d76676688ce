"""Everything that is spelt differently between QGIS 3.22 and QGIS 4, or between Qt 5 and Qt 6."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt import QtCore, QtGui, QtWidgets

QGIS_VERSION: int = core.Qgis.QGIS_VERSION_INT


def _enum(new: str, old: str) -> Any:
    """`Qgis.<new>` where this QGIS has it, or else `qgis.core.<old>`."""
    found: Any = core
    for name in (f"Qgis.{new}" if hasattr(core.Qgis, new.split(".")[0]) else old).split("."):
        found = getattr(found, name)
    return found


QAction = getattr(QtGui, "QAction", None) or QtWidgets.QAction
QShortcut = getattr(QtGui, "QShortcut", None) or QtWidgets.QShortcut

POINT_GEOMETRY = _enum("GeometryType.Point", "QgsWkbTypes.GeometryType.PointGeometry")
LINE_GEOMETRY = _enum("GeometryType.Line", "QgsWkbTypes.GeometryType.LineGeometry")
POLYGON_GEOMETRY = _enum("GeometryType.Polygon", "QgsWkbTypes.GeometryType.PolygonGeometry")
WkbType = _enum("WkbType", "QgsWkbTypes.Type")  # .Point, .LineString, .Polygon and so on

RASTER_LAYERS = _enum("LayerFilter.RasterLayer", "QgsMapLayerProxyModel.Filter.RasterLayer")
POINT_LAYERS = _enum("LayerFilter.PointLayer", "QgsMapLayerProxyModel.Filter.PointLayer")
LINE_LAYERS = _enum("LayerFilter.LineLayer", "QgsMapLayerProxyModel.Filter.LineLayer")

# What a Processing parameter takes or gives.
ANY_GEOMETRY = _enum("ProcessingSourceType.VectorAnyGeometry", "QgsProcessing.SourceType.TypeVectorAnyGeometry")
POINTS = _enum("ProcessingSourceType.VectorPoint", "QgsProcessing.SourceType.TypeVectorPoint")
LINES = _enum("ProcessingSourceType.VectorLine", "QgsProcessing.SourceType.TypeVectorLine")
POLYGONS = _enum("ProcessingSourceType.VectorPolygon", "QgsProcessing.SourceType.TypeVectorPolygon")
TABLES = _enum("ProcessingSourceType.Vector", "QgsProcessing.SourceType.TypeVector")
RASTER = _enum("ProcessingSourceType.Raster", "QgsProcessing.SourceType.TypeRaster")
INTEGER = _enum("ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Type.Integer")
DOUBLE = _enum("ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Type.Double")
NUMERIC_FIELD = _enum("ProcessingFieldParameterDataType.Numeric", "QgsProcessingParameterField.DataType.Numeric")
ADVANCED = _enum("ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.Flag.FlagAdvanced")
OPTIONAL = _enum("ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.Flag.FlagOptional")
SKIP_VALIDITY_CHECKS = _enum(
    "ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks",
)
PARAMETER_AS_STRINGS = "parameterAsStrings" if QGIS_VERSION >= 33200 else "parameterAsFields"


def field(name: str, kind: type) -> core.QgsField:
    """A field that holds `float`, `int` or `str`."""
    if QGIS_VERSION >= 33800:
        types = QtCore.QMetaType.Type
        return core.QgsField(name, {float: types.Double, int: types.Int, str: types.QString}[kind])
    types = QtCore.QVariant
    return core.QgsField(name, {float: types.Double, int: types.Int, str: types.String}[kind])


def fields(kinds: dict[str, type]) -> core.QgsFields:
    """Fields from their names and Python types."""
    made = core.QgsFields()
    for name, kind in kinds.items():
        made.append(field(name, kind))
    return made


def log_signal(log: core.QgsMessageLog) -> Any:
    """The signal of each logged message. QGIS 4 still has the older one, but leaves it silent."""
    return log.messageReceivedWithFormat if hasattr(log, "messageReceivedWithFormat") else log.messageReceived


def is_null(value: Any) -> bool:
    """Whether an attribute is empty: a null QVariant under Qt 5, and None under Qt 6."""
    return value is None or (isinstance(value, QtCore.QVariant) and value.isNull())


def crs_wkt(crs: core.QgsCoordinateReferenceSystem) -> str:
    """A CRS as the rest of Waytrace takes it: WKT, or "" for none."""
    variant = _enum("CrsWktVariant.PreferredGdal", "QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL")
    return str(crs.toWkt(variant)) if crs.isValid() else ""

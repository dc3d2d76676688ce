"""One run of an algorithm: its parameters as plain values, its feedback and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qgis import core

from .. import compat
from ..errors import InputError
from ..jobs import Feedback
from ..layers.road_fields import ROAD_FIELDS, road_attributes, style_roads
from .destinations import Place, check_destinations, layer_places
from .outputs import Outputs, Style

if TYPE_CHECKING:
    import numpy as np
    from shapely.geometry import LineString
    from shapely.geometry.base import BaseGeometry

    from ..analysis.cells import Cells
    from ..imagery import Image
    from ..network import Road


class Run:
    """A CRS here is WKT, or "" for none. An optional parameter that is not set reads as None, or as empty."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any, inputs: dict[str, Any]
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self._inputs = inputs
        self.feedback = Feedback(
            lambda share: feedback.setProgress(100 * share),
            feedback.isCanceled,
            feedback.pushInfo,
            feedback.pushWarning,
        )
        self.outputs = Outputs(algorithm, parameters, context, self.feedback)

    @staticmethod
    def open_inputs(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
        """Each input layer as an `Image` or a feature source, which any thread may read."""
        from ..layers.rasters import layer_image

        inputs: dict[str, Any] = {}
        places: list[Place] = []
        for parameter in algorithm.parameterDefinitions():
            name, kind = parameter.name(), parameter.type()
            value = parameters.get(name)
            if kind not in ("raster", "source", "layer", "file") or value in (None, "", core.NULL):
                continue
            if kind == "file":
                places.append(Place(algorithm.parameterAsFile(parameters, name, context)))
                continue
            if isinstance(value, core.QgsProcessingFeatureSourceDefinition):  # such as a layer's selection
                value = value.source
            read = {"raster": algorithm.parameterAsRasterLayer, "source": algorithm.parameterAsVectorLayer}
            layer = read.get(kind, algorithm.parameterAsLayer)({name: value}, name, context)
            if isinstance(layer, core.QgsRasterLayer):
                inputs[name] = layer_image(layer)
                places += map(Place, inputs[name].source.parts)
            elif kind != "raster" and (source := algorithm.parameterAsSource(parameters, name, context)) is not None:
                inputs[name] = source
            else:
                raise InputError(
                    f"Cannot open {parameters[name]} as “{parameter.description()}”. Choose another layer."
                )
            places += layer_places(layer) if layer is not None else []
        check_destinations(algorithm, parameters, context, places)
        return inputs

    def is_set(self, name: str) -> bool:
        value = self.parameters.get(name, self.algorithm.parameterDefinition(name).defaultValue())
        return not compat.is_null(value) and value not in ("", [])

    def is_raster(self, name: str) -> bool:
        return name in self._inputs and not isinstance(self._inputs[name], core.QgsFeatureSource)

    def number(self, name: str) -> Any:
        """A float, or None for an optional number that is not set."""
        if not self.is_set(name) and self.algorithm.parameterDefinition(name).flags() & compat.OPTIONAL:
            return None
        value = self.algorithm.parameterAsDouble(self.parameters, name, self.context)
        if value != value:
            raise InputError(f"{name} is not a number. Give one.")
        return value

    def integer(self, name: str) -> Any:
        value = self.number(name)
        return None if value is None else round(value)

    def choice(self, name: str) -> int:
        return int(self.algorithm.parameterAsEnum(self.parameters, name, self.context))

    def sensor(self, name: str = "SENSOR") -> str | None:
        return (None, "optical", "sar")[self.choice(name)]

    def switch(self, name: str) -> bool:
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def text(self, name: str) -> str:
        """Text, or the path of an input file."""
        return str(self.algorithm.parameterAsString(self.parameters, name, self.context) or "")

    def field_names(self, name: str) -> list[str]:
        read = getattr(self.algorithm, compat.PARAMETER_AS_STRINGS)
        return [field for field in read(self.parameters, name, self.context) if field] if self.is_set(name) else []

    def bands(self, name: str) -> list[int]:
        return list(self.algorithm.parameterAsInts(self.parameters, name, self.context)) if self.is_set(name) else []

    def image(self, name: str, sensor: str | None = None, bands: Sequence[int] | None = None) -> Any:
        """An `Image`, or None for an optional raster that is not set."""
        from ..imagery import Image

        opened = self._inputs.get(name)
        if opened is None or not (sensor or bands):
            return opened
        return Image(opened.source, sensor, bands)

    def source(self, name: str) -> Any:
        """The QGIS feature source, or None."""
        return self._inputs.get(name)

    def name(self, name: str) -> str:
        """The name of an input layer."""
        return str(self.image(name).name if self.is_raster(name) else self.source(name).sourceName())

    def crs(self, name: str) -> str:
        return self.image(name).grid.crs if self.is_raster(name) else compat.crs_wkt(self.source(name).sourceCrs())

    def features(self, name: str, crs: str = "") -> Iterator[core.QgsFeature]:
        """The features, valid or not, moved into `crs` if both it and the layer's are known."""
        source = self.source(name)
        if source is None:
            return
        request = core.QgsFeatureRequest()
        if crs and source.sourceCrs().isValid():
            request.setDestinationCrs(core.QgsCoordinateReferenceSystem.fromWkt(crs), self.context.transformContext())
        for feature in source.getFeatures(request, compat.SKIP_VALIDITY_CHECKS):
            self.feedback.check()
            yield feature

    def geometries(self, name: str, crs: str = "") -> list[BaseGeometry]:
        """Every single part as a flat shapely geometry. Features with no usable shape are counted and left out."""
        from ..layers.shapes import single_parts

        found = [single_parts(feature.geometry()) for feature in self.features(name, crs)]
        if unusable := sum(not parts for parts in found):
            self.feedback.warn(
                f"{self.source(name).sourceName()}: left out {unusable} features with no usable geometry."
            )
        return [part for parts in found for part in parts]

    def lines(self, name: str, crs: str = "") -> list[LineString]:
        """`geometries`, which must all be lines."""
        parts = self.geometries(name, crs)
        if any(part.geom_type != "LineString" for part in parts):
            raise InputError(f"{self.name(name)} holds points or polygons. Choose a layer of road centrelines.")
        return parts

    def write_grid(self, name: str, cells: Cells, columns: Mapping[str, np.ndarray], style: Style) -> None:
        """Write a polygon for each cell in the column "cell", with the other columns as real fields."""
        kinds: dict[str, type] = {field: int if field == "cell" else float for field in columns}
        rows = (dict(zip(columns, values)) for values in zip(*columns.values()))
        polygons = zip(cells.polygons(columns["cell"]), rows)
        self.outputs.features(name, polygons, kinds, compat.WkbType.Polygon, cells.plane.source, style)

    def write_roads(self, name: str, roads: Iterable[Road], image: Image, sources: bool = False) -> None:
        """Write a styled road layer in the image's CRS. With `sources`, it has that field too."""
        fields = {**ROAD_FIELDS, "sources": str} if sources else ROAD_FIELDS
        rows = ((road.line, road_attributes(road, image.name)) for road in roads)
        self.outputs.features(name, rows, fields, compat.WkbType.LineString, image.grid.crs, style_roads)

"""An algorithm's outputs. They are written aside, and all appear only once the run has succeeded."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from qgis import core

from .. import compat
from ..errors import OutputError
from ..jobs import Feedback, whole_file
from .destinations import Place, destination, destination_text

Style = Callable[[Any], None]
Row = tuple[Any, Mapping[str, Any]]  # a shapely geometry, and attributes by name


class Outputs:
    """A context manager. If its block fails or is cancelled, whatever was at each destination stays."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Feedback) -> None:
        self._algorithm, self._parameters, self._context, self._feedback = algorithm, parameters, context, feedback
        self._files = ExitStack()
        self._tables: list[Callable[[], object]] = []  # these cannot be renamed into place, so they are written last
        self._on_success: list[Callable[[], object]] = []
        self.results: dict[str, str] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not None:
            self._files.__exit__(kind, error, traceback)
            return
        with self._files:
            for write in self._tables:
                write()
        for finish in self._on_success:
            finish()

    def wanted(self, name: str) -> bool:
        """False for an optional output that the user skipped."""
        optional = self._algorithm.parameterDefinition(name).flags() & compat.OPTIONAL
        return not optional or bool(destination_text(self._parameters.get(name), self._context))

    def folder(self, name: str) -> Path:
        """The folder itself: what is written there appears at once."""
        self.results[name] = self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
        return Path(self.results[name])

    def file(self, name: str) -> Path:
        """Where to write a file output."""
        return self._files.enter_context(whole_file(self.folder(name)))

    def text(self, name: str, text: str) -> None:
        self.file(name).write_text(text, encoding="utf-8")

    def raster(self, name: str, style: Style | None = None) -> Path:
        """Where to write a raster output. `style` is called with the layer if QGIS loads it."""
        target, details = self._without_loading(name)
        self._deliver(name, target, details, style)
        return self._files.enter_context(whole_file(target))

    def features(
        self,
        name: str,
        rows: Iterable[Row],
        kinds: dict[str, type],
        wkb_type: Any,
        crs: str,
        style: Style | None = None,
    ) -> None:
        """Write a vector output, unless it is skipped. `kinds` gives each field's type: float, int or str."""
        from ..layers.shapes import to_qgis

        if not self.wanted(name):
            return
        fields, features = compat.fields(kinds), []
        for shape, attributes in rows:
            self._feedback.check()
            feature = core.QgsFeature(fields)
            feature.setGeometry(to_qgis(shape))
            feature.setAttributes([_plain(attributes.get(field), kind) for field, kind in kinds.items()])
            features.append(feature)
        self.layer(name, features, fields, wkb_type, core.QgsCoordinateReferenceSystem.fromWkt(crs), style)

    def layer(
        self, name: str, features: list[Any], fields: Any, wkb_type: Any, system: Any, style: Style | None = None
    ) -> None:
        """Write a vector output from QGIS's own features, fields and CRS."""

        def write(value: Any) -> str:
            parameters = {**self._parameters, name: value}
            sink, where = self._algorithm.parameterAsSink(parameters, name, self._context, fields, wkb_type, system)
            if sink is None or not all(sink.addFeature(feature) for feature in features) or not sink.flushBuffer():
                raise OutputError(f"Cannot write {Path(where).name}. Check the format, and the free space on its disk.")
            return str(where)

        def write_in_place() -> None:
            self.results[name] = write(self._parameters.get(name))
            self._style(self.results[name], style)

        value = self._parameters.get(name)
        place = destination(self._algorithm.parameterDefinition(name), value, self._context)
        if place is None or place.server or destination_text(value, self._context).startswith("spatialite:"):
            self._tables.append(write_in_place)
        else:
            self._vector_file(name, place, write, style)

    def _vector_file(self, name: str, place: Place, write: Callable[[str], str], style: Style | None) -> None:
        from ..network.files import copy_files, layer_names, memory_folder, other_tables, replace_table

        path, memory = Path(place.file), self._files.enter_context(memory_folder())
        made, table = f"{memory}/{path.name}", place.table or path.stem
        uri = core.QgsDataSourceUri()
        uri.setDatabase(made)
        uri.setDataSource("", table, "geom")
        write(f"ogr:{uri.uri()}" if place.table else made)
        others = other_tables(path, table)
        if place.table and not others and path.exists() and layer_names(path) not in ([], layer_names(made)):
            raise OutputError(f"{path} holds other layers, which would be lost. Choose a GeoPackage or a new file.")
        if others:
            self._tables.append(lambda: replace_table(path, table, made))
            self._feedback.info(f"The result is the layer {table} of {path.name}. The file's other layers stay.")
        else:
            copy_files(memory, self._files.enter_context(whole_file(path)).parent)
        target = f"{place.file}|layername={table}" if place.table or others else place.file
        self._deliver(name, target, self._without_loading(name)[1], style)

    def _without_loading(self, name: str) -> tuple[str, Any]:
        """An output's path, and how QGIS is to load it, if at all. Asking books the load, which must await success."""
        booked = self._context.layersToLoadOnCompletion()
        target = self._algorithm.parameterAsOutputLayer(self._parameters, name, self._context)
        details = self._context.layersToLoadOnCompletion().get(target)
        self._context.setLayersToLoadOnCompletion(booked)
        return target, details

    def _deliver(self, name: str, target: str, details: Any, style: Style | None) -> None:
        def load() -> None:
            if details is not None:
                self._context.addLayerToLoadOnCompletion(target, details)
            self._style(target, style)

        self.results[name] = target
        self._on_success.append(load)

    def _style(self, layer: str, style: Style | None) -> None:
        if style is not None and self._context.willLoadLayerOnCompletion(layer):
            self._context.layerToLoadOnCompletionDetails(layer).setPostProcessor(_Styler(style))


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    waiting: list[_Styler] = []  # QGIS does not keep the Python half of the object alive

    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style
        self.waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()
        if self in self.waiting:
            self.waiting.remove(self)


def _plain(value: Any, kind: type) -> Any:
    """QGIS cannot store numpy's numbers, and NaN means no value."""
    return None if value is None or value != value else kind(value)

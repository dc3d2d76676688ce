"""An algorithm's outputs. They are written aside, and all appear only once the run has succeeded."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from qgis import core

from .. import compat
from ..errors import OutputError
from ..jobs import Feedback, whole_file

Style = Callable[[Any], None]
Row = tuple[Any, Mapping[str, Any]]  # a shapely geometry, and attributes by name
PROVIDER_URI = re.compile(r"\w{2,}:|/vsi")  # "memory:", "ogr:", "postgres://"; one letter is a Windows drive
# An old file's journal, index or CRS would be applied to the new one.
STALE_SIDECARS = {".gpkg": (".gpkg-wal", ".gpkg-shm"), ".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj")}


class Outputs:
    """A context manager. If its block fails or is cancelled, whatever was at each destination stays."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Feedback) -> None:
        self._algorithm, self._parameters, self._context, self._feedback = algorithm, parameters, context, feedback
        self._files = ExitStack()
        self._on_success: list[Callable[[], object]] = []
        self.results: dict[str, str] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not None:
            self._files.__exit__(kind, error, traceback)
            return
        with self._files:
            for finish in self._on_success:
                finish()

    def wanted(self, name: str) -> bool:
        """False for an optional output that the user skipped."""
        optional = self._algorithm.parameterDefinition(name).flags() & compat.OPTIONAL
        return not optional or bool(_destination(self._parameters.get(name), self._context))

    def folder(self, name: str) -> Path:
        """The folder itself: what is written there appears at once."""
        self.results[name] = self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
        return Path(self.results[name])

    def file(self, name: str) -> Path:
        """Where to write a file output."""
        return self._files.enter_context(whole_file(self.folder(name)))

    def text(self, name: str, text: str) -> None:
        try:
            self.file(name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise OutputError(f"Cannot write {self.results[name]}: {error.strerror}. Choose another folder.") from error

    def raster(self, name: str, style: Style | None = None) -> Path:
        """Where to write a raster output. `style` is called with the layer if QGIS loads it."""
        return self._layer_file(name, style)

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

        def write(parameters: dict[str, Any]) -> str:
            system = core.QgsCoordinateReferenceSystem.fromWkt(crs)
            sink, where = self._algorithm.parameterAsSink(parameters, name, self._context, fields, wkb_type, system)
            if sink is None or not all(sink.addFeature(feature) for feature in features):
                raise OutputError(f"Cannot write {Path(where).name}. Check the format, and the free space on its disk.")
            sink.flushBuffer()
            return str(where)

        def write_in_place() -> None:
            self.results[name] = write(self._parameters)
            self._style(self.results[name], style)

        if _file(self._parameters.get(name), self._context) is None:
            self._on_success.append(write_in_place)  # a database table or a layer in memory cannot be renamed
        else:
            write({**self._parameters, name: str(self._layer_file(name, style))})

    def _layer_file(self, name: str, style: Style | None) -> Path:
        # Asking for the path also books the layer to be loaded, which must wait for success.
        booked = self._context.layersToLoadOnCompletion()
        target = self._algorithm.parameterAsOutputLayer(self._parameters, name, self._context)
        details = self._context.layersToLoadOnCompletion().get(target)
        self._context.setLayersToLoadOnCompletion(booked)

        def finish() -> None:
            for ending in STALE_SIDECARS.get(Path(target).suffix.lower(), ()):
                try:
                    Path(target).with_suffix(ending).unlink(missing_ok=True)
                except OSError as error:
                    raise OutputError(f"{target} is in use. Close it, or choose another name.") from error
            if details is not None:
                self._context.addLayerToLoadOnCompletion(target, details)
            self._style(target, style)

        self.results[name] = target
        self._on_success.append(finish)
        return self._files.enter_context(whole_file(target))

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


def check_destinations(algorithm: Any, parameters: dict[str, Any], context: Any, inputs: Iterable[Any]) -> None:
    """Refuse, before any work, an output that would replace an input layer's file or another output."""
    registry = core.QgsProviderRegistry.instance()
    sources = (registry.decodeUri(layer.providerType(), layer.source()).get("path") for layer in inputs)
    taken = {os.path.realpath(path): "an input" for path in sources if path}
    for parameter in algorithm.destinationParameterDefinitions():
        if path := _file(parameters.get(parameter.name()), context):
            if other := taken.get(os.path.realpath(path)):
                raise OutputError(f"{path} is also {other}, and would be replaced. Choose another name.")
            taken[os.path.realpath(path)] = "another output"


def _destination(value: Any, context: Any) -> str:
    if isinstance(value, core.QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, core.QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return "" if compat.is_null(value) else str(value)


def _file(value: Any, context: Any) -> str | None:
    """The destination, if it is a whole file that the user named."""
    destination = _destination(value, context)
    appends = isinstance(value, core.QgsProcessingOutputLayerDefinition) and value.useRemapping()
    is_file = Path(destination).suffix and not PROVIDER_URI.match(destination) and "|" not in destination
    return destination if is_file and not appends else None


def _plain(value: Any, kind: type) -> Any:
    """QGIS cannot store numpy's numbers, and NaN means no value."""
    return None if value is None or value != value else kind(value)

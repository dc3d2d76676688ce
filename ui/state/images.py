"""One `Image` for each raster layer. Its tiles, and what the tracker has learnt, live as long as it does."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...imagery import Image
from ...layers.rasters import layer_image
from ...layers.signals import Connections


def file_stamps(paths: Iterable[str]) -> list[tuple[int, int, int] | None]:
    """Something for each file that changes when it is overwritten. None where there is no such file."""

    def stamp(path: str) -> tuple[int, int, int] | None:
        try:
            found = Path(path).stat()
        except (OSError, ValueError):
            return None
        return found.st_mtime_ns, found.st_size, found.st_ino

    return [stamp(path) for path in paths]


class Images(QObject):
    # The id of a layer that must be read anew, and whether its pixels or its place have changed.
    outdated = pyqtSignal(str, bool)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._watched: dict[str, _WatchedRaster] = {}

    def open(self, layer: QgsRasterLayer, sensor: str = "", bands: tuple[int, ...] = ()) -> Image:
        watched = self._watched.get(layer.id())
        if watched is None or (sensor, bands) not in watched.images:
            image = layer_image(layer, sensor or None, bands or None)
            watched = self._watched[layer.id()] = watched or _WatchedRaster(layer, image.source.parts, self)
            watched.images[sensor, bands] = image
        return watched.images[sensor, bands]

    def reload_if_overwritten(self, layer_id: str) -> None:
        """So that the map shows the pixels that would be traced."""
        watched = self._watched.get(layer_id)
        if watched is not None and file_stamps(watched.files[:1]) != watched.stamps[:1]:
            watched.layer.reload()
            self.drop(layer_id, has_changed=True)
            watched.layer.triggerRepaint()

    def drop(self, layer_id: str, has_changed: bool = False) -> None:
        if layer_id in self._watched:
            self.forget(layer_id)
            self.outdated.emit(layer_id, has_changed)

    def forget(self, layer_id: str) -> None:
        if layer_id in self._watched:
            self._watched.pop(layer_id).connections.close()

    def close(self) -> None:
        for layer_id in list(self._watched):
            self.forget(layer_id)


class _WatchedRaster:
    def __init__(self, layer: QgsRasterLayer, files: Sequence[str], owner: Images) -> None:
        """Only the first of the files is looked at between reloads, since a mosaic may have thousands."""
        self.layer, self.files, self._owner = layer, files, owner
        self.images: dict[tuple[str, tuple[int, ...]], Image] = {}
        self.stamps, self._state, self._drawn_bands = file_stamps(self.files), _state(layer), _drawn_bands(layer)
        self.connections = Connections()
        # Nodata has no signal of its own.
        self.connections.add(self._compare, layer.crsChanged, layer.dataSourceChanged, layer.repaintRequested)
        self.connections.add(self._compare, layer.rendererChanged)
        if layer.dataProvider() is not None:
            self.connections.add(self._on_reload, layer.dataProvider().dataChanged)

    def _compare(self, *_: Any) -> None:
        has_changed = _state(self.layer) != self._state or file_stamps(self.files[:1]) != self.stamps[:1]
        if has_changed or _drawn_bands(self.layer) != self._drawn_bands:
            self._owner.drop(self.layer.id(), has_changed)

    def _on_reload(self) -> None:
        has_changed = file_stamps(self.files) != self.stamps
        if has_changed or not self.stamps or None in self.stamps:  # a server does not say whether it has changed
            self._owner.drop(self.layer.id(), has_changed)


def _state(layer: QgsRasterLayer) -> tuple[Any, ...]:
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    ranges = str([[(one.min(), one.max()) for one in provider.userNoDataValues(band)] for band in bands])
    return layer.source(), layer.crs(), layer.extent(), ranges, [provider.useSourceNoDataValue(band) for band in bands]


def _drawn_bands(layer: QgsRasterLayer) -> list[int]:
    return [] if layer.renderer() is None else list(layer.renderer().usesBands())

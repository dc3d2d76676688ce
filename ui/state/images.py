"""One `Image` for each raster layer. Its tiles, and what the tracker has learnt, live as long as it does."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsRasterLayer
from qgis.PyQt import sip

from ...imagery import Image
from ...layers.rasters import layer_image


def _changes(layer: QgsRasterLayer) -> tuple[Any, ...]:
    return layer.crsChanged, layer.dataSourceChanged, layer.repaintRequested  # nodata has no signal of its own


def _state(layer: QgsRasterLayer) -> tuple[Any, ...]:
    """All that an image takes from its layer."""
    provider = layer.dataProvider()
    ranges = [provider.userNoDataValues(band + 1) for band in range(layer.bandCount())]
    nodata = str([[(one.min(), one.max()) for one in band] for band in ranges])
    return layer.source(), layer.crs(), layer.extent(), nodata


class Images:
    def __init__(self, on_change: Callable[[str], None]) -> None:
        """`on_change` takes the id of a layer whose pixels or place have changed."""
        self._on_change = on_change
        self._images: dict[str, dict[str, Image]] = {}  # by layer, and by sensor
        self._states: dict[str, tuple[Any, ...]] = {}
        self._watched: dict[str, tuple[QgsRasterLayer, Callable[[], None]]] = {}

    def of(self, layer: QgsRasterLayer, sensor: str = "") -> Image:
        by_sensor = self._images.setdefault(layer.id(), {})
        self._states[layer.id()] = _state(layer)
        if sensor not in by_sensor:
            by_sensor[sensor] = layer_image(layer, sensor or None)
        if layer.id() not in self._watched:
            self._watched[layer.id()] = layer, (slot := partial(self._changed, layer.id()))
            for signal in _changes(layer):
                signal.connect(slot)
        return by_sensor[sensor]

    def forget(self, layer_id: str) -> None:
        self._images.pop(layer_id, None)
        if layer_id in self._watched:
            layer, slot = self._watched.pop(layer_id)
            for signal in () if sip.isdeleted(layer) else _changes(layer):
                signal.disconnect(slot)

    def close(self) -> None:
        for layer_id in list(self._watched):
            self.forget(layer_id)

    def _changed(self, layer_id: str, *_: Any) -> None:
        if _state(self._watched[layer_id][0]) != self._states[layer_id]:
            self.forget(layer_id)
            self._on_change(layer_id)

"""Layers that only QGIS can read: XYZ, WMTS, WMS and the like, fetched through their own data provider."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np
from qgis import core

from ..compat import crs_wkt
from ..errors import CancelledError, ImageError
from ..imagery import Grid, Window
from ..imagery.source import Source
from .replies import Watch

FINEST_M = 0.12  # zoom 20 of Web Mercator; no road needs more
UNKNOWN_M = 0.25  # for a service that does not say how fine it is
TIMEOUT_S = 20.0
REACH_M = 5000.0  # one click must not download a province
PICTURES = (core.Qgis.DataType.ARGB32, core.Qgis.DataType.ARGB32_Premultiplied)
NUMBERS = {
    "Byte": "u1",
    "Int8": "i1",
    "UInt16": "u2",
    "Int16": "i2",
    "UInt32": "u4",
    "Int32": "i4",
    "Float32": "f4",
    "Float64": "f8",
}


class WebSource(Source):
    """The grid is the finest that the service has. Readers ask for a coarser one, and only that is fetched.

    Make it on the layer's thread. It keeps a clone of the provider, so it outlives the layer.
    """

    def __init__(self, layer: core.QgsRasterLayer) -> None:
        self.name = layer.name()
        self._provider = provider = layer.dataProvider().clone()
        self._lock = threading.Lock()
        self._watch = Watch(provider.dataSourceUri())
        self._is_picture = provider.dataType(1) in PICTURES
        self.grid = _finest_grid(provider, crs_wkt(layer.crs()), self.name)
        self.band_names = ("red", "green", "blue") if self._is_picture else ("",) * provider.bandCount()
        self.is_byte = self._is_picture or provider.dataType(1) == core.Qgis.DataType.Byte
        if self._is_picture:
            self.value_range, self.reach_m, self.sensor = (0.0, 255.0), REACH_M, "optical"

    def __reduce__(self) -> tuple[Any, ...]:
        raise ImageError(f"{self.name} cannot be shared between processes. Use one worker, or export it as a GeoTIFF.")

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        (left, top), (right, bottom) = self.grid.to_map([window.origin, window.origin + window[2:]])
        # A hair inside, so that rounding does not pull in the neighbouring tiles.
        extent = core.QgsRectangle(left, bottom, right, top).buffered(-1e-3 * self.grid.transform[1])
        provider, feedback = self._provider, core.QgsRasterBlockFeedback()
        # One clone serves every thread in turn: QGIS 3.22's clone of a cloned virtual raster returns unset memory.
        with self._lock, self._watch.over(feedback, TIMEOUT_S) as report:
            bands = range(1, provider.bandCount() + 1)
            blocks = [provider.block(band, extent, shape[1], shape[0], feedback) for band in bands]
            if not feedback.isCanceled():
                pixels = np.concatenate([_pixels(block, shape) for block in blocks])
                if self._is_picture and np.isnan(pixels).any():
                    self._watch.explain(report, feedback)
        if report.timed_out:
            raise self._failure(f"no answer in {TIMEOUT_S:g} s")
        if feedback.isCanceled():
            raise CancelledError("Cancelled.")
        if np.isnan(pixels).any():
            logged = ["the server sent no usable picture (QGIS's log has the details)"] if report.log else []
            if causes := report.failures or ([] if report.lacks_tiles else feedback.errors() + logged):
                raise self._failure(causes[0])
            if report.lacks_tiles:
                self.warnings = (
                    f"The server has no tiles for part of {self.name}, so roads stop there. "
                    "If it should have, check the layer's highest zoom level.",
                )
        return pixels

    def _failure(self, cause: str) -> ImageError:
        return ImageError(
            f"Cannot fetch part of {self.name}: {cause}. Check the connection and the layer, then try again."
        )


def _finest_grid(provider: core.QgsRasterDataProvider, crs: str, name: str) -> Grid:
    extent = provider.extent()
    if extent.isEmpty() or not extent.isFinite():
        raise ImageError(f"{name} does not say what ground it covers. Export part of it as a GeoTIFF, and use that.")

    def grid(across: float, down: float) -> Grid:
        width, height = (
            max(1, math.floor(count + 1e-3)) for count in (extent.width() / across, extent.height() / down)
        )
        return Grid(width, height, (extent.xMinimum(), across, 0.0, extent.yMaximum(), 0.0, -down), crs)

    if provider.xSize() > 0 and provider.ySize() > 0:
        return grid(extent.width() / provider.xSize(), extent.height() / provider.ySize())
    unit_m = grid(1.0, 1.0).cropped(Window(0, 0, 1, 1)).resolution_m((extent.center().x(), extent.center().y()))
    size = min((one for one in provider.nativeResolutions() if one * unit_m >= FINEST_M), default=UNKNOWN_M / unit_m)
    return grid(size, size)


def _pixels(block: core.QgsRasterBlock, shape: tuple[int, int]) -> np.ndarray:
    """(bands, h, w), with NaN where the block is transparent or has no data."""
    kind, raw = block.dataType(), bytes(block.data())
    if kind in PICTURES and len(raw) == 4 * shape[0] * shape[1]:
        argb = np.frombuffer(raw, np.uint32).reshape(shape)
        colours = np.stack([argb >> shift & 255 for shift in (16, 8, 0)]).astype(np.float32)
        return np.where(argb >> 24 == 255, colours, np.float32(np.nan))
    dtype = next((code for name, code in NUMBERS.items() if kind == getattr(core.Qgis.DataType, name, None)), None)
    if dtype is None or not raw:
        raise ImageError("QGIS gave no pixels for this layer. Export it as a GeoTIFF, and use that.")
    values = np.frombuffer(raw, dtype).reshape(1, *shape)
    missing = ~np.isfinite(values) | (block.hasNoDataValue() and values == block.noDataValue())
    return np.where(missing, np.nan, values).astype(np.float32)

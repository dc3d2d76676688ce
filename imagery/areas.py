"""The part of an image that a whole-scene job runs on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import ImageError
from .grid import Window
from .source import Source

WEB_RESOLUTION_M = 1.0  # or the next finer zoom level
MAX_WEB_PIXELS = 8192**2  # about a thousand tiles


class Area(Source):
    """A window of another source, `step` times coarser. The window is counted in the coarser pixels."""

    def __init__(self, whole: Source, window: Window, step: int = 1, warn: Callable[[str], None] | None = None) -> None:
        self.whole, self.window, self.step = whole, window, step
        self._warn = warn
        self.name, self.band_names = whole.name, whole.band_names
        self.is_byte, self.shown_bands, self.sensor = whole.is_byte, whole.shown_bands, whole.sensor
        self.grid = (whole.grid if step == 1 else whole.grid.scaled(step, step)).cropped(window)

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        moved = window._replace(col=window.col + self.window.col, row=window.row + self.window.row)
        pixels = self.whole.fetch(Window(*(self.step * side for side in moved)), shape)
        new, self.warnings = set(self.whole.warnings) - set(self.warnings), self.whole.warnings
        for message in new:
            if self._warn:
                self._warn(message)
        return pixels


def scene_source(
    source: Source, bounds: Sequence[float] | None = None, warn: Callable[[str], None] | None = None
) -> Source:
    """The source inside (xmin, ymin, xmax, ymax) of its own CRS, or all of it.

    A web layer comes at the zoom level that suits streets, and is refused if that means too large a download.
    `warn` hears of tiles that the server lacks.
    """
    window, step = source.grid.window, 1
    if bounds is not None:
        left, bottom, right, top = bounds
        corners = source.grid.to_pixel([(left, bottom), (left, top), (right, bottom), (right, top)])
        window = Window.around(np.nan_to_num(corners).clip(-1e12, 1e12), -1e-6).clipped(window)
        if window.empty:
            raise ImageError(f"The extent lies outside {source.name}. Choose one on the image, and check its CRS.")
    if source.reach_m is not None:
        middle = source.grid.to_map(window.origin + np.array(window[2:]) / 2)
        step = 2 ** max(0, math.floor(math.log2(1.25 * WEB_RESOLUTION_M / source.grid.resolution_m(middle))))
        window = Window(*(side // step for side in window))
        if window.empty or window.width * window.height > MAX_WEB_PIXELS:
            side_km = math.sqrt(MAX_WEB_PIXELS) * step * source.grid.resolution_m(middle) / 1000
            raise ImageError(
                f"Waytrace fetches up to {side_km:.0f} x {side_km:.0f} km of {source.name} in one run. "
                "Set an extent within that, or export the layer as a GeoTIFF."
            )
        return Area(source, window, step, warn)
    return source if window == source.grid.window else Area(source, window)

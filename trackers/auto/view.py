"""One request as the auto tracker sees it: the image at its working scale, the model, and the user's roads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from shapely.geometry import LineString, Point

from ...errors import MissingPackageError
from ...imagery import Image, Window
from ...imagery.tiles import Tiles
from ...models.runtime import Model, load_model
from ...models.shipped import SHIPPED, shipped_for
from ...network.known import LineIndex
from ..limits import Limits
from ..request import Request
from .logits import TILE_PX, road_logits
from .pairing import Pair
from .scale import choose_scale, for_click
from .settings import AutoSettings

USUAL_SIDE_PX = 1600  # how much one click maps unless the user sets a reach, so its cost is the same in any raster
MAX_SIDE_PX = 4096
SCALE_SAMPLES = 3
ON_CUT_PX = 2.5
NO_MODEL_LOGIT = -5.0
RIM_PX, RIM_LOGIT = 3, -2.0
PATCH_PX, FRINGE_PX = 7, 4  # less nodata than such a square is a speck, which a road may cross
NO_RUNTIME = "{} Until then, Waytrace follows the road by its looks alone."


class View(Limits):
    def __init__(self, image: Image, request: Request, settings: AutoSettings, is_on_road: bool = True) -> None:
        place = np.array(request.clicks[0], float)
        source, self.warnings = _source(image, request, settings)
        # The first accepted roads settle the scale, so that later clicks find their tiles ready.
        places = _known_road_midpoints(image, request.known, place) or [place] * is_on_road
        pair = Pair.at(image, request.second_image, place) if request.second_image and source else None
        places = [place for place in places if pair is None or pair.shows_in_first(place)]
        resolution_m = choose_scale(image, source, places, request.width_m)
        if is_on_road and not (request.width_m or request.open_ends):
            resolution_m = for_click(image, source, resolution_m, place)
        self.image = work = image.resampled(resolution_m, place)
        super().__init__(work.grid, request, self._has_data)
        self.settings = settings
        self.widths_px: dict[bytes, float] = {}  # by line: most stay as they are when the slider moves
        self.logits = None if source is None else road_logits(source, work)
        if pair and self.logits:
            self.image, self.logits = pair.joined(work, self.logits)
            self.warnings += pair.warnings
        self.known = LineIndex(request.known, work, "known")
        # A click on a cut asks for that road after all.
        is_clicked = Point(place).buffer(ON_CUT_PX * np.hypot(*work.grid.matrix[0]), 2).intersects
        cuts = [line for line in request.rejected if not (is_on_road and is_clicked(line))]
        self.rejected = LineIndex(cuts, work, "rejected")
        self.limit = _limit(work, request, self.click, self.resolution_m)  # no trace leaves this window

    def in_reach(self, colrow: np.ndarray) -> np.ndarray:
        return self.limit.contains(colrow) & super().in_reach(colrow)

    def read(self, window: Window, weights: np.ndarray | None = None) -> np.ndarray:
        """The model's road logits, adapted by `weights`. They are NaN for nodata."""
        if self.logits is None:
            return NO_MODEL_LOGIT + 0 * self.image.grey.read(window)
        return self.logits.read(window, weights)

    def off_nodata(self, logits: np.ndarray, window: Window) -> np.ndarray:
        """The logits, with no road on a patch of nodata or its fringe, whose border looks like a road's edge."""
        fringes = self.image.derived("nodata fringes", lambda: Tiles(partial(_fringe, self.image), TILE_PX))
        return np.minimum(logits, NO_MODEL_LOGIT, out=logits, where=fringes.read(window))

    def off_rim(self, logits: np.ndarray, window: Window) -> np.ndarray:
        """The logits, with no road on the image's rim. One that shows only there has its centre outside."""
        inner = window.clipped(self.grid.window.grown(-RIM_PX))
        if inner == window:
            return logits
        lowered = np.minimum(logits, RIM_LOGIT)
        lowered[inner.within(window)] = logits[inner.within(window)]
        return lowered

    def prepare(self, window: Window) -> Iterator[None]:
        """Run the model on a window, and yield after each tile, so that the caller can be stopped."""
        for tile in window.tiles(TILE_PX):
            part = tile.clipped(window)
            self.read(Window(part.col + part.width // 2, part.row + part.height // 2, 1, 1))
            yield

    def _has_data(self, colrow: np.ndarray) -> np.ndarray:
        window = Window.around(colrow)
        cols, rows = (colrow - window.origin).astype(int).T
        return np.isfinite(self.image.grey.read(window)[rows, cols])


def _fringe(image: Image, tile: Window) -> np.ndarray:
    outer = tile.grown(PATCH_PX + FRINGE_PX)
    missing, inside = np.zeros((outer.height, outer.width), np.uint8), outer.clipped(image.grid.window)
    if not inside.empty:
        missing[inside.within(outer)] = np.isnan(image.grey.read(inside))
    for change, side in ((cv2.erode, PATCH_PX), (cv2.dilate, PATCH_PX + 2 * FRINGE_PX)):
        missing = change(missing, np.ones((side, side), np.uint8))
    return missing[tile.within(outer)] > 0


def _source(image: Image, request: Request, settings: AutoSettings) -> tuple[Model | Path | None, tuple[str, ...]]:
    name = request.model or shipped_for(image)
    if not settings.model:
        return None, ()
    if name not in SHIPPED and Path(name).suffix.lower() != ".onnx":
        return Path(name), ()
    try:
        return load_model(name), ()
    except MissingPackageError as error:
        return None, (NO_RUNTIME.format(error),)


def _known_road_midpoints(image: Image, known: Sequence[LineString], click: np.ndarray) -> list[np.ndarray]:
    """The middles of the first few known roads that are on the image, and not too far away to be alike."""
    near = image.grid.window.clipped(Window.around(image.grid.to_pixel(click), 4 * MAX_SIDE_PX))
    places = []
    for line in known[: 10 * SCALE_SAMPLES]:
        if not line.is_empty:
            place = np.array(line.interpolate(0.5, normalized=True).coords[0][:2])
            if near.contains(image.grid.to_pixel(place)):
                places.append(place)
        if len(places) == SCALE_SAMPLES:
            break
    return places


def _limit(image: Image, request: Request, click: np.ndarray, resolution_m: float) -> Window:
    """The largest square allowed round the click, pushed inside the area that the user asked for."""
    area = image.grid.window
    if request.reach_m:
        area = area.clipped(Window.around(click, request.reach_m / resolution_m))
    if request.bounds:
        left, bottom, right, top = request.bounds
        corners = image.grid.to_pixel([(left, bottom), (left, top), (right, bottom), (right, top)])
        area = area.clipped(Window.around(corners.clip(-1e9, 1e9)))
    if request.reach_m or request.bounds or not request.branches:
        side, corner = MAX_SIDE_PX, click - MAX_SIDE_PX / 2
    else:  # in whole tiles, so that none is computed for a sliver of it
        side, corner = USUAL_SIDE_PX, np.round((click - USUAL_SIDE_PX / 2) / TILE_PX) * TILE_PX
    col, row = np.maximum(np.minimum(corner, area.origin + area[2:] - side), area.origin).astype(int)
    return Window(int(col), int(row), side, side).clipped(area)

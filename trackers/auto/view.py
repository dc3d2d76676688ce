"""One request as the auto tracker sees it: the image at its working scale, the model, and the user's roads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from shapely.geometry import LineString

from ...errors import MissingPackageError
from ...imagery import Image, Window
from ...models.runtime import Model, load_model
from ...models.shipped import SHIPPED, shipped_for
from ...network.known import KnownRoads
from ...network.lines import coordinates
from ..request import Request
from .opinion import TILE_PX, Opinion, opinion_of
from .scale import choose_scale
from .settings import Settings

USUAL_SIDE_PX = 1600  # how much one click maps unless the user sets a reach, so its cost is the same in any raster
MAX_SIDE_PX = 4096
SCALE_WITNESSES = 3
NO_RUNTIME = (
    "ONNX Runtime is not installed, so Waytrace follows the road by its looks alone. "
    "Install it from the Waytrace panel, or with pip, to map whole networks."
)


class Lines:
    """Polylines in pixels, found by window."""

    def __init__(self, lines: Sequence[np.ndarray], boxes: np.ndarray) -> None:
        self.lines, self.boxes = lines, boxes.reshape(-1, 4)

    def inside(self, window: Window) -> KnownRoads:
        touches = (self.boxes[:, 2:] >= window.origin) & (self.boxes[:, :2] <= window.origin + window[2:])
        return KnownRoads(self.lines[index] for index in np.flatnonzero(touches.all(axis=1)))

    def distance(self, window: Window) -> np.ndarray:
        """From each pixel to the nearest line in the window; huge if there is none."""
        return distance_to(self.inside(window).lines, window)


@dataclass(frozen=True)
class View:
    image: Image
    opinion: Opinion | None
    known: Lines
    rejected: Lines
    click: np.ndarray  # the first one, in pixels
    limit: Window  # no trace leaves it
    request: Request
    settings: Settings
    resolution_m: float
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, image: Image, request: Request, settings: Settings) -> View:
        place = np.array(request.clicks[0], float)
        source, warnings = _source(image, request, settings)
        # The first accepted roads settle the scale, so that later clicks find their tiles ready.
        places = _witnesses(image, request.known, place) or [place]
        work = image.resampled(choose_scale(image, source, places, request.width_m), place)
        click, resolution_m = work.grid.to_pixel(place), work.grid.resolution_m(place)
        click = click.clip(0, np.array(work.grid.window[2:]) - 0.01)  # resampling can shave the image's edge
        return cls(
            work,
            None if source is None else opinion_of(source, work),
            _in_pixels(work, "known", request.known),
            _in_pixels(work, "rejected", request.rejected),
            click,
            _limit(work, request, click, resolution_m),
            request,
            settings,
            resolution_m,
            warnings,
        )

    @property
    def width_px(self) -> float | None:
        return self.request.width_m and self.request.width_m / self.resolution_m

    def in_reach(self, colrow: np.ndarray) -> np.ndarray:
        allowed = self.limit.contains(colrow)
        if self.request.reach_m:
            allowed &= np.linalg.norm(colrow - self.click, axis=-1) * self.resolution_m <= self.request.reach_m
        if self.request.bounds:
            xy = self.image.grid.to_map(colrow)
            allowed &= ((xy >= self.request.bounds[:2]) & (xy <= self.request.bounds[2:])).all(axis=-1)
        return allowed


def painted(lines: Sequence[np.ndarray], window: Window, width_px: int = 1) -> np.ndarray:
    """Bytes that are 1 on the lines."""
    mask = np.zeros((window.height, window.width), np.uint8)
    if lines:
        fixed_point = np.rint((np.concatenate(lines) - window.origin - 0.5).clip(-1e7, 1e7) * 16).astype(np.int32)
        ends = np.cumsum([0, *map(len, lines)]).tolist()
        cv2.polylines(mask, [fixed_point[a:b] for a, b in zip(ends, ends[1:])], False, (1,), width_px, cv2.LINE_8, 4)
    return mask


def distance_to(lines: Sequence[np.ndarray], window: Window) -> np.ndarray:
    return np.minimum(cv2.distanceTransform(1 - painted(lines, window), cv2.DIST_L2, 3), 1e4)


def _source(image: Image, request: Request, settings: Settings) -> tuple[Model | Path | None, tuple[str, ...]]:
    name = request.model or shipped_for(image)
    if not settings.model:
        return None, ()
    if name not in SHIPPED and Path(name).suffix.lower() != ".onnx":
        return Path(name), ()
    try:
        return load_model(name), ()
    except MissingPackageError:
        return None, (NO_RUNTIME,)


def _witnesses(image: Image, known: Sequence[LineString], click: np.ndarray) -> list[np.ndarray]:
    """The middles of the first few known roads that are on the image, and not too far away to be alike."""
    near = image.grid.window.clipped(Window.around(image.grid.to_pixel(click), 4 * MAX_SIDE_PX))
    places = []
    for line in known[: 10 * SCALE_WITNESSES]:
        if not line.is_empty:
            place = np.array(line.interpolate(0.5, normalized=True).coords[0][:2])
            if near.contains(image.grid.to_pixel(place)):
                places.append(place)
        if len(places) == SCALE_WITNESSES:
            break
    return places


def _in_pixels(image: Image, role: str, lines: Sequence[LineString]) -> Lines:
    """Most lines were there at the last click too, and converting them all again would cost more than the trace."""
    last: list[dict[int, tuple[LineString, np.ndarray, np.ndarray]]] = image.derived(("lines", role), lambda: [{}])
    converted = {}
    for line in lines:
        if id(line) in last[0]:
            converted[id(line)] = last[0][id(line)]
        elif not line.is_empty and np.isfinite(points := image.grid.to_pixel(coordinates(line))).all():
            converted[id(line)] = line, points, np.concatenate([points.min(axis=0), points.max(axis=0)])
    last[0] = converted  # it holds the lines themselves, so no id is used again
    return Lines([entry[1] for entry in converted.values()], np.array([entry[2] for entry in converted.values()]))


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

"""Intersection over union of road surfaces, tile by tile."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from shapely.geometry import MultiLineString, box

from ..imagery import Image, Window
from ..jobs import SILENT, Feedback
from .polylines import Polylines, project

TILE_M = 1000.0
TILE_PX = 1024
NO_SEGMENTS = np.empty(0, int)


def line_iou(roads: Polylines, reference: Polylines, width_m: float, feedback: Feedback = SILENT) -> float:
    """With both maps drawn `width_m` wide."""
    maps = [(lines, lines.by_tile(TILE_M, width_m / 2)) for lines in (roads, reference)]
    tiles = sorted(maps[0][1].keys() | maps[1][1].keys())
    both = either = 0.0
    for index, (column, row) in enumerate(tiles):
        square = box(column * TILE_M, row * TILE_M, (column + 1) * TILE_M, (row + 1) * TILE_M)
        first, second = (
            MultiLineString(lines.runs(near.get((column, row), NO_SEGMENTS)))
            .buffer(width_m / 2, 8)
            .intersection(square)
            for lines, near in maps
        )
        shared = first.intersection(second).area if first.area and second.area else 0.0
        both, either = both + shared, either + first.area + second.area - shared
        feedback.progress((index + 1) / len(tiles))
    return min(both / either, 1.0) if either else 0.0


def road_tiles(mask: Image, feedback: Feedback) -> Iterator[tuple[Window, np.ndarray]]:
    """Each tile of a mask of 0 and 1, and where it is road."""
    tiles = [tile.clipped(mask.grid.window) for tile in mask.grid.window.tiles(TILE_PX)]
    for index, tile in enumerate(tiles):
        yield tile, mask.values.read(tile)[0] >= 0.5
        feedback.progress((index + 1) / len(tiles))


def mask_iou(mask: Image, reference: Polylines, width_px: float, feedback: Feedback = SILENT) -> float:
    """Between a mask's road pixels and those whose centres lie on the reference, which is in pixels."""
    near = reference.by_tile(TILE_PX, width_px / 2)
    both = either = 0
    for tile, road in road_tiles(mask, feedback):
        drawn = np.zeros_like(road)
        for start, end in zip(*reference.ends(near.get((tile.col // TILE_PX, tile.row // TILE_PX), NO_SEGMENTS))):
            part = Window.around([start, end], width_px / 2).clipped(tile)
            centres = np.stack(np.meshgrid(np.arange(part.width), np.arange(part.height)), axis=-1) + part.origin + 0.5
            drawn[part.within(tile)] |= project(centres, start, end)[0] <= width_px / 2
        both, either = both + int((road & drawn).sum()), either + int((road | drawn).sum())
    return both / either if either else 0.0

"""How two road surfaces overlap in each cell of a grid, measured tile by tile.

The result is a *confusion table* of shape (4, cells + 1): the true positives, false positives, false negatives and true
negatives of each cell, and in the last column those beyond the grid.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from shapely.geometry import LineString, MultiLineString, box

from ..imagery import Grid, Image, Window
from ..imagery.ground import transformer
from ..jobs import SILENT, Feedback
from ..network.painting import paint_segments
from .cells import Cells
from .plane import Plane
from .polylines import Polylines

TILE_M = 1000.0
TILE_PX = 1024
MESH_PX = 32  # between exact reprojections of a mask's pixels
NO_SEGMENTS = np.empty(0, int)
ROUNDING = 1e-9  # of a cell's area


def line_confusion(
    roads: Polylines, reference: Polylines, width_m: float, cells: Cells, feedback: Feedback = SILENT
) -> np.ndarray:
    """In square metres, with both maps drawn `width_m` wide. The background fills their convex hull."""
    maps = [(lines, lines.by_tile(TILE_M, width_m / 2)) for lines in (roads, reference)]
    tiles = sorted(maps[0][1].keys() | maps[1][1].keys())
    areas = np.zeros((3, len(cells) + 1))
    for index, (column, row) in enumerate(tiles):
        square = box(column * TILE_M, row * TILE_M, (column + 1) * TILE_M, (row + 1) * TILE_M)
        first, second = (
            MultiLineString(lines.runs(near.get((column, row), NO_SEGMENTS)))
            .buffer(width_m / 2, 8)
            .intersection(square)
            for lines, near in maps
        )
        surfaces = [first, second, first.intersection(second)] if first.area and second.area else [first, second]
        for totals, surface in zip(areas, surfaces):
            np.add.at(totals, *cells.areas_under(surface))
        feedback.progress((index + 1) / len(tiles))
    found, true, both = areas
    hull = LineString(np.r_[roads.xy, reference.xy]).convex_hull.buffer(width_m / 2, 8)
    ground = np.bincount(*cells.areas_under(hull))
    table = np.stack([both, found - both, true - both, ground - found - true + both])
    return np.where(table > ROUNDING * min(cells.size_m, TILE_M) ** 2, table, 0)


def road_tiles(mask: Image, feedback: Feedback) -> Iterator[tuple[Window, np.ndarray]]:
    """Each tile of a mask of 0 and 1, and where it is road."""
    tiles = [tile.clipped(mask.grid.window) for tile in mask.grid.window.tiles(TILE_PX)]
    for index, tile in enumerate(tiles):
        yield tile, mask.values.read(tile)[0] >= 0.5
        feedback.progress((index + 1) / len(tiles))


def mask_confusion(
    mask: Image, reference: Polylines, width_px: float, cells: Cells, feedback: Feedback = SILENT
) -> np.ndarray:
    """In pixels of the mask, each of which counts where its centre lies. The reference is in pixels too."""
    near = reference.by_tile(TILE_PX, width_px / 2)
    table = np.zeros((len(cells) + 1) * 4)
    for tile, road in road_tiles(mask, feedback):
        true = np.zeros_like(road)
        segments = near.get((tile.col // TILE_PX, tile.row // TILE_PX), NO_SEGMENTS)
        paint_segments(true, tile, *reference.ends(segments), width_px / 2)
        cell = cells.at(*_centres_m(mask.grid, tile, cells.plane))
        counts = np.bincount((4 * cell + 2 * ~road + ~true).ravel())
        table[: len(counts)] += counts
    return table.reshape(-1, 4).T


def _centres_m(grid: Grid, tile: Window, plane: Plane) -> list[np.ndarray]:
    """The x and the y of each pixel's centre on the plane, interpolated between those of a coarse mesh."""
    knots = [np.arange(0, side + MESH_PX, MESH_PX) for side in (tile.width, tile.height)]
    mesh = grid.to_map(np.stack(np.meshgrid(*knots), axis=-1) + tile.origin + 0.5)
    metres = transformer(plane.source, plane.crs)(mesh) * plane.unit_m
    metres[~np.isfinite(metres)] = 1e15  # what cannot be projected is in no cell
    across, down = (
        np.maximum(1 - np.abs(np.arange(side)[:, None] - at) / MESH_PX, 0) for side, at in zip(tile[2:], knots)
    )
    return [down @ metres[..., axis] @ across.T for axis in (0, 1)]

"""A synthetic scene: an aerial photograph, its SAR twin, and the true roads."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString, mapping

from ..errors import InputError
from ..imagery import Grid, Image
from ..imagery.ground import as_wkt
from ..imagery.source import ArraySource
from ..imagery.writing import write_raster
from ..jobs import whole_file
from ..network.lines import simplify
from .canvas import Canvas
from .landscape import paint_landscape
from .layout import distance_to_kerb, road_network

EPSG = 32633
ORIGIN = (500_000.0, 5_000_000.0)  # on the zone's central meridian, where a map metre is a ground metre
SIZES_PX = (64, 4096)


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything lies on `grid`: pixels of one metre, in UTM."""

    optical: np.ndarray  # (3, h, w) uint8
    sar: np.ndarray  # (h, w) float32, single-look amplitude
    mask: np.ndarray  # (h, w) uint8, 1 on a road, even under a tree
    roads: list[LineString]  # whole streets in the map's CRS; the first is the main road
    widths_m: list[float]
    grid: Grid

    def image(self, sensor: str = "optical") -> Image:
        """A new `Image` of the "optical" or the "sar" twin."""
        pixels = self.sar if sensor == "sar" else self.optical
        return Image(ArraySource(pixels, self.grid, f"synthetic {sensor}"), sensor)

    def write(self, folder: str | Path) -> dict[str, Path]:
        """Write the scene, and return the paths of "optical", "sar", "mask" and "roads".

        Each image NAME.tif has the true lines beside it as NAME.geojson.
        """
        rasters = {"optical": self.optical, "sar": self.sar, "mask": self.mask}
        paths = {name: write_raster(Path(folder, f"{name}.tif"), array, self.grid) for name, array in rasters.items()}
        truth = {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}},
            "features": [
                {"type": "Feature", "properties": {"width": width}, "geometry": mapping(road)}
                for road, width in zip(self.roads, self.widths_m)
            ],
        }
        for sensor in ("optical", "sar"):
            with whole_file(paths[sensor].with_suffix(".geojson")) as scratch:
                scratch.write_text(json.dumps(truth), encoding="utf-8")
        return {**paths, "roads": paths["optical"].with_suffix(".geojson")}


def generate(
    seed: int = 0,
    size_px: int = 768,
    *,
    roads: Sequence[ArrayLike] | None = None,
    width_m: float | Sequence[float] | None = None,
    dark_roads: bool = False,
    clutter: float = 1.0,
) -> Scene:
    """Draw a square scene; the same arguments give the same scene.

    `roads` are polylines of (col, row) pixels, in place of a random connected network; an empty list gives no road.
    `width_m` is one width or one for each road. `dark_roads` lays dark asphalt on pale ground in the photograph;
    in SAR roads are always dark. `clutter` scales the number of trees, houses, fields and cars: 0 is bare grass.
    """
    if not SIZES_PX[0] <= size_px <= SIZES_PX[1] or not clutter >= 0:
        raise InputError(f"A synthetic scene needs a size of {SIZES_PX[0]} to {SIZES_PX[1]} px and clutter from 0.")
    rng = np.random.default_rng(seed)
    if roads is None:
        lines, widths = road_network(rng, size_px)
        lines = [simplify(line, 0.05) for line in lines]
    else:
        lines, widths = [np.asarray(road, float) for road in roads], [8.0] * len(roads)
    if width_m is not None:
        widths = np.broadcast_to(np.asarray(width_m, float), len(lines)).tolist()
    kerb = distance_to_kerb(lines, widths, size_px, reach=3)
    canvas = Canvas(rng, size_px)
    paint_landscape(canvas, lines, kerb, widths, dark_roads, clutter)
    grid = Grid(size_px, size_px, (ORIGIN[0], 1.0, 0.0, ORIGIN[1], 0.0, -1.0), as_wkt(f"EPSG:{EPSG}"))
    truth = [LineString(grid.to_map(line)) for line in lines]
    return Scene(canvas.photograph(), canvas.radar(), (kerb <= 0).astype(np.uint8), truth, widths, grid)

"""A synthetic mountain valley for the fusion: SAR with ridge shadows, four bands, a DEM, a river and the true roads."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..errors import InputError
from ..imagery import Grid, Image
from ..imagery.ground import as_wkt
from ..imagery.source import ArraySource
from ..imagery.writing import write_raster
from ..network.lines import resample
from .scene import EPSG, ORIGIN, SIZES_PX

PIXEL_M = 5.0
ROAD_WIDTH_M = 20.0
RIVER_WIDTH_M = 24.0
DEM_STEP = 6  # a DEM pixel of 30 m
LOOKS = 4
RIDGE_SPACING_M = 420.0
# Blue, green, red and near-infrared reflectance, and backscatter in dB. The river is silty, so it is as pale as a road.
FOREST = (0.035, 0.06, 0.04, 0.30, -8.0)
FIELD = (0.06, 0.10, 0.09, 0.33, -10.0)
ROCK = (0.11, 0.13, 0.14, 0.20, -8.0)
ROAD = (0.15, 0.17, 0.18, 0.21, -19.0)
RIVER = (0.13, 0.17, 0.16, 0.07, -21.0)


@dataclass(frozen=True, eq=False)
class Mountains:
    """The images lie on `grid`, in pixels of 5 m; the DEM covers the same ground in pixels of 30 m."""

    optical: np.ndarray  # (4, h, w) uint16: blue, green, red and near-infrared reflectance, times 10,000
    sar: np.ndarray  # (h, w) float32 amplitude
    dem: np.ndarray  # float32 metres
    roads: list[LineString]
    river: LineString
    grid: Grid

    def image(self, name: str) -> Image:
        """A new `Image` of "optical", "sar" or "dem"."""
        source = ArraySource(getattr(self, name), self._grid(name), f"synthetic {name}")
        return Image(source, "sar" if name == "sar" else "optical")

    def write(self, folder: str | Path) -> dict[str, Path]:
        """Write the three rasters, and return their paths by name."""
        names = ("optical", "sar", "dem")
        return {
            name: write_raster(Path(folder, f"{name}.tif"), getattr(self, name), self._grid(name)) for name in names
        }

    def _grid(self, name: str) -> Grid:
        return self.grid.scaled(DEM_STEP, DEM_STEP) if name == "dem" else self.grid


def generate_mountains(seed: int = 0, size_px: int = 600) -> Mountains:
    """A road and a river run east along a valley, and a second road bridges the river and climbs a pass to the north.

    Steep spurs fall into the valley from both sides. Each has a rocky crest, and a strip of radar shadow behind it.
    """
    if not 300 <= size_px <= SIZES_PX[1] or size_px % DEM_STEP:
        raise InputError(f"A mountain scene needs a size of 300 to {SIZES_PX[1]} px that {DEM_STEP} divides.")
    rng = np.random.default_rng(seed)
    size_m = size_px * PIXEL_M
    south, east = (np.mgrid[:size_px, :size_px].astype(np.float32) + 0.5) * PIXEL_M
    along, phases = np.linspace(0, size_m, 60), rng.uniform(0, 2 * np.pi, 3)

    def valley(at: np.ndarray) -> np.ndarray:
        return 0.55 * size_m + 90 * np.sin(at / 450 + phases[0])

    def gorge(at: np.ndarray) -> np.ndarray:
        return 0.3 * size_m + 60 * np.sin(at / 400 + phases[1])

    main = np.c_[along, valley(along) + 110]
    down = np.linspace(0, 0.55 * size_m + 250, 200)
    down = down[down <= valley(gorge(down)) + 110]
    roads = [main, np.c_[gorge(down), down]]
    river = np.c_[along, valley(along) - 90 + 35 * np.sin(along / 170 + phases[2])]

    def noise(grain_m: float) -> np.ndarray:
        side = int(size_m / grain_m) + 2
        return cv2.resize(rng.standard_normal((side, side), np.float32), east.shape, interpolation=cv2.INTER_CUBIC)

    def near(lines: list[np.ndarray], width_m: float) -> np.ndarray:
        tree = cKDTree(np.concatenate([resample(line, 2) for line in lines]))
        distance = tree.query(np.stack([east, south], axis=-1), distance_upper_bound=width_m)[0]
        return np.clip((width_m / 2 - distance) / PIXEL_M + 0.5, 0, 1)

    uphill = np.maximum(np.abs(south - valley(east)) - 220, 0)
    beside_pass = np.where(south < valley(east), np.clip((np.abs(east - gorge(south)) - 70) / 450, 0, 1), 1)
    highland = np.minimum(uphill / 150, 1) * np.minimum(4 * beside_pass, 1)
    from_crest = (east + 0.2 * south + 25 * noise(600) + RIDGE_SPACING_M / 2) % RIDGE_SPACING_M - RIDGE_SPACING_M / 2
    height = 400 + 0.01 * east + uphill * (0.04 + 0.26 * beside_pass)
    height += highland * (0.3 * (RIDGE_SPACING_M / 2 - np.abs(from_crest)) + 6 * noise(250))

    forest = np.clip(highland + 0.5 * noise(150), 0, 1)
    ground = np.multiply.outer(FOREST, forest) + np.multiply.outer(FIELD, 1 - forest)
    is_high = highland > 0.9
    covers = (
        (ROCK, is_high * np.clip(1.2 - np.abs(from_crest) / 12, 0, 1) * np.clip(0.55 + 0.3 * noise(200), 0, 1)),
        (RIVER, near([river], RIVER_WIDTH_M)),
        (ROAD, near(roads, ROAD_WIDTH_M)),
    )
    for surface, cover in covers:
        ground += cover * (np.reshape(surface, (5, 1, 1)) - ground)
    rise_south, rise_east = np.gradient(height, PIXEL_M)
    light = np.clip(1 - 0.3 * (rise_south + rise_east), 0.4, 1.5) * (1 + 0.12 * noise(15) + 0.1 * noise(60))
    optical = 1e4 * ground[:4] * light + 40 * rng.standard_normal((4, size_px, size_px))
    shadow = is_high * np.clip(1.5 - np.abs(from_crest - 10) / 9, 0, 1)
    power = 10 ** ((ground[4] + 4 * rise_east - 11 * shadow + 0.8 * noise(40)) / 10)
    sar = np.sqrt(power * rng.gamma(LOOKS, 1 / LOOKS, power.shape))
    dem = cv2.resize(height.astype(np.float32), (size_px // DEM_STEP,) * 2, interpolation=cv2.INTER_AREA)
    dem += rng.standard_normal(dem.shape, np.float32)

    grid = Grid(size_px, size_px, (ORIGIN[0], PIXEL_M, 0.0, ORIGIN[1], 0.0, -PIXEL_M), as_wkt(f"EPSG:{EPSG}"))
    *lines, stream = (LineString(grid.to_map(line / PIXEL_M)) for line in (*roads, river))
    return Mountains(optical.clip(1).astype(np.uint16), sar.astype(np.float32), dem, lines, stream, grid)

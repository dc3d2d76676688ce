"""The fusion's speed and memory."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from ..fusion.chain import fuse
from ..fusion.cues import templates
from ..fusion.network import write_mask
from ..fusion.settings import TILE_PX, FusionSettings
from ..fusion.stage import in_blocks
from ..imagery import open_image
from ..imagery.tiles import CACHE, CACHE_BYTES
from ..synthetic.mountains import PIXEL_M, ROAD_WIDTH_M, generate_mountains
from ._mosaic import mosaic
from .harness import Figure, measure

PAPER_PX = (5877, 5171)
PAPER_PIXEL_M = 3.0


def _best_time(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    times = []
    for _ in range(2):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def filter_speed() -> Iterator[Figure]:
    # Once a large array has been freed, as in any real run, glibc stops handing each block's memory back to the system.
    image = np.random.default_rng(0).random((900, 900)).astype(np.float32)
    bank = templates(FusionSettings(ROAD_WIDTH_M))
    kernels, reach = [template.kernel() for template in bank], max(template.reach_px for template in bank)

    def least_radiance(block: np.ndarray) -> np.ndarray:
        return reduce(np.minimum, (template.mean(block) for template in bank))

    fast_s, fast = _best_time(lambda: in_blocks(least_radiance, image, reach))
    slow_s, slow = _best_time(lambda: reduce(np.minimum, (ndimage.correlate(image, kernel) for kernel in kernels)))
    error = float(np.nanmax(np.abs(fast - slow)))
    yield Figure("18-angle filter: times as fast as scipy.ndimage.correlate", slow_s / fast_s, at_least=20)
    yield Figure("18-angle filter: greatest difference, in millionths", 1e6 * error, at_most=10)


def fuse_files(paths: list[Path], tile_px: int = TILE_PX, cache_bytes: int = CACHE_BYTES) -> None:
    CACHE.limit_bytes = cache_bytes
    sar, optical, dem = (open_image(path, sensor) for path, sensor in zip(paths, ("sar", "optical", "optical")))
    roads, grid = fuse(sar, optical, dem, FusionSettings(ROAD_WIDTH_M), tile_px=tile_px)
    write_mask(paths[0].with_name("mask.tif"), roads, grid)


def enlarged(scene: dict[str, Path], scale: float) -> list[Path]:
    """GeoTIFFs of the valley, repeated over `scale` times the paper's area, in the paper's pixels of 3, 4 and 30 m."""
    width_m, height_m = (side * PAPER_PIXEL_M * scale**0.5 for side in PAPER_PX)
    paths = []
    for name, pixel_m in (("sar", PAPER_PIXEL_M), ("optical", 4), ("dem", 30)):
        repeated = gdal.Open(str(mosaic(scene[name], *[int(width_m / (600 * PIXEL_M)) + 1] * 2)))
        left, top = repeated.GetGeoTransform()[::3]
        paths.append(scene[name].with_name(f"{name}-{scale}.tif"))
        bounds = (left, top, left + width_m, top - height_m)
        gdal.Translate(
            str(paths[-1]), repeated, projWin=bounds, xRes=pixel_m, yRes=pixel_m, creationOptions=["TILED=YES"]
        )
    return paths


def run() -> Iterator[Figure]:
    yield from filter_speed()
    with tempfile.TemporaryDirectory() as folder:
        scene = generate_mountains(0, 600).write(folder)
        paper = measure(fuse_files, enlarged(scene, 1))
        yield Figure("5877 x 5171 px of 3 m, roads of 20 m: processor time", paper.cpu_s, at_most=60, unit="s")
        yield Figure("5877 x 5171 px of 3 m, roads of 20 m: peak memory", paper.peak_mb, at_most=1500, unit="MB")
        # Tiles and cache are shrunk so that the smaller scene fills them too, as the paper's does at the defaults.
        small, large = (measure(fuse_files, enlarged(scene, scale), 512, 32 * 2**20) for scale in (0.2, 2))
    yield Figure("ten times the area: times the processor time", large.cpu_s / small.cpu_s, at_most=12)
    yield Figure("ten times the area: times the peak memory", large.peak_mb / small.peak_mb, at_most=1.1)

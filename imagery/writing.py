"""GeoTIFFs, written a window at a time, that appear whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..errors import OutputError
from ..jobs import whole_file
from .files import gdal_errors
from .grid import Grid, Window

BLOCK_PX = 256  # GDAL's own for a tiled GeoTIFF
PROBLEM = "Cannot write {name}: {cause}. Check the folder and the free space on its disk."


class RasterWriter:
    """An open GeoTIFF that takes one window at a time."""

    def __init__(self, path: Path, grid: Grid, dtype: Any, bands: int, nodata: float | None) -> None:
        self._problem = PROBLEM.replace("{name}", path.name)
        options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]
        if bands != 3:
            options.append("PHOTOMETRIC=MINISBLACK")  # or a fourth band would become alpha
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype).type)
        with gdal_errors(OutputError, self._problem):
            driver = gdal.GetDriverByName("GTiff")
            self._dataset = driver.Create(str(path), grid.width, grid.height, bands, kind, options)
            self._dataset.SetGeoTransform(grid.transform)
            self._dataset.SetProjection(grid.crs)
            if nodata is not None:
                self._dataset.GetRasterBand(1).SetNoDataValue(nodata)

    def write(self, window: Window, array: np.ndarray) -> None:
        """Write (h, w) or (bands, h, w) pixels; the window lies inside the grid."""
        with gdal_errors(OutputError, self._problem):
            for number, plane in enumerate(array.reshape(-1, *array.shape[-2:]), 1):
                self._dataset.GetRasterBand(number).WriteArray(plane, window.col, window.row)

    def describe(self, band_names: Sequence[str], metadata: Mapping[str, str]) -> None:
        with gdal_errors(OutputError, self._problem):
            self._dataset.SetMetadata(dict(metadata))
            for number, name in enumerate(band_names, 1):
                self._dataset.GetRasterBand(number).SetDescription(name)

    def flush(self) -> None:
        """Write out what GDAL holds. Call it after each finished row of blocks, to keep memory flat."""
        with gdal_errors(OutputError, self._problem):
            self._dataset.FlushCache()

    def close(self) -> None:
        with gdal_errors(OutputError, self._problem):
            self._dataset = None


@contextmanager
def create_raster(
    path: str | Path, grid: Grid, dtype: Any, bands: int = 1, nodata: float | None = None
) -> Iterator[RasterWriter]:
    """Write a GeoTIFF, which appears at `path` only if the block succeeds."""
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise OutputError(f"Waytrace writes rasters as GeoTIFF. Give {Path(path).name} the ending .tif.")
    with whole_file(path) as scratch:
        writer = RasterWriter(scratch, grid, dtype, bands, nodata)
        try:
            yield writer
            writer.flush()  # closing reports no failure while GDAL's exceptions are on
        except BaseException:
            with suppress(OutputError):
                writer.close()
            raise
        writer.close()
        _check_whole(scratch)


def _check_whole(path: Path) -> None:
    """Some builds of GDAL only print that their last write failed. So see that each block lies inside the file."""
    with gdal_errors(OutputError, PROBLEM.replace("{name}", path.name)):
        dataset, size = gdal.Open(str(path)), path.stat().st_size
        band = dataset.GetRasterBand(1)  # a block holds all bands
        for block in Window(0, 0, dataset.RasterXSize, dataset.RasterYSize).tiles(BLOCK_PX):
            place = f"{block.col // BLOCK_PX}_{block.row // BLOCK_PX}"
            start, length = (band.GetMetadataItem(f"BLOCK_{key}_{place}", "TIFF") for key in ("OFFSET", "SIZE"))
            if not (start and length) or int(start) + int(length) > size:
                raise RuntimeError("it came out incomplete")


def write_raster(path: str | Path, array: np.ndarray, grid: Grid, nodata: float | None = None) -> Path:
    """Write a whole (h, w) or (bands, h, w) array."""
    with create_raster(path, grid, array.dtype, 1 if array.ndim == 2 else len(array), nodata) as writer:
        writer.write(grid.window, array)
    return Path(path)

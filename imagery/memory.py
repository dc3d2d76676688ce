"""Giving back the memory of finished tiles while a job goes through a large raster."""

import ctypes
import sys
import threading

from osgeo import gdal

GDAL_CACHE_BYTES = 32 * 2**20
_TRIMMING = threading.Lock()
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """GDAL would keep their blocks, up to a twentieth of the machine's memory, and glibc the holes between blocks.

    GDAL's limit stays as it is.
    """
    with _TRIMMING:
        if gdal.GetCacheUsed() > GDAL_CACHE_BYTES:
            limit = gdal.GetCacheMax()
            gdal.SetCacheMax(GDAL_CACHE_BYTES)
            gdal.SetCacheMax(limit)
            close_holes()


def close_holes() -> None:
    if _malloc_trim:
        _malloc_trim(0)

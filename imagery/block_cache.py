"""Keeping GDAL's own cache small while a job goes through a large raster."""

import threading

from osgeo import gdal

GDAL_CACHE_BYTES = 32 * 2**20
_TRIMMING = threading.Lock()


def trim_gdal_cache() -> None:
    """GDAL would keep the blocks of finished tiles, up to a twentieth of the machine's memory. Its limit stays."""
    with _TRIMMING:
        if gdal.GetCacheUsed() > GDAL_CACHE_BYTES:
            limit = gdal.GetCacheMax()
            gdal.SetCacheMax(GDAL_CACHE_BYTES)
            gdal.SetCacheMax(limit)

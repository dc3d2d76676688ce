"""A large raster that costs no disk: one scene, repeated."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal


def mosaic(scene: Path, across: int, down: int) -> Path:
    """Write a VRT beside the north-up scene, which keeps its place in the middle."""
    dataset = gdal.Open(str(scene))
    x, size_x, _, y, _, size_y = dataset.GetGeoTransform()
    width, height = size_x * dataset.RasterXSize, size_y * dataset.RasterYSize
    copies = []
    for row in range(-(down // 2), down - down // 2):
        for col in range(-(across // 2), across - across // 2):
            left, top = x + col * width, y + row * height
            copies.append(str(scene.with_name(f"{scene.stem}_{col}_{row}.vrt")))
            gdal.Translate(copies[-1], dataset, format="VRT", outputBounds=(left, top, left + width, top + height))
    path = scene.with_name(f"{scene.stem}_{across}x{down}_mosaic.vrt")
    gdal.BuildVRT(str(path), copies)
    return path

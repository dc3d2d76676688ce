"""Rasters as Waytrace reads them: in cached windows, on any grid, with NaN for nodata."""

from .grid import Grid, Window
from .image import Image, open_image

__all__ = ["Grid", "Image", "Window", "open_image"]

"""POIs moved on to an image, or the likely reason why they miss it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...imagery import Grid
from ...imagery.datums import in_china, to_wgs84
from ...imagery.ground import on_earth, spatial_reference, transformer
from .tables import PoiTable

LONLAT, WEB_MERCATOR = "EPSG:4326", "EPSG:3857"
EARTH_RADIUS_M = 6_371_000.0
WITHOUT = "Tracking goes on without them."


def is_lonlat(points: np.ndarray) -> np.ndarray:
    return (np.abs(points) <= (360, 90)).all(axis=-1)


def moved(points: np.ndarray, source: str, target: str) -> np.ndarray:
    """Points in another CRS; not finite where they have no place in it."""
    possible = np.isfinite(points).all(axis=1)
    if source and spatial_reference(source).IsGeographic():
        possible &= is_lonlat(points)
    result = np.full(points.shape, np.nan)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        result[possible] = transformer(source, target)(points[possible])
    except InputError:
        return result
    finally:
        gdal.PopErrorHandler()
    return np.where(np.isfinite(result), result, np.nan)


def corrected(points: np.ndarray, crs: str, datum: str) -> np.ndarray:
    """Points in the same CRS, with the shift of a Chinese web map taken out."""
    if datum == "wgs84":
        return points
    if not on_earth(crs):
        raise InputError("The GCJ-02 and BD-09 corrections need POIs with a CRS. Set the layer's, or correct nothing.")
    return moved(to_wgs84(moved(points, crs, LONLAT), datum), LONLAT, crs)


def datum_warning(points: np.ndarray, crs: str, datum: str) -> str:
    if datum == "wgs84" or in_china(moved(points[:1000], crs, LONLAT)).any():
        return ""
    return "The POIs lie outside China, where GCJ-02 and BD-09 do not apply, so they were not corrected."


def place(table: PoiTable, grid: Grid, datum: str = "wgs84") -> tuple[np.ndarray, str]:
    """The POIs in the grid's CRS, and a warning or "". If they all miss the grid, there are none."""
    if not len(table.points):
        return table.points, f"There are no POIs in {table.name}. {WITHOUT}"
    crs = table.crs or grid.crs
    if table.crs_is_assumed and not _hits(table.points, crs, grid) and _hits(table.points, grid.crs, grid):
        crs = grid.crs
    points = moved(corrected(table.points, crs, datum), crs, grid.crs)
    points = points[np.isfinite(points).all(axis=1)]
    if not grid.window.contains(grid.to_pixel(points)).any() and (missed := miss_warning(table.points, crs, grid)):
        return np.empty((0, 2)), f"{missed} {WITHOUT}"
    return points, " ".join(filter(None, [table.warning, datum_warning(table.points, crs, datum)]))


def miss_warning(points: np.ndarray, crs: str, grid: Grid) -> str:
    """If no point lies on the grid, a warning with the likely cause; or else ""."""
    return "" if _hits(points, crs, grid) else f"The POIs miss the image. {next(_causes(points, crs, grid))}"


def ground_metres(table: PoiTable) -> tuple[np.ndarray, str]:
    """The points in metres about their middle, and a warning about any that are nowhere on Earth, which become NaN."""
    if not on_earth(table.crs):
        return table.points, f"{table.name} has no CRS, so its units are taken as metres."
    lonlat = moved(table.points, table.crs, LONLAT)
    placed = np.isfinite(lonlat).all(axis=1)
    cure = "Check the CRS, and that x and y are not swapped."
    if placed.mean() < 0.5:
        raise InputError(f"The points of {table.name} are not places on Earth. {cure}")
    # Stereographic, on a sphere: it keeps angles, and lengths to 1 % within 1,000 km.
    lon, lat = np.radians(np.where(placed[:, None], lonlat, np.nan)).T
    lon, middle = lon - np.angle(np.exp(1j * lon[placed]).sum()), np.median(lat[placed])
    east = np.cos(lat) * np.sin(lon)
    north = np.cos(middle) * np.sin(lat) - np.sin(middle) * np.cos(lat) * np.cos(lon)
    up = np.sin(middle) * np.sin(lat) + np.cos(middle) * np.cos(lat) * np.cos(lon)
    warning = "" if placed.all() else f"Left out {(~placed).sum()} points that are not places on Earth. {cure}"
    return np.c_[east, north] * (2 * EARTH_RADIUS_M / np.maximum(1 + up, 0.01))[:, None], warning


def _hits(points: np.ndarray, crs: str, grid: Grid) -> bool:
    return bool(grid.window.contains(grid.to_pixel(moved(points, crs, grid.crs))).any())


def _causes(points: np.ndarray, crs: str, grid: Grid) -> Iterator[str]:
    """Why the points may miss the grid, likeliest first."""
    if not on_earth(grid.crs) and on_earth(crs):
        yield "The image has no CRS: georeference it, or give the POIs in its own coordinates."
    if _hits(points[:, ::-1], crs, grid):
        yield "Their axes are swapped: x must be the longitude or easting, and y the latitude or northing."
    guesses = [(LONLAT, "longitude and latitude (EPSG:4326)"), (WEB_MERCATOR, "Web Mercator (EPSG:3857)")]
    for guess, name in [(grid.crs, "in the image's CRS"), *(guesses if on_earth(grid.crs) else [])]:
        if _hits(points, guess, grid):
            yield f"Their CRS is wrong: the numbers are {name}. Set the layer's CRS to that."
        if _hits(points[:, ::-1], guess, grid):
            yield f"Their CRS is wrong and their axes are swapped: the numbers are {name}, with y first. Correct both."
    if on_earth(grid.crs) and _hits(points * (-1, 1), crs, grid):
        yield "Their longitudes have the wrong sign: west is negative."
    yield "They cover another area, or their CRS is wrong: check the layer's CRS and that x and y are not swapped."

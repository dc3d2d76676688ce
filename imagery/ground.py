"""Coordinate reference systems, and lengths on the ground in any of them. A CRS is a WKT string; "" is none."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from osgeo import osr

from ..errors import InputError

Transform = Callable[[np.ndarray], np.ndarray]

# WGS 84. Other ellipsoids differ by less than 0.02 % in length.
EQUATOR_RADIUS_M = 6378137.0
ECCENTRICITY_SQUARED = 0.00669437999014


def spatial_reference(crs: str) -> osr.SpatialReference:
    """An OSR reference with x first, from WKT, a PROJ string or a code such as "EPSG:4326"."""
    reference = osr.SpatialReference()
    try:
        failed = reference.SetFromUserInput(crs)
    except RuntimeError:
        failed = True
    if failed:
        raise InputError(f"{crs[:60]!r} is not a coordinate reference system. Give a code such as EPSG:32633.")
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@lru_cache(maxsize=64)
def as_wkt(crs: str) -> str:
    return spatial_reference(crs).ExportToWkt(["FORMAT=WKT2_2018"]) if crs else ""


@lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    if first == second or not (first and second):
        return first == second
    return bool(spatial_reference(first).IsSame(spatial_reference(second)))


@lru_cache(maxsize=64)
def on_earth(crs: str) -> bool:
    """Whether coordinates in this CRS can be turned into longitude and latitude."""
    return bool(crs) and bool(spatial_reference(crs).IsGeographic() or spatial_reference(crs).IsProjected())


def transformer(source: str, target: str) -> Transform:
    """A function that moves (n, 2) points between CRSs; inf where it cannot. Use it on one thread only."""
    if not (source and target) or same_crs(source, target):
        return lambda xy: np.asarray(xy, float)
    try:
        operation = osr.CreateCoordinateTransformation(spatial_reference(source), spatial_reference(target))
    except RuntimeError:
        operation = None
    if operation is None:
        raise InputError("There is no transformation between the inputs' CRSs. Check the CRS of each.")

    def move(points: np.ndarray) -> np.ndarray:
        try:
            return np.array(operation.TransformPoints(points.tolist()))[:, :2]
        except RuntimeError:  # with GDAL's exceptions on, one point outside the CRS's domain fails them all
            return (
                np.full((1, 2), np.inf) if len(points) == 1 else np.concatenate([*map(move, np.array_split(points, 2))])
            )

    def transform(xy: np.ndarray) -> np.ndarray:
        points = np.asarray(xy, float).reshape(-1, 2)
        return move(points).reshape(np.shape(xy)) if len(points) else points

    return transform


@lru_cache(maxsize=256)
def metres_per_unit(crs: str, x: float, y: float) -> np.ndarray:
    """The 2 x 2 matrix that turns a short step in the CRS, at (x, y), into metres east and north."""
    if not on_earth(crs):
        return np.eye(2) * (spatial_reference(crs).GetLinearUnits() if crs else 1.0)
    reference = spatial_reference(crs)
    step = 1e-5 if reference.IsGeographic() else 1.0
    geographic = reference.CloneGeogCS()
    points = transformer(crs, geographic.ExportToWkt())(np.array([[x, y], [x + step, y], [x, y + step]]))
    lonlat = points * geographic.GetAngularUnits()
    if not np.isfinite(lonlat).all() or abs(lonlat[0, 1]) > np.pi / 2:
        raise InputError(f"({x:g}, {y:g}) is not a place on Earth in {reference.GetName()}. Check the layer's CRS.")
    moves = (lonlat[1:] - lonlat[0] + np.pi) % (2 * np.pi) - np.pi
    squash = 1 - ECCENTRICITY_SQUARED * np.sin(lonlat[0, 1]) ** 2
    radii = np.array([np.cos(lonlat[0, 1]) / squash**0.5, (1 - ECCENTRICITY_SQUARED) / squash**1.5])
    return (moves * radii * EQUATOR_RADIUS_M).T / step

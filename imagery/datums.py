"""The shifted coordinates of Chinese web maps, which lie hundreds of metres from WGS 84.

Neither shift is published officially. The constants are the widely known reconstruction, good to a metre or two.
"""

from __future__ import annotations

import numpy as np

from ..errors import InputError

DATUMS = ("wgs84", "gcj02", "bd09")
CHINA = (72.004, 0.8293), (137.8347, 55.8271)  # outside this box, GCJ-02 is WGS 84
KRASOVSKY_RADIUS_M, KRASOVSKY_ECCENTRICITY_SQUARED = 6378245.0, 0.006693421622965943
# Metres east and north: the coefficients of 1, x, y, x², xy, y² and √|x|, with x and y in degrees from 105° E, 35° N.
TRENDS = np.array([[300, 1, 2, 0.1, 0.1, 0, 0.1], [-100, 2, 3, 0, 0.1, 0.2, 0.2]])
# Ripples, as their periods in degrees and their amplitudes in units of 2/3 m.
FINE_RIPPLES = (1 / 3, 20), (1, 20)
EAST_RIPPLES = (2, 20), (6, 40), (24, 150), (60, 300)
NORTH_RIPPLES = (2, 20), (6, 40), (24, 160), (60, 320)


def in_china(lonlat: np.ndarray) -> np.ndarray:
    return ((lonlat >= CHINA[0]) & (lonlat <= CHINA[1])).all(axis=-1)


def from_wgs84(lonlat: np.ndarray, datum: str) -> np.ndarray:
    """True longitudes and latitudes, (n, 2), as a map in this datum gives them."""
    if datum not in DATUMS:
        raise InputError(f"Unknown POI datum {datum!r}. Choose from {', '.join(DATUMS)}.")
    if datum == "wgs84":
        return lonlat
    shifted = lonlat + _gcj02_shift(lonlat)
    return _baidu(shifted) if datum == "bd09" else shifted


def to_wgs84(lonlat: np.ndarray, datum: str) -> np.ndarray:
    """The inverse of `from_wgs84`. The shift varies slowly, so each round gains about two digits."""
    true, inside = np.array(lonlat, float), in_china(lonlat)
    for _ in range(3):
        true[inside] += lonlat[inside] - from_wgs84(true[inside], datum)
    return true


def _gcj02_shift(lonlat: np.ndarray) -> np.ndarray:
    def ripples(degrees: np.ndarray, waves: tuple[tuple[float, float], ...]) -> np.ndarray:
        return np.sum([2 / 3 * height * np.sin(2 * np.pi * degrees / period) for period, height in waves], axis=0)

    x, y = (lonlat - (105, 35)).T
    metres = TRENDS @ np.array([np.ones_like(x), x, y, x * x, x * y, y * y, np.sqrt(np.abs(x))])
    metres += ripples(x, FINE_RIPPLES) + np.array([ripples(x, EAST_RIPPLES), ripples(y, NORTH_RIPPLES)])
    latitude = np.radians(lonlat[:, 1])
    squash = 1 - KRASOVSKY_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    radii = np.array([np.cos(latitude) / squash**0.5, (1 - KRASOVSKY_ECCENTRICITY_SQUARED) / squash**1.5])
    return np.degrees(metres / radii / KRASOVSKY_RADIUS_M).T * in_china(lonlat)[:, None]


def _baidu(gcj02: np.ndarray) -> np.ndarray:
    """BD-09 ripples GCJ-02 in polar coordinates about (0, 0), and shifts it."""
    lon, lat = gcj02.T
    radius = np.hypot(lon, lat) + 2e-5 * np.sin(np.radians(3000 * lat))
    angle = np.arctan2(lat, lon) + 3e-6 * np.cos(np.radians(3000 * lon))
    return np.where(
        in_china(gcj02)[:, None], np.c_[radius * np.cos(angle), radius * np.sin(angle)] + (0.0065, 0.006), gcj02
    )

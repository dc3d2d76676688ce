"""A flat map in ground metres, for roads in any CRS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..imagery.ground import (
    ECCENTRICITY_SQUARED,
    EQUATOR_RADIUS_M,
    metres_per_unit,
    on_earth,
    spatial_reference,
    transformer,
)
from .polylines import Polylines

LONLAT = "EPSG:4326"
TRUE_SCALE = 0.005  # a CRS whose scale is this near to 1, as UTM's is, serves as it stands
MAX_RADIUS_M = 5e6  # this far from its centre, an equal-area map stretches a tolerance by 8 %
MAX_LENGTH_M = 1e9
POINTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Plane:
    """The layer's own CRS if that is true to scale, or else an equal-area projection centred on the data.

    Without a CRS, a map unit counts as a metre.
    """

    source: str  # the layer's CRS
    crs: str
    unit_m: float = 1.0
    longitude: float | None = None  # of the centre, if the layer is in longitude and latitude

    @classmethod
    def around(cls, xy: np.ndarray, crs: str) -> Plane:
        if not np.isfinite(xy).all():
            raise InputError("Some coordinates are not numbers. Run “Check validity”, and remove those features.")
        if not on_earth(crs):
            return cls(crs, crs, float(metres_per_unit(crs, 0, 0)[0, 0]))
        reference = spatial_reference(crs)
        extremes = xy[np.r_[xy.argmin(axis=0), xy.argmax(axis=0)]]
        scales = np.array([np.linalg.svd(metres_per_unit(crs, x, y))[1] for x, y in extremes.tolist()])
        if reference.IsProjected() and np.abs(scales / reference.GetLinearUnits() - 1).max() < TRUE_SCALE:
            return cls(crs, crs, reference.GetLinearUnits())
        sample = np.r_[extremes, xy[:: len(xy) // 1000 + 1]]
        directions = _on_ellipsoid(_move(sample, crs, LONLAT))
        x, y, z = directions.min(axis=0) + directions.max(axis=0)
        # Rounded, so that two maps of one area mostly share their grid.
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round()
        plane = cls(
            crs, f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84", 1.0, lon if reference.IsGeographic() else None
        )
        if np.hypot(*plane.flatten(sample).T).max() > MAX_RADIUS_M:
            raise InputError(
                f"The features lie over {MAX_RADIUS_M / 1000:,.0f} km from their middle. "
                "Check each layer's CRS, and that they cover the same area, or measure one region at a time."
            )
        return plane

    def flatten(self, xy: np.ndarray) -> np.ndarray:
        return _move(xy, self.source, self.crs) * self.unit_m

    def restore(self, metres: np.ndarray) -> np.ndarray:
        """Back in the layer's CRS."""
        xy = _move(metres / self.unit_m, self.crs, self.source)
        if self.longitude is not None:  # a shape across the antimeridian stays in one piece
            xy[:, 0] -= 360 * np.round((xy[:, 0] - self.longitude) / 360)
        return xy

    def lines(self, lines: Polylines) -> Polylines:
        """The lines on this plane, in short segments. They are divided first, since a long one may bend here."""
        flat = self.flatten(lines.xy)
        lengths = np.hypot(*(flat[lines.segments + 1] - flat[lines.segments]).T)
        if lengths.sum() > MAX_LENGTH_M:
            raise InputError(
                f"A layer has over {MAX_LENGTH_M / 1000:,.0f} km of road. Check its CRS, or measure it in regions."
            )
        short = lines.divided(lengths)
        return Polylines(self.flatten(short.xy), short.line)

    def in_space(self, metres: np.ndarray) -> np.ndarray:
        """Points in three dimensions, where a short distance is the distance on the ground."""
        if not on_earth(self.crs):
            return np.c_[metres, np.zeros(len(metres))]
        return _on_ellipsoid(_move(metres / self.unit_m, self.crs, LONLAT))

    def ground_lengths(self, lines: Polylines) -> np.ndarray:
        """Of each segment, on the ellipsoid."""
        return np.linalg.norm(np.diff(self.in_space(lines.xy), axis=0), axis=1)[lines.segments]


def _move(xy: np.ndarray, source: str, target: str) -> np.ndarray:
    move = transformer(source, target)
    moved = np.concatenate([move(part) for part in np.array_split(xy, len(xy) // POINTS_AT_ONCE + 1)])
    if not np.isfinite(moved).all():
        raise InputError("Some coordinates are not places on Earth in their layer's CRS. Check each layer's CRS.")
    return moved


def _on_ellipsoid(lonlat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lonlat).T
    radius = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    unit = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - ECCENTRICITY_SQUARED) * np.sin(lat)]
    return radius[:, None] * unit

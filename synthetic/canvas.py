"""A piece of ground with colour, height and radar brightness, and how a camera and a radar see it."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import ArrayLike

SHADOW_PER_METRE = (-0.55, -0.4)  # (row, col): a morning sun in the south-east
SHADE = np.array([0.36, 0.41, 0.5], np.float32)  # skylight is blue
RADAR_SHADOW_PER_METRE = (0.0, 0.6)  # looking east
NOISE_FLOOR_DB = -27.0


class Canvas:
    """Square, in pixels of one metre."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng = rng
        self.size = size
        self.colour = np.zeros((size, size, 3), np.float32)
        self.height_m = np.zeros((size, size), np.float32)
        self.backscatter_db = np.zeros((size, size), np.float32)

    def noise(self, grain: float) -> np.ndarray:
        """Smooth noise of unit variance, with blobs about `grain` pixels across."""
        side = int(self.size / grain) + 3
        coarse = self.rng.standard_normal((side, side), np.float32)
        fine = cv2.resize(coarse, None, fx=grain, fy=grain, interpolation=cv2.INTER_CUBIC)[: self.size, : self.size]
        return fine / 0.85

    def paint(
        self,
        cover: np.ndarray,
        colour: ArrayLike,
        backscatter_db: ArrayLike,
        height_m: ArrayLike = 0.0,
        where: tuple[slice, slice] = np.s_[:, :],
    ) -> None:
        """Lay a surface over the part `where`; `cover` is its share of each pixel."""
        self.colour[where] += cover[..., None] * (np.asarray(colour, np.float32) - self.colour[where])
        self.backscatter_db[where] += cover * (np.asarray(backscatter_db, np.float32) - self.backscatter_db[where])
        self.height_m[where] += cover * (np.asarray(height_m, np.float32) - self.height_m[where])

    def around(self, centre: np.ndarray, radius: float) -> tuple[tuple[slice, slice], np.ndarray, np.ndarray]:
        """The part near a point, and how far east and south of the point its pixels lie."""
        left, top, right, bottom = (
            min(max(int(value), 0), self.size) for value in (*(centre - radius - 1), *(centre + radius + 2))
        )
        east, south = np.arange(left, right) + 0.5 - centre[0], np.arange(top, bottom)[:, None] + 0.5 - centre[1]
        return np.s_[top:bottom, left:right], east, south

    def box(
        self,
        centre: np.ndarray,
        along: np.ndarray,
        sides: tuple[float, float],
        colour: ArrayLike,
        backscatter_db: float,
        height_m: float = 0.0,
    ) -> None:
        """Paint a rectangle whose first side runs along the unit vector `along`."""
        where, east, south = self.around(centre, float(np.hypot(*sides)) / 2)
        lengthwise = (sides[0] / 2 + 0.5 - np.abs(east * along[0] + south * along[1])).clip(0, 1)
        crosswise = (sides[1] / 2 + 0.5 - np.abs(south * along[0] - east * along[1])).clip(0, 1)
        self.paint(lengthwise * crosswise, colour, backscatter_db, height_m, where)

    def photograph(self) -> np.ndarray:
        """(3, h, w) uint8, with cast shadows, a lens's blur and a sensor's noise."""
        shadow = self._shadow(SHADOW_PER_METRE)[..., None]
        picture = cv2.GaussianBlur(self.colour * (1 - shadow * (1 - SHADE)), (0, 0), 0.45)
        picture += 2 * self.rng.standard_normal((self.size, self.size, 1), np.float32)
        return np.ascontiguousarray(picture.clip(1, 254).round().astype(np.uint8).transpose(2, 0, 1))

    def radar(self) -> np.ndarray:
        """(h, w) float32 amplitude of one look: the intensity is exponential about the backscatter."""
        power = 10 ** (self.backscatter_db / 10) * (1 - 0.9 * self._shadow(RADAR_SHADOW_PER_METRE))
        power += 10 ** (NOISE_FLOOR_DB / 10)
        return np.sqrt(power * self.rng.standard_exponential(power.shape) + 1e-9).astype(np.float32)

    def _shadow(self, per_metre: tuple[float, float]) -> np.ndarray:
        """From 0 in the light to 1 in shadow."""
        ceiling = np.zeros_like(self.height_m)
        for drop in np.arange(1.5, self.height_m.max(), 1.5):
            shift = np.array([[1, 0, per_metre[1] * drop], [0, 1, per_metre[0] * drop]])
            np.maximum(ceiling, cv2.warpAffine(self.height_m, shift, ceiling.shape) - float(drop), out=ceiling)
        return ((ceiling - self.height_m) / 1.5).clip(0, 1)

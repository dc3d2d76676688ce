"""The angular texture signature: what a window sees at each angle. Sun et al. 2022, equations 9 and 10.

Points are pixels of the working image, and an angle turns from its columns towards its rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...imagery import Image, Window
from ...imagery.filling import blur_over_gaps
from ...imagery.strips import read_strips
from ...imagery.tiles import Tiles
from ...network.lines import angle_of, resample
from ..request import XY

FEWEST_PX_ACROSS = 5.5  # a road twice as wide is read at half the resolution, which averages speckle away
LEAST_SIGMA_PX = 0.5  # of the despeckling
SCENE_PX = 160  # how far round the seed the scene's statistics are taken
BRIGHTEST = 0.4  # tones are capped here, so that a car or a guard rail counts no more than a verge
# Where a window is sampled, in widths: three lanes, then two on each verge.
LANES = np.array([-0.27, 0, 0.27, -0.68, -0.95, 0.68, 0.95], np.float32)
# And in lengths: a step is the middle half of its window.
STATIONS = np.linspace(-0.2, 0.7, 7, dtype=np.float32)


@dataclass(frozen=True)
class Shape:
    """The size of the sliding window."""

    width: float
    length: float

    @property
    def step(self) -> float:
        """It advances by half its length (section 2.3.4)."""
        return self.length / 2

    def along(self, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bases and angles of the windows that step along a line."""
        points = resample(line, self.step)
        return points[:-1], angle_of(np.diff(points, axis=0))

    def with_width(self, width: float) -> Shape:
        return Shape(width, self.length * width / self.width)


class Signature(NamedTuple):
    """One value of each for every window."""

    mean: np.ndarray  # the paper's M
    deviation: np.ndarray  # the root of its V, taken along each lane, so that a median strip adds none
    bright: np.ndarray  # its S, as a share: how much of the window the binary image calls "not road"
    darker_verge: np.ndarray
    brighter_verge: np.ndarray


class Texture:
    """The image round a seed, despeckled for roads of about one width.

    A tone is the logarithm of the backscatter, in standard deviations from the median round the seed, so it does not
    depend on the sensor's units.
    """

    def __init__(self, image: Image, near: XY, width_m: float) -> None:
        native_m = image.resampled(near=near).grid.resolution_m(near)
        octave = max(0, math.floor(math.log2(width_m / native_m / FEWEST_PX_ACROSS)))
        self.image = image.resampled(native_m * 2**octave if octave else None, near)
        self.grid = self.image.grid
        self.pixel_m = self.grid.resolution_m(near)
        self.centre = self.grid.to_pixel(near)
        self.sharp = _despeckled(self.image, LEAST_SIGMA_PX)
        self._tiles = _despeckled(self.image, max(LEAST_SIGMA_PX, round(width_m / self.pixel_m / 2) / 4))

    @cached_property
    def surroundings(self) -> Window:
        return Window.around(self.centre, SCENE_PX).clipped(self.grid.window)

    @cached_property
    def median_and_spread(self) -> tuple[float, float]:
        pixels = self._tiles.read(self.surroundings)[::2, ::2]
        pixels = pixels[np.isfinite(pixels)]
        if not len(pixels):
            return 0.0, 1.0
        low, median, high = np.percentile(pixels, (16, 50, 84))
        return float(median), max(float(high - low) / 2, 0.02)

    def tones(self, points: np.ndarray) -> np.ndarray:
        """The tone at points of shape (..., 2); NaN where there is no data."""
        return self.strips(points, np.zeros(points.shape[:-1]), np.zeros(1), np.zeros(1), np.inf)[0, 0]

    def strips(
        self, bases: np.ndarray, angles: np.ndarray, along: np.ndarray, across: np.ndarray, cap: float = BRIGHTEST
    ) -> np.ndarray:
        """Capped tones on a lattice that is laid at each base and angle, as (across, along, *angles.shape)."""
        points = np.broadcast_to(bases, (*angles.shape, 2)).reshape(-1, 2)
        median, spread = self.median_and_spread
        tones = (read_strips(self._tiles, points, angles.ravel(), across, along) - median) / spread
        return np.minimum(tones, cap, out=tones).reshape(len(across), len(along), *angles.shape)

    def signature(self, bases: np.ndarray, angles: np.ndarray, shape: Shape, threshold: float) -> Signature:
        """The signature of the windows that step from each base at each angle. Above `threshold` is not road."""
        tones = self.strips(bases, angles, STATIONS * shape.length, LANES * shape.width)
        lanes = tones.sum(axis=1) / len(STATIONS)
        if np.isnan(lanes).any():
            # A lane carries on as it was. One that is all nodata copies the centre, so padding gives no contrast.
            missing = np.isnan(tones)
            counts = (~missing).sum(axis=1, dtype=np.float32)
            lanes = np.where(missing, 0, tones).sum(axis=1) / np.maximum(counts, 1)
            lanes = np.where(counts > 0, lanes, lanes[1])
            tones = np.where(missing, lanes[:, None], tones)
        road, samples = tones[:3], 3 * len(STATIONS)
        left, right = (lanes[3] + lanes[4]) / 2, (lanes[5] + lanes[6]) / 2
        return Signature(
            (lanes[0] + lanes[1] + lanes[2]) / 3,
            np.sqrt(((road - lanes[:3, None]) ** 2).sum(axis=(0, 1)) / samples),
            (road > threshold).sum(axis=(0, 1), dtype=np.float32) / samples,
            np.minimum(left, right),
            np.maximum(left, right),
        )


def _despeckled(image: Image, sigma: float) -> Tiles:
    def compute(window: Window) -> np.ndarray:
        outer = window.grown(math.ceil(4 * sigma))
        return blur_over_gaps(image.grey.read(outer), sigma)[window.within(outer)]

    return image.derived(("despeckled", sigma), lambda: Tiles(compute))

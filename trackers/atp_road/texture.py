"""The angular texture signature: what a window sees at each angle. Sun et al. 2022, equations 9 and 10.

Points are pixels of the working image, and an angle turns from its columns towards its rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...imagery import Image, Window
from ...imagery.tiles import Tiles
from ...network.lines import resample
from ..request import XY

FEWEST_PX_ACROSS = 5.5  # a road twice as wide is read at half the resolution, which averages speckle away
SCENE_PX = 160  # how far round the seed the scene's statistics are taken
BRIGHTEST = 0.4  # tones are capped here, so that a car or a guard rail counts no more than a verge
# Where a window is sampled, in widths: three lanes, then two on each verge.
LANES = np.array([-0.27, 0, 0.27, -0.68, -0.95, 0.68, 0.95], np.float32)
# And in lengths: a step is the middle half of its window.
STATIONS = np.linspace(-0.2, 0.7, 7, dtype=np.float32)
MAX_READ_PX = 400


def angle_of(vectors: np.ndarray) -> np.ndarray:
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def wrapped(angles: np.ndarray) -> np.ndarray:
    return (angles + np.pi) % (2 * np.pi) - np.pi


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
        sigma = max(0.5, round(width_m / self.pixel_m / 2) / 4)
        self._tiles = self.image.derived(("despeckled", sigma), lambda: _despeckled(self.image, sigma))

    @cached_property
    def surroundings(self) -> Window:
        return Window.around(self.centre, SCENE_PX).clipped(self.grid.window)

    @cached_property
    def _median_and_spread(self) -> tuple[float, float]:
        pixels = self._tiles.read(self.surroundings)[::2, ::2]
        pixels = pixels[np.isfinite(pixels)]
        if not len(pixels):
            return 0.0, 1.0
        low, median, high = np.percentile(pixels, (16, 50, 84))
        return float(median), max(float(high - low) / 2, 0.02)

    def tones(self, points: np.ndarray) -> np.ndarray:
        """The tone at points of shape (n, ..., 2); NaN where there is no data."""
        window = Window.around(points, 1)
        if len(points) > 1 and _too_large(window, len(points)):
            return np.concatenate([self.tones(half) for half in np.array_split(points, 2)])
        local = (points - window.origin - 0.5).astype(np.float32).reshape(len(points), -1, 2)
        return self._sample(window, local[..., 0], local[..., 1]).reshape(points.shape[:-1])

    def strips(self, bases: np.ndarray, angles: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Capped tones on a lattice that is laid at each base and angle, as (across, along, *angles.shape)."""
        poses = np.empty((4, *angles.shape))
        poses[0], poses[1], poses[2], poses[3] = bases[..., 0], bases[..., 1], np.cos(angles), np.sin(angles)
        # Matrices from a pose to the columns and the rows of its lattice.
        lattice = np.zeros((2, len(across), len(along), 4), np.float32)
        lattice[0, ..., 0] = lattice[1, ..., 1] = 1
        lattice[0, ..., 2] = lattice[1, ..., 3] = along
        lattice[0, ..., 3], lattice[1, ..., 2] = -across[:, None], across[:, None]
        reach = math.hypot(np.abs(along).max(), np.abs(across).max())
        tones = self._lay(lattice.reshape(2, -1, 4), poses.reshape(4, -1), reach)
        return np.minimum(tones, BRIGHTEST, out=tones).reshape(len(across), len(along), *angles.shape)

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

    def _lay(self, lattice: np.ndarray, poses: np.ndarray, reach: float) -> np.ndarray:
        window = Window.around([poses[:2].min(axis=1), poses[:2].max(axis=1)], reach + 1)
        if poses.shape[1] > 1 and _too_large(window.grown(-math.ceil(reach)), poses.shape[1]):
            return np.hstack([self._lay(lattice, half, reach) for half in np.array_split(poses, 2, axis=1)])
        local = (poses - [[window.col + 0.5], [window.row + 0.5], [0], [0]]).astype(np.float32)
        return self._sample(window, lattice[0] @ local, lattice[1] @ local)

    def _sample(self, window: Window, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        median, spread = self._median_and_spread
        return cv2.remap((self._tiles.read(window) - median) / spread, cols, rows, cv2.INTER_LINEAR)


def _too_large(window: Window, count: int) -> bool:
    """A long road is read in parts, so as to touch only the tiles along it. OpenCV takes 32,767 points a row."""
    return max(window.width, window.height) > MAX_READ_PX or count > 30_000


def _despeckled(image: Image, sigma: float) -> Tiles:
    def compute(window: Window) -> np.ndarray:
        outer = window.grown(math.ceil(4 * sigma))
        grey = image.grey.read(outer)
        valid = np.isfinite(grey)
        total = cv2.GaussianBlur(np.where(valid, grey, np.float32(0)), (0, 0), sigma)
        weight = cv2.GaussianBlur(valid.astype(np.float32), (0, 0), sigma)
        # Lone missing pixels, such as zeros taken for nodata, are filled in.
        return (total / np.where(weight > 0.5, weight, np.float32(np.nan)))[window.within(outer)]

    return Tiles(compute)

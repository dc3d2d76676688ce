"""What the two detectors share: nodata under a template, and thresholds estimated from the scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .settings import SURE, WIDTH_PX, FusionSettings
from .templates import Rectangle, box_mean, rectangles, shifted_sum

FILL_PX = 11
LEAST_COVER = np.float32(0.6)  # the gain stops rising when less than this share of a template lies on data
LEAST_SPREAD = 1e-3  # of an image from 0 to 1, so that rounding errors in a noiseless scene are not detected


def templates(settings: FusionSettings) -> list[Rectangle]:
    return rectangles(settings.angles, settings.template_length * WIDTH_PX + 1, WIDTH_PX)


def cue_reach_px(settings: FusionSettings) -> int:
    """How far a cue looks: the template, its flanks, and the filling of nodata."""
    return max(template.reach_px for template in templates(settings)) + WIDTH_PX + 3 * FILL_PX // 2


def fill_with_local_mean(plane: np.ndarray) -> np.ndarray:
    """Fill nodata from its surroundings, so that the border of the data is not detected as an edge.

    Unlike the fills of `imagery.filling`, it looks a fixed distance, so the result is the same in every tile.
    """
    valid = np.isfinite(plane)
    if valid.all():
        return plane
    steps = (-FILL_PX, 0, FILL_PX)

    def around(values: np.ndarray) -> np.ndarray:
        near = box_mean(values, FILL_PX)
        return near + np.float32(0.01) * shifted_sum(near, [(col, row) for col in steps for row in steps])

    total, share = around(np.where(valid, plane, np.float32(0))), around(valid.astype(np.float32))
    return np.where(valid, plane, (total + np.float32(5e-6)) / (share + np.float32(1e-5)))


def nodata_gain(template: Rectangle, missing: np.ndarray | None) -> np.ndarray | float:
    """The factor that makes up for the part of a template on nodata, so that roads run to the image's edge."""
    return 1.0 if missing is None else 1 / np.maximum(1 - template.chain(template.piece(missing)), LEAST_COVER)


def missing_share(plane: np.ndarray) -> np.ndarray | None:
    missing = np.isnan(plane)
    return missing.astype(np.float32) if missing.any() else None


def edge_directions(brightness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cosine and sine of twice each edge's angle, weighted by its strength among its neighbours."""
    east = shifted_sum(brightness, [(1, -1), (1, 0), (1, 0), (1, 1)])
    east -= shifted_sum(brightness, [(-1, -1), (-1, 0), (-1, 0), (-1, 1)])
    south = shifted_sum(brightness, [(-1, 1), (0, 1), (0, 1), (1, 1)])
    south -= shifted_sum(brightness, [(-1, -1), (0, -1), (0, -1), (1, -1)])
    unknown = np.isnan(east + south)
    east[unknown] = south[unknown] = 0
    strength = np.sqrt(east * east + south * south) + np.float32(1e-6)
    weight = 1 / (strength * (box_mean(strength, 5) + np.float32(0.1)))
    return (south * south - east * east) * weight, 2 * east * south * weight


def least_contrast(for_streets: float, settings: FusionSettings) -> float:
    """In deviations. Streets are common enough to widen the scene's own spread; motorways must stand out from them."""
    return float(np.interp(np.log(settings.road_width), np.log([10, 50]), [for_streets, 4.5]))


def centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The median, and the deviation of the values above it. Roads are too few to move either."""
    centre, above = np.percentile(values, (50, 84))
    return float(centre), max(float(above - centre), LEAST_SPREAD)


@dataclass(frozen=True)
class CueSum:
    """A weighted sum of cues, counted in deviations above the scene's median."""

    gains: Sequence[float]
    offset: float

    @classmethod
    def fit(cls, sample: np.ndarray, weights: Sequence[float]) -> CueSum:
        """`sample` is (cues, n). Each cue is scaled by its own spread before it is weighted."""
        gains = np.array([weight / centre_and_spread(cue)[1] for cue, weight in zip(sample, weights)])
        centre, spread = centre_and_spread(gains @ sample[: len(gains)])
        spread = max(spread, 0.5)
        return cls((gains / spread).tolist(), -centre / spread)

    def deviations(self, cues: np.ndarray) -> np.ndarray:
        total = np.full(cues.shape[1:], self.offset, np.float32)
        for gain, cue in zip(self.gains, cues):
            total += np.float32(gain) * cue
        return total

    def score(self, cues: np.ndarray, threshold: float) -> np.ndarray:
        """A road map that reaches `SURE` at `threshold` deviations."""
        return np.clip(self.deviations(cues) * np.float32(SURE / threshold), 0, 1)

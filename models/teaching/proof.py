"""How a model does on the user's roads."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import cv2
import numpy as np
from scipy.special import logit
from skimage.morphology import skeletonize

from ...network.painting import distance_to_lines
from .learner import Predictor
from .targets import ASTRAY_PX
from .tiles import Kind, Tile, to_tones

MULTIPLE_PX = 32  # of the sides that a network takes
SHORTEST_PX = 12  # a speck of fewer pixels would not become a line
CLEAR_GAIN = 1.03


@dataclass(frozen=True)
class Score:
    """Counts of points along the user's roads, and along the model's lines. Scores add up."""

    road_points: int = 0
    found_points: int = 0
    drawn_points: int = 0
    invented_points: int = 0

    def __add__(self, other: Score) -> Score:
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other))))

    @property
    def found(self) -> float:
        """The share of the user's roads that the model finds."""
        return self.found_points / max(self.road_points, 1)

    @property
    def invented(self) -> float:
        """The share of the model's lines that are not among the user's roads."""
        return self.invented_points / max(self.drawn_points, 1)

    @property
    def merit(self) -> float:
        """Unmapped roads lower every model's precision by one factor, so a product ranks models as full labels would.

        Finding counts twice, or a model could win by forgetting the roads that the user has not mapped.
        """
        return self.found**2 * (1 - self.invented)

    def beats(self, other: Score) -> bool:
        return self.merit > CLEAR_GAIN * other.merit


def score(model: Predictor, tile: Tile) -> Score:
    skeleton = skeletonize(_probability(model, tile) > model.card.threshold).astype(np.uint8)
    pieces = cv2.connectedComponents(skeleton)[1]
    skeleton[np.bincount(pieces.ravel())[pieces] < SHORTEST_PX] = 0
    cols, rows = tile.road_points().T
    is_found = cv2.distanceTransform(1 - skeleton, cv2.DIST_L2, 3)[rows, cols] <= ASTRAY_PX
    is_invented = distance_to_lines(tile.roads, tile.window)[(skeleton > 0) & (tile.kinds != Kind.UNSEEN)] > ASTRAY_PX
    return Score(len(is_found), int(is_found.sum()), len(is_invented), int(is_invented.sum()))


def logits_on_roads(model: Predictor, tile: Tile) -> np.ndarray:
    """How sure the model is at each point of the user's roads, which may lie a little off."""
    cols, rows = tile.road_points().T
    peaks = cv2.dilate(_probability(model, tile), np.ones((ASTRAY_PX + 1,) * 2, np.uint8))[rows, cols]
    return logit(peaks.clip(1e-4, 1 - 1e-4))


def _probability(model: Predictor, tile: Tile) -> np.ndarray:
    height, width = tile.kinds.shape
    pixels = np.pad(tile.pixels, [(0, 0), (0, -height % MULTIPLE_PX), (0, -width % MULTIPLE_PX)], "symmetric")
    return model(to_tones(pixels)[None])[0, model.followed, :height, :width]

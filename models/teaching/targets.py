"""What each pixel is taught, from roads that are incomplete, a little off, and of unknown width."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter

from ...imagery.tiles import bilinear
from ...network.lines import points_across, recentred
from ..runtime import CENTRELINE, SURFACE
from .tiles import STEP_PX, Kind

ASTRAY_PX = 6  # how far a line may lie from its road
ALONG_PX = 30.0  # over this a line's offset is taken as steady
MOVED_SHARE = 0.7  # of the way to the model's line: the rest keeps the model from drifting off the user's
BAND_PX = 2.5  # the centreline's band is at half strength this far out, as in training
ROAD_PX = (3.5, 2.5)  # the half width of a road that is new to the model, and the least of one that it knows
PAVED_PX = 1.5  # the half width that any road has
VERGE_PX = 10  # so far from its line, a road keeps the width that the model sees
REMOTE_COMPLETENESS = 0.5  # of the completeness among the user's roads


def aligned(road: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The line, moved sideways towards the ridge of the probability. Where that shows nothing, it stays."""
    offsets, along = np.arange(-ASTRAY_PX, ASTRAY_PX + 0.1, 0.5), ALONG_PX / STEP_PX
    profiles = gaussian_filter(bilinear(probability, points_across(road, offsets)), (along / 2, 2), mode="nearest")
    profiles *= np.exp(-0.5 * (offsets / (1.3 * ASTRAY_PX)) ** 2)
    best = offsets[profiles.argmax(axis=1)]
    weights = profiles.max(axis=1) ** 2 * (np.abs(best) < ASTRAY_PX)  # a peak at the side belongs to a neighbour
    return recentred(road, MOVED_SHARE * best, weights, along, damping=0.02)


def unmapped_road(belief: np.ndarray, kinds: np.ndarray, completeness: float) -> np.ndarray:
    """The chance that a pixel off the user's roads is a road, by Bayes's rule (Elkan and Noto 2008).

    `belief` is that chance by its looks alone, and `completeness` the share of the roads that is mapped.
    """
    by_kind = np.ones(len(Kind), np.float32)
    by_kind[[Kind.OPEN, Kind.REMOTE, Kind.REMEMBERED]] = completeness, REMOTE_COMPLETENESS * completeness, 0
    mapped = by_kind[kinds]
    return belief * (1 - mapped) / np.maximum(1 - mapped * belief, 1e-6)


def road_shape(
    output: str, distance: np.ndarray, belief: np.ndarray, earlier: np.ndarray, familiarity: float
) -> tuple[np.ndarray, np.ndarray]:
    """For one of the model's outputs, by the distance from the user's lines: what is surely road, and what may be."""
    if output == CENTRELINE:
        return np.clip(1.5 - distance / BAND_PX, 0, 1), np.zeros_like(belief)
    if output == SURFACE:
        return np.clip(PAVED_PX + 0.5 - distance, 0, 1), belief * (distance < VERGE_PX)
    half_width_px = float(np.interp(familiarity, (0, 1), ROAD_PX))
    return np.clip(half_width_px + 0.5 - distance, 0, 1), familiarity * earlier * (distance < VERGE_PX)

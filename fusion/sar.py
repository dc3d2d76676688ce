"""Roads in SAR: dark, slender, and of one direction for some way (Fu 2024, section 2.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ..imagery import Grid
from .cues import CueSum, cue_reach_px, fill_with_local_mean, least_contrast, missing_share, nodata_gain, templates
from .settings import FAINT, SURE, WIDTH_PX, FusionSettings
from .stage import Layer, Stage, in_blocks

CONTRAST, FLANKS, RADIANCE, DIRECTION = range(4)
WEIGHTS = {"improved": (1.0, 1.0), "published": (1.0, 0.0)}  # of CONTRAST and FLANKS
PUBLISHED_CONTRAST = 2.5  # the paper gives none; this scores best on the benchmark's training scenes
FLANK_PX = 1.25 * WIDTH_PX
LONG_PX = 8 * WIDTH_PX  # a patch this long passes the area filter, which bounds how far the filter looks


def sar_cues(backscatter: np.ndarray, settings: FusionSettings) -> np.ndarray:
    """Contrast (equation 5), contrast with the flanks, least radiance (4) and direction in degrees (3), as (4, h, w).

    Equation 5 also answers at the edge of any dark area. The flanks do not: both must be brighter than the road.
    """

    def compute(block: np.ndarray) -> np.ndarray:
        if np.isnan(block).all():
            return np.stack([block] * 4)
        image, missing = fill_with_local_mean(block), missing_share(block)
        total, flanks, least, direction = cues = np.zeros((4, *block.shape), np.float32)
        flanks[:], least[:] = -np.inf, np.inf
        for template in templates(settings):
            piece = template.piece(template.section(image))
            radiance = template.chain(piece)
            total += radiance
            np.putmask(direction, radiance < least, template.degrees)
            np.minimum(least, radiance, out=least)
            darkness = template.chain(np.minimum(*template.flanks(piece, FLANK_PX)) - piece)
            np.maximum(flanks, darkness if missing is None else darkness * nodata_gain(template, missing), out=flanks)
        cues[CONTRAST] = total / np.float32(settings.angles) - least
        cues[:, np.isnan(block)] = np.nan
        return cues

    return in_blocks(compute, backscatter, cue_reach_px(settings))


def sar_cue_layer(backscatter: Layer, grid: Grid, settings: FusionSettings) -> Layer:
    return Stage(partial(sar_cues, settings=settings), [backscatter], cue_reach_px(settings), grid)


@dataclass(frozen=True)
class SarThresholds:
    scale: CueSum
    radiance: float

    @classmethod
    def fit(cls, sample: np.ndarray, settings: FusionSettings) -> SarThresholds:
        """From the (4, n) cues of a sample of the scene."""
        return cls(
            CueSum.fit(sample, WEIGHTS[settings.rules]), float(np.percentile(sample[RADIANCE], settings.sar_radiance))
        )


def sar_roads(cues: np.ndarray, thresholds: SarThresholds, settings: FusionSettings) -> np.ndarray:
    """The road map: contrast and radiance against their thresholds, then the area filter. The paper's is a mask."""
    usual = PUBLISHED_CONTRAST if settings.published else least_contrast(3, settings)
    score = thresholds.scale.score(cues, settings.sar_contrast or usual)
    score[cues[RADIANCE] > thresholds.radiance] = 0
    if settings.published:
        return 0 * score + large_at_one_angle(score >= SURE, cues[DIRECTION], settings)
    candidates = score >= FAINT
    small = candidates & ~large_at_one_angle(candidates, cues[DIRECTION], settings)
    score[small] = FAINT * 0.99
    return score


def large_at_one_angle(candidates: np.ndarray, degrees: np.ndarray, settings: FusionSettings) -> np.ndarray:
    """Candidates in a large patch of one direction. The improved rules join neighbouring angles, for bends."""
    steps = np.where(candidates, np.rint(degrees * (settings.angles / 180)), 255).astype(np.uint8)
    places = np.flatnonzero(candidates)
    kept = np.zeros(candidates.size, bool)
    for step in range(settings.angles):
        table = np.zeros(256, np.uint8)
        table[[step] if settings.published else [step, (step + 1) % settings.angles]] = 1
        count, labels = cv2.connectedComponents(cv2.LUT(steps, table), connectivity=8)
        chosen = places[table[steps.ravel()[places]] > 0]
        patch = labels.ravel()[chosen]
        large = np.bincount(patch, minlength=count) >= settings.min_area * WIDTH_PX**2
        if settings.min_area * WIDTH_PX**2 > LONG_PX:
            for along in np.divmod(chosen, candidates.shape[1]):
                low, high = np.full(count, candidates.size), np.zeros(count, int)
                np.minimum.at(low, patch, along)
                np.maximum.at(high, patch, along)
                large |= high - low >= LONG_PX
        kept[chosen[large[patch]]] = True
    return kept.reshape(candidates.shape)


def area_reach_px(settings: FusionSettings) -> int:
    return min(math.ceil(settings.min_area * WIDTH_PX**2), LONG_PX) + 1

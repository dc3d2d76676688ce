"""Roads in a multispectral image: grey, dry and slender (Fu 2024, section 2.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ..imagery import Grid, Image, Window
from .cues import (
    CueSum,
    cue_reach_px,
    edge_directions,
    fill_with_local_mean,
    least_contrast,
    missing_share,
    nodata_gain,
    templates,
)
from .settings import WIDTH_PX, FusionSettings
from .stage import Layer, Stage, in_blocks
from .templates import best_mean

BRIGHT, DARK, GREY, EDGES, SATURATION, NDWI = range(6)
# Of the first four cues, for each polarity. Tuned on the benchmark's training scenes.
WEIGHTS = {"bright": (1.0, 0.0, 0.3, 2.0), "dark": (0.0, 1.0, 0.3, 2.0), "grey": (0.5, 0.0, 2.0, 1.0)}
BRIGHT_MARGIN = 1.1  # a bright road is also grey and has dark verges, so the other polarities must clearly win
FLANK_PX = WIDTH_PX
# The paper gives neither threshold. These score best on the benchmark's training scenes.
CANDIDATE_PERCENT = 15  # of the land, the least saturated
TEMPLATE_SHARE = 0.7  # of the template, on candidates


def saturation(colours: np.ndarray) -> np.ndarray:
    """Of (3, h, w) colours, as in HSV: 0 for grey."""
    return 1 - np.maximum(colours.min(axis=0), 0) / np.maximum(colours.max(axis=0), np.float32(1e-9))


def ndwi(green: np.ndarray, nir: np.ndarray) -> np.ndarray:
    """Equation 8."""
    return np.clip((green - nir) / np.maximum(np.abs(green + nir), np.float32(1e-9)), -1, 1)


def spectral_planes(image: Image, window: Window) -> np.ndarray:
    """Brightness, saturation and NDWI, as (3, h, w).

    Saturation is that of the standard false colour, or without near infrared of true colour, or else 0.
    Without near infrared the NDWI is -1, which is never water.
    """
    brightness, roles = image.grey.read(window), image.roles
    planes = np.stack([brightness, 0 * brightness, 0 * brightness - 1])
    if roles:
        values = image.valid.read(window)
        planes[1] = saturation(values[[roles.get("nir", roles["blue"]), roles["red"], roles["green"]]])
        if "nir" in roles:
            planes[2] = ndwi(values[roles["green"]], values[roles["nir"]])
    return planes


def optical_cues(planes: np.ndarray, settings: FusionSettings) -> np.ndarray:
    """What the slender template finds at its best angle, as (6, h, w).

    The first four are how much brighter, darker and greyer it is than both flanks, and how well the edges under it
    run along it. The last two are the saturation and the NDWI of the pixel itself.
    """

    def compute(block: np.ndarray) -> np.ndarray:
        cues = np.full((6, *block.shape[1:]), -np.inf, np.float32)
        cues[SATURATION:] = block[1:]
        if settings.published:  # its template runs later, on the candidates
            cues[:SATURATION] = 0
        elif not np.isnan(block[0]).all():
            brightness, colour, missing = (
                fill_with_local_mean(block[0]),
                fill_with_local_mean(block[1]),
                missing_share(block[0]),
            )
            cosines, sines = edge_directions(block[0])
            for template in templates(settings):
                piece, colour_piece = (template.piece(template.section(plane)) for plane in (brightness, colour))
                flanks, doubled = template.flanks(piece, FLANK_PX), 2 * math.radians(template.degrees)
                alignment = np.float32(math.cos(doubled)) * cosines + np.float32(math.sin(doubled)) * sines
                pieces = (
                    piece - np.maximum(*flanks),
                    np.minimum(*flanks) - piece,
                    np.minimum(*template.flanks(colour_piece, FLANK_PX)) - colour_piece,
                    template.piece(template.section(alignment)),
                )
                gain = nodata_gain(template, missing)
                for best, cue in zip(cues, map(template.chain, pieces)):
                    np.maximum(best, cue if missing is None else cue * gain, out=best)
        cues[:, np.isnan(block).any(axis=0)] = np.nan
        return cues

    return in_blocks(compute, planes, cue_reach_px(settings))


def optical_cue_layer(planes: Layer, grid: Grid, settings: FusionSettings) -> Layer:
    return Stage(partial(optical_cues, settings=settings), [planes], cue_reach_px(settings), grid)


@dataclass(frozen=True)
class OpticalThresholds:
    scale: CueSum
    polarity: str
    saturation: float
    ndwi: float

    @classmethod
    def fit(cls, sample: np.ndarray, settings: FusionSettings) -> OpticalThresholds:
        """From the (6, n) cues of a sample of the scene."""
        # Water is above 0 in reflectance, but in raw numbers a city is too.
        water = settings.max_ndwi
        if water is None:
            water = float(np.clip(np.percentile(sample[NDWI], 25) + 0.3, 0.05, 0.45))
        is_land = sample[NDWI] <= water
        land = sample[:, is_land] if is_land.mean() > 0.05 else sample
        scales = {polarity: CueSum.fit(land, weights) for polarity, weights in WEIGHTS.items()}
        polarity = settings.polarity
        if polarity == "guess":
            tails = {name: float(np.percentile(scale.deviations(land), 99.5)) for name, scale in scales.items()}
            tails["bright"] *= BRIGHT_MARGIN
            polarity = max(tails, key=tails.__getitem__)
        limit = settings.max_saturation
        if limit is None and settings.published:
            limit = float(np.percentile(land[SATURATION], CANDIDATE_PERCENT))
        elif limit is None:
            limit = max(0.3, float(np.percentile(land[SATURATION], 75)))
        return cls(scales[polarity], polarity, limit, water)


def water(cues: np.ndarray, thresholds: OpticalThresholds) -> np.ndarray:
    """1 on water and on the mixed pixels of its bank, else 0."""
    wet = (cues[NDWI] > thresholds.ndwi).astype(np.uint8)
    return cv2.dilate(wet, np.ones((3, 3), np.uint8)).astype(np.float32)


def optical_roads(cues: np.ndarray, thresholds: OpticalThresholds, settings: FusionSettings) -> np.ndarray:
    """The road map, and the water, as (2, h, w). Strong colour halves the score, as trees may hide a road."""
    if settings.published:
        return _published_roads(cues, thresholds, settings)
    score = thresholds.scale.score(cues, settings.optical_contrast or least_contrast(2.5, settings))
    wet = water(cues, thresholds)
    score[cues[SATURATION] > thresholds.saturation] *= 0.5
    return np.stack([score * (1 - wet), wet + 0 * score])


def _published_roads(cues: np.ndarray, thresholds: OpticalThresholds, settings: FusionSettings) -> np.ndarray:
    """Figure 3: low saturation and NDWI select the candidates, and a road is where they fill the slender template."""
    wet = cues[NDWI] > thresholds.ndwi
    candidates = (cues[SATURATION] <= thresholds.saturation) & ~wet
    return np.stack([best_mean(candidates, templates(settings)) >= TEMPLATE_SHARE, wet]) + 0 * cues[NDWI]


def optical_reach_px(settings: FusionSettings) -> int:
    """How far `optical_roads` looks."""
    return cue_reach_px(settings) if settings.published else 1

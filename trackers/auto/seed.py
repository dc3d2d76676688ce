"""The road under a click: its centre, direction, width and colour.

The numbers were tuned with the simulated digitizer on the training scenes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...imagery import Image, Window
from ...imagery.filling import fill_with_mean
from ...imagery.strips import sample_strips
from ...network.known import KnownRoads
from ...network.lines import unit
from .logits import LOGIT_LIMIT

WIDTHS_PX = (3, 5, 8, 12, 18)
RADIUS_PX = 48
HALF_LENGTH_PX = 18
ACROSS_PX = 24
CLICK_ERROR_PX = 5  # how far from the centre a click may be
ANGLES = np.arange(36) * np.pi / 36
OFFSET_COST = 0.04  # logits for each square pixel between the click and the centre
BESIDE_PX, BESIDE_LOGITS = (6, 13), 1.5
CHANCE_CONTRAST = 1.7  # bare ground reaches this
NO_ROAD_LOGIT = -3.5  # and the model says less than this of it
CONNECTION_PX, CONNECTION_BONUS = 100, 3.0
CONTRAST_WEIGHT = 1.0  # logits for each unit of a band's contrast over its noise


@dataclass(frozen=True)
class Seed:
    centre: np.ndarray
    direction: np.ndarray
    width_px: int
    is_bright: bool
    contrast_to_noise: float  # the band's contrast with its weaker side, over the noise along it
    mean_logit: float  # the model's mean logit along it
    tone: np.ndarray  # its mean in each channel
    neighbour_direction: np.ndarray | None  # of an unmapped road that the model sees next to the click, not under it

    @property
    def is_clear(self) -> bool:
        return self.contrast_to_noise > CHANCE_CONTRAST

    @property
    def shows_road(self) -> bool:
        return self.is_clear or self.mean_logit > NO_ROAD_LOGIT

    @property
    def stretch(self) -> np.ndarray:
        """Points along the piece of road under the click."""
        return self.centre + np.arange(-12, 13, 2)[:, None] * self.direction


def seed_window(click: np.ndarray) -> Window:
    return Window(int(click[0]) - RADIUS_PX, int(click[1]) - RADIUS_PX, 2 * RADIUS_PX, 2 * RADIUS_PX)


def find_seed(
    image: Image,
    click: np.ndarray,
    logits: np.ndarray | None,
    width_px: float | None = None,
    angle: float | None = None,
    known: KnownRoads | None = None,
) -> Seed:
    """Search angle, offset and width for the band through the click. `logits` cover `seed_window(click)`."""
    window = seed_window(click)
    angles = ANGLES if angle is None else angle + np.radians([-15, -10, -5, 0, 5, 10, 15])
    directions = unit(angles)
    normals = directions[:, ::-1] * (-1, 1)
    along, across = np.arange(-HALF_LENGTH_PX, HALF_LENGTH_PX + 1, 2), np.arange(-ACROSS_PX, ACROSS_PX + 1)

    def strips(plane: np.ndarray, turns: slice = slice(None)) -> np.ndarray:
        """Values as (across, along, angle)."""
        return sample_strips(plane, click - window.origin, angles[turns], across, along)

    tones = fill_with_mean(image.tone.read(window))
    grey = strips(cv2.GaussianBlur(tones.mean(axis=0), (0, 0), 0.8))
    widths = WIDTHS_PX if width_px is None else (min(WIDTHS_PX, key=lambda width: abs(np.log(width / width_px))),)
    shifts = np.arange(-CLICK_ERROR_PX, CLICK_ERROR_PX + 1)
    contrast = _contrasts(grey, widths, shifts + ACROSS_PX)  # (width, angle, shift)
    mean_logit = np.full(contrast.shape[1:], -np.float64(LOGIT_LIMIT))
    neighbour_direction = None
    if logits is not None:
        weights = np.exp(-((along / HALF_LENGTH_PX) ** 2))
        lines = (weights / weights.sum() @ strips(np.nan_to_num(logits, nan=-3.0))).T
        mean_logit = lines[:, shifts + ACROSS_PX]
        near = np.where(np.abs(across) <= BESIDE_PX[1], lines, -np.inf)
        turn, offset = np.unravel_index(near.argmax(), near.shape)
        neighbour = click + across[offset] * normals[turn]
        is_apart = abs(across[offset]) >= BESIDE_PX[0] and near.max() > max(
            0, lines[:, ACROSS_PX].max() + BESIDE_LOGITS
        )
        if is_apart and not (known and known.nearest(neighbour)[0] < CLICK_ERROR_PX):
            neighbour_direction = directions[turn]
    shift_cost = OFFSET_COST * shifts**2 * (8 / np.maximum(widths, 8))[:, None, None] ** 2
    # A click lies on its road, so the centre of a narrow one cannot be far from it.
    shift_cost = shift_cost + 0.5 * np.maximum(np.abs(shifts) - np.array(widths)[:, None, None] / 2 - 1, 0)
    scores = mean_logit + CONTRAST_WEIGHT * np.minimum(np.abs(contrast), 4) + 0.01 * np.abs(contrast) - shift_cost
    if known:
        scores += CONNECTION_BONUS * _connection_score(known, click, directions)[:, None]
    width, turn, shift = np.unravel_index(scores.argmax(), scores.shape)
    half = widths[width] // 3
    core = slice(ACROSS_PX + shifts[shift] - half, ACROSS_PX + shifts[shift] + half + 1)
    return Seed(
        centre=click + shifts[shift] * normals[turn],
        direction=directions[turn],
        width_px=widths[width],
        is_bright=bool(contrast[width, turn, shift] > 0),
        contrast_to_noise=float(abs(contrast[width, turn, shift])),
        mean_logit=float(mean_logit[turn, shift]),
        tone=np.array([np.median(strips(plane, slice(turn, turn + 1))[core, 4:-4]) for plane in tones], np.float32),
        neighbour_direction=neighbour_direction,
    )


def _connection_score(known: KnownRoads, click: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """How well each direction meets a known road squarely, or carries on from its end. Roads connect."""
    steps = np.arange(14, CONNECTION_PX, 4)  # a road nearer than this more likely runs alongside
    rays = click + np.array([1, -1])[:, None, None, None] * directions[:, None] * steps[:, None]
    meets, along = known.touches(rays, 2.5)
    _, turns, gone = np.nonzero(meets)
    squareness = 1 - (along * directions[turns]).sum(axis=-1) ** 2
    worth = np.zeros(len(directions))
    np.maximum.at(worth, turns, squareness**2 * (1 - steps[gone] / CONNECTION_PX))
    for gap, end, onward in known.loose_ends(click, CONNECTION_PX):
        way = (click - end) / gap
        lines_up = np.clip(1.5 * way @ onward, 0, 1) * np.abs(directions @ way) ** 16
        worth = np.maximum(worth, 1.5 * lines_up * (1 - gap / CONNECTION_PX))
    return worth


def _contrasts(strips: np.ndarray, widths_px: Sequence[int], centres: np.ndarray) -> np.ndarray:
    """A band's signed contrast with its weaker side, over how much that varies along it, as (width, angle, centre).

    `strips` are (across, along, angle).
    """
    sums = np.cumsum(strips, axis=0)

    def mean_round(middles: np.ndarray, half: np.ndarray | int) -> np.ndarray:
        return (sums[middles + half] - sums[middles - half - 1]) / np.array(2 * half + 1, np.float32)[..., None, None]

    widths = np.array(widths_px)[:, None]
    reach = np.rint(0.5 * widths + np.maximum(2.0, 0.3 * widths)).astype(int)
    band = mean_round(centres, widths // 3)
    steps = band - mean_round(np.array([centres - reach, centres + reach]), 1)
    left, right = steps.mean(axis=-2)
    noise = 0.5 * steps.std(axis=-2).mean(axis=0) + 0.5 * band.std(axis=-2) + 0.01
    # Sides of opposite sign are a road between a wood and a field, or just their border.
    contrast = np.sign(left + right) * np.minimum(np.abs(left), np.abs(right)) * np.where(left * right > 0, 1, 0.3)
    return (contrast / noise).swapaxes(1, 2)

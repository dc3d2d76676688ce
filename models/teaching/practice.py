"""The steps of a lesson."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from ...imagery import Window
from ...network.painting import distance_to_lines
from .learner import Learner, Predictor
from .optimiser import Optimiser
from .patches import PATCH_PX, Patch, Patches
from .targets import aligned, road_shape, unmapped_road
from .tiles import Kind, Tile

BATCH, REMEMBERED_PATCHES = 6, 2
# By the share of the user's roads that the earlier model finds: its familiarity, and the learning rate.
FAMILIAR_FOUND = (0.65, 0.9)
RATES_FOUND, RATES = (0.3, 0.65), (8e-3, 3e-3)
WARM_UP_SHARE, COOL_DOWN_SHARE = 0.03, 0.7
ALIGNING_SHARES = (0.35, 0.6)  # between these shares of a lesson, the model comes to be trusted to move the lines
# Against a pixel of ground. On new imagery a wrong branch costs the user more than a missed one.
ROAD_WEIGHTS, REJECTED_WEIGHT = (0.75, 1.0), 3.0
# At first roads count so much more, or a model that cannot yet tell them would only learn to draw nothing.
HEAD_START, HEAD_START_STEPS = 3.0, 40
OTHER_OUTPUT_WEIGHT = 0.3  # against the output that is followed
LEAST_ROAD_SHARE = 0.002  # of a batch's pixels, so that one with no road gives no huge gradient
NEAR_PX = 5.0  # within this of a line, what a model finds is that mapped road


class Practice:
    """It teaches `learner`, a copy of the `earlier` model. That one is trusted by the share that it has `found`."""

    def __init__(
        self, earlier: Predictor, tiles: Sequence[Tile], remembered: Sequence[Tile], found: float, rng: Generator
    ) -> None:
        self.earlier, self.learner = earlier, Learner(earlier)
        self.familiarity = float(np.interp(found, FAMILIAR_FOUND, (0, 1)))
        self._rate = float(np.interp(found, RATES_FOUND, RATES))
        self.completeness = Completeness()
        self._remembered = REMEMBERED_PATCHES if remembered else 0
        self._sources = [Patches(remembered, rng)] * self._remembered
        self._sources += [Patches(tiles, rng)] * (BATCH - self._remembered)
        self._optimiser = Optimiser(self.learner.weights)
        self._pixels = sum(tile.kinds.size for tile in tiles)

    @property
    def epochs(self) -> float:
        """How many times the patches so far would cover the tiles."""
        return self._optimiser.steps * BATCH * PATCH_PX**2 / self._pixels

    def step(self, done: float) -> None:
        """Learn from one batch, at the rate for a lesson of which that share is done."""
        patches = [source.draw() for source in self._sources]
        logits = self.learner.forward(tones := np.array([patch.tones for patch in patches]))
        earlier = np.zeros_like(logits)
        if asked := BATCH if self.familiarity else self._remembered:
            earlier[:asked] = self.earlier(tones[:asked])
        gradients = self.learner.backward(self._gradient(patches, logits, earlier, done))
        schedule = min((done + 0.005) / WARM_UP_SHARE, 1, (1 - done) / COOL_DOWN_SHARE)
        self._optimiser.step(gradients, schedule * self._rate)

    def _gradient(self, patches: Sequence[Patch], logits: np.ndarray, earlier: np.ndarray, done: float) -> np.ndarray:
        """Of the loss, at the logits. The optimiser heeds no scale, so the loss is a sum and not a mean."""
        followed, familiarity, probability = self.earlier.followed, self.familiarity, expit(logits)
        belief = probability + familiarity * (earlier - probability)
        belief[: self._remembered] = earlier[: self._remembered]

        trust = max(familiarity, float(np.interp(done, ALIGNING_SHARES, (0, 1))))
        guides, window = trust * belief[:, followed], Window(0, 0, PATCH_PX, PATCH_PX)
        lines = ([aligned(road, guide) for road in patch.roads] for patch, guide in zip(patches, guides))
        distance = np.array([distance_to_lines(roads, window) for roads in lines])
        kinds = np.array([patch.kinds for patch in patches])
        self.completeness.count(logits[:, followed], earlier[:, followed], distance, kinds)

        gradient, completeness = np.empty_like(logits), self.completeness.share(familiarity)
        weight = np.where(kinds == Kind.REJECTED, np.float32(REJECTED_WEIGHT), kinds != Kind.UNSEEN)
        head_start = (1 - familiarity) * HEAD_START * math.exp(-self._optimiser.steps / HEAD_START_STEPS)
        road_weight = float(np.interp(familiarity, (0, 1), ROAD_WEIGHTS)) + head_start
        for index, output in enumerate(self.earlier.outputs):
            own = probability[:, index]
            sure, likely = road_shape(output, distance, belief[:, index], earlier[:, index], familiarity)
            other = np.maximum(likely, unmapped_road(belief[:, index], kinds, completeness) * (distance > NEAR_PX))
            entropy = road_weight * sure * (own - 1) + (1 - sure) * (own - other)
            # A model that knows the imagery also keeps the Dice loss of its training, and so its confidence.
            dice = familiarity * dice_gradient(own, sure + (1 - sure) * other, weight > 0)
            gradient[:, index] = (entropy + dice) * weight * (1 if index == followed else OTHER_OUTPUT_WEIGHT)
        return gradient


def dice_gradient(probability: np.ndarray, target: np.ndarray, is_seen: np.ndarray) -> np.ndarray:
    """At the logits, of the Dice loss that `training.loop` has for the centreline, times the number of pixels."""
    total = ((probability**2 + target**2) * is_seen).sum() + LEAST_ROAD_SHARE * is_seen.size
    dice = 2 * (probability * target * is_seen).sum() / total
    return 2 * is_seen.sum() / total * probability * (1 - probability) * (dice * probability - target)


class Completeness:
    """The share of the roads that the user has mapped: that of the pixels which are most surely road."""

    LIMITS = (0.1, 0.99)
    FULL = 0.88  # what a model that is still learning makes of a complete map
    SUREST_SHARE = 0.4  # a model that is still learning is asked for so many pixels, as a share of the mapped ones
    SURE = 0.7  # one that knows the imagery is asked for all above this, since the user may map only the main roads
    MEMORY = 0.95
    FULL_PRECISION = 0.75  # of the lines of a model that is still learning, on a complete map

    def __init__(self) -> None:
        self._counts = np.array([[500.0, 1000.0]] * 2)  # mapped and all, by the learner and by the earlier model
        self._most = 1.0

    def limit(self, precision: float) -> None:
        """Patches are drawn round the user's roads, so they look more complete than the blocks that this is from."""
        self._most = precision / self.FULL_PRECISION

    def count(self, logits: np.ndarray, earlier: np.ndarray, distance: np.ndarray, kinds: np.ndarray) -> None:
        logits, earlier, distance = (plane[kinds == Kind.OPEN] for plane in (logits, earlier, distance))
        count = int(self.SUREST_SHARE * (distance <= NEAR_PX / 2).sum())
        surest = np.argpartition(-logits, count)[:count] if count else np.empty(0, int)
        for row, pixels in zip(self._counts, (surest, np.flatnonzero(earlier > self.SURE))):
            if len(pixels):
                row[:] = self.MEMORY * row + ((distance[pixels] <= NEAR_PX).sum(), len(pixels))

    def share(self, familiarity: float) -> float:
        shares = self._counts[:, 0] / self._counts[:, 1] / (self.FULL, 1)
        shares[0] = min(shares[0], self._most)
        return float(np.clip(np.interp(familiarity, (0, 1), shares), *self.LIMITS))

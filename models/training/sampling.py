"""Batches of augmented patches. A batch depends only on the seed and its step, so a resumed run repeats none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..card import Card
from ..inputs import standardise
from ..recipe import Recipe
from . import augment
from .scenes import IGNORE, Scene, to_tones

MIN_ROAD_SHARE = 0.01  # Lin et al. 2021 drop patches with less
EMPTY_SHARE = 0.2  # mild and strong augmentation keep this share of them, or fields and water would never be seen
TURNED_SHARE = 0.25  # Lin et al. 2021 flip and turn a quarter of the patches
PLAIN_SHARES = {"strong": 0.3, "mild": 0.7}  # of the patches, which keep their own scale and colour
# Mild augmentation finishes a model: half its patches are rich in road, and some plain ones are grey.
RICH_SHARE, RICH_ROAD_SHARE, GREY_SHARE = 0.5, 0.07, 0.3
SIMULATED_SHARE = 0.25
ZOOM = (0.7, 1.7)
TRIES = 30


@dataclass(frozen=True)
class Sampler:
    scenes: Sequence[Scene]
    card: Card
    recipe: Recipe
    simulated: Sequence[Scene] = ()  # optical scenes to be redrawn as SAR

    def batch(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Standardised channels (n, c, h, w) and labels (n, 1, h, w)."""
        rng = np.random.default_rng([self.recipe.seed, step])
        patches = [self.patch(rng) for _ in range(self.recipe.batch)]
        channels = np.stack([tones for tones, _ in patches]).transpose(0, 3, 1, 2)
        return standardise(self.card, channels), np.stack([label for _, label in patches])[:, None]

    def patch(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if self.simulated and rng.random() < SIMULATED_SHARE:
            optical = replace(self.card, sensor="optical", normalisation="tone", bands=3)
            tones, label = self.cut(self.simulated, optical, rng, freely=True)
            return np.repeat(augment.as_radar(tones, label == 1, rng)[..., None], self.card.bands, axis=2), label
        if self.recipe.augmentation == "paper":
            return self.cut(self.scenes, self.card, rng, freely=False)
        plain = rng.random() < PLAIN_SHARES[self.recipe.augmentation]
        tones, label = self.cut(self.scenes, self.card, rng, freely=not plain)
        if plain:
            is_colour = self.card.normalisation == "tone" and not self.card.sar_bands
            if self.recipe.augmentation == "mild" and is_colour and rng.random() < GREY_SHARE:
                tones = np.repeat(tones.mean(axis=2, keepdims=True), tones.shape[2], axis=2)
            return augment.expose(tones, rng, strength=0.3), label
        return augment.disguise(tones, label, self.card, rng)

    def cut(
        self, scenes: Sequence[Scene], card: Card, rng: np.random.Generator, freely: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """A patch with enough road in it: flipped and quarter-turned, or `freely` turned and zoomed."""
        augmented = self.recipe.augmentation != "paper"
        least = 0 if augmented and rng.random() < EMPTY_SHARE else MIN_ROAD_SHARE
        if self.recipe.augmentation == "mild" and rng.random() < RICH_SHARE:
            least = RICH_ROAD_SHARE
        size = self.recipe.patch_px
        for _ in range(TRIES):
            packed = scenes[rng.integers(len(scenes))].load(card)
            # Labels of 10 m imagery are far wider than its streets, and zooming would confuse the two.
            zoom = np.power(ZOOM, 1 if (card.resolution_m or 1) < 4 else 0.35)
            matrix = _placement(packed.shape, size, rng, zoom if freely else None)
            flags = cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST
            patch = _warp(packed, matrix, size, flags, IGNORE)
            label = patch[..., -1]
            # Some data sets label roads across their blank margins.
            blank = patch[..., :-1].min(axis=2) == patch[..., :-1].max() if (label == 1).mean() >= least else None
            if blank is not None and blank.mean() < 0.1 and (label == IGNORE).mean() < 0.5:
                break
        tones = to_tones((_warp(packed, matrix, size, cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR, 128))[..., :-1])
        if freely or self.recipe.augmentation == "strong" or rng.random() < TURNED_SHARE:
            turns, flip = rng.integers(4), rng.choice([1, -1])
            tones, label = (np.rot90(array, turns)[::flip] for array in (tones, label))
        return np.ascontiguousarray(tones), np.ascontiguousarray(label)


def _placement(shape: tuple[int, ...], size: int, rng: np.random.Generator, zoom: np.ndarray | None) -> np.ndarray:
    """The affine map from a patch's pixels to a random place in the scene."""
    corner = np.array([rng.integers(max(side - size, 0) + 1) for side in shape[1::-1]], float)
    if zoom is None:
        return np.c_[np.eye(2), corner]
    angle, scale = rng.uniform(0, 2 * np.pi), np.exp(-rng.uniform(*np.log(zoom)))
    turn = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return np.c_[turn, corner + size / 2 - turn @ (size / 2, size / 2)]


def _warp(packed: np.ndarray, matrix: np.ndarray, size: int, flags: int, fill: int) -> np.ndarray:
    groups = [packed] if packed.shape[2] <= 4 else [packed[..., i : i + 4] for i in range(0, packed.shape[2], 4)]
    return np.dstack(
        [cv2.warpAffine(part, matrix, (size, size), flags=flags, borderValue=(fill,) * 4) for part in groups]
    )

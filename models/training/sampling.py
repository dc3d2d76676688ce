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
from .labels import IGNORE, LABELS, ROAD
from .radar import simulate_sar
from .scenes import Scene, to_tones

EMPTY_SHARE = 0.2  # mild and strong augmentation keep this share of the patches with no road, to show fields and water
PLAIN_SHARES = {"strong": 0.35, "mild": 0.7}  # of the patches, which keep their own scale and colour
RICH_SHARE, RICH_ROAD_SHARE = 0.4, 0.07  # of the patches, which are rich in road; and how rich
GREY_SHARE = 0.3  # of the plain patches
SIMULATED_SHARE = 0.25
ZOOM = (0.65, 1.6)
TRIES = 30


@dataclass(frozen=True)
class Sampler:
    scenes: Sequence[Scene]
    card: Card
    recipe: Recipe
    simulated: Sequence[Scene] = ()  # optical scenes to be redrawn as SAR, for some patches or, with no `scenes`, all

    def batch(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Standardised channels (n, c, h, w) and labels (n, 3, h, w)."""
        rng = np.random.default_rng([self.recipe.seed, step])
        patches = [self.patch(rng) for _ in range(self.recipe.batch)]
        channels, labels = (np.stack(arrays).transpose(0, 3, 1, 2) for arrays in zip(*patches))
        return standardise(self.card, channels), labels

    def patch(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if not self.scenes or (self.simulated and rng.random() < SIMULATED_SHARE):
            optical = replace(self.card, sensor="optical", normalisation="tone", bands=3)
            tones, label = self.cut(self.simulated, optical, rng, freely=True)
            tone = simulate_sar(tones, label[..., ROAD] == 1, rng)
            return np.repeat(tone[..., None], self.card.bands, axis=2), label
        if self.recipe.augmentation == "paper":
            return self.cut(self.scenes, self.card, rng, freely=False)
        plain = rng.random() < PLAIN_SHARES[self.recipe.augmentation]
        tones, label = self.cut(self.scenes, self.card, rng, freely=not plain)
        if plain:
            is_colour = self.card.normalisation == "tone" and not self.card.sar_bands
            if is_colour and rng.random() < GREY_SHARE:
                tones = np.repeat(tones.mean(axis=2, keepdims=True), tones.shape[2], axis=2)
            return augment.expose(tones, rng, strength=0.3), label
        return augment.vary_appearance(tones, label, self.card, rng)

    def cut(
        self, scenes: Sequence[Scene], card: Card, rng: np.random.Generator, freely: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """A patch with enough road in it: flipped and quarter-turned, or `freely` turned and zoomed."""
        augmented = self.recipe.augmentation != "paper"
        least = 0 if augmented and rng.random() < EMPTY_SHARE else self.recipe.least_road_share
        if augmented and rng.random() < RICH_SHARE:
            least = RICH_ROAD_SHARE
        size = self.recipe.patch_px
        weights = np.array([scene.weight for scene in scenes])
        folder = scenes[rng.choice(len(scenes), p=weights / weights.sum())].image.parent
        scenes = [scene for scene in scenes if scene.image.parent == folder]  # so that retries keep the shares
        for _ in range(TRIES):
            packed = scenes[rng.integers(len(scenes))].load(card)
            # Labels of 10 m imagery are far wider than its streets, and zooming would confuse the two.
            zoom = np.power(ZOOM, 1 if (card.resolution_m or 1) < 4 else 0.35)
            matrix = _placement(packed.shape, size, rng, zoom if freely else None)
            label = _warp(packed[..., -LABELS:], matrix, size, cv2.INTER_NEAREST, IGNORE)
            road = label[..., ROAD]
            if (road == 1).mean() >= least and (road == IGNORE).mean() < 0.5:
                patch = _warp(packed[..., :-LABELS], matrix, size, cv2.INTER_NEAREST, 0)
                # Some data sets label roads across their blank margins.
                if (patch.min(axis=2) == patch.max()).mean() < 0.1:
                    break
        tones = to_tones(_warp(packed[..., :-LABELS], matrix, size, cv2.INTER_LINEAR, 128))
        if augmented or rng.random() < self.recipe.turned_share:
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


def _warp(planes: np.ndarray, matrix: np.ndarray, size: int, method: int, fill: int) -> np.ndarray:
    corners = np.array([(0, 0, 1), (0, size, 1), (size, 0, 1), (size, size, 1)]) @ matrix.T
    (left, top), (right, bottom) = np.maximum([corners.min(axis=0) - 2, corners.max(axis=0) + 2], 0).astype(int)
    part, matrix = planes[top:bottom, left:right], matrix - [(0, 0, left), (0, 0, top)]  # OpenCV copies its input
    flags = cv2.WARP_INVERSE_MAP | method
    groups = [part[..., first : first + 4] for first in range(0, part.shape[2], 4)]
    return np.dstack(
        [cv2.warpAffine(one, matrix, (size, size), flags=flags, borderValue=(fill,) * 4) for one in groups]
    )

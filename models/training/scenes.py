"""Labelled scenes on disk: NAME.tif beside NAME.mask.tif, and for fusion a SAR image of the same name elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...imagery import Image, open_image
from ...imagery.radiometry import TONE_LIMITS
from ...imagery.tiles import Cache
from ..card import Card
from ..inputs import check_inputs, read_channels
from ..patches import MASK_SUFFIX, open_patch
from .labels import IGNORE, LABELS, ROAD, make_labels, read_lines

MAX_SCENE_PIXELS = 8192**2
SAME_SCALE = 0.1  # a scene this near the model's resolution is not resampled
_loaded = Cache(4 * 2**30)


@dataclass(frozen=True)
class Scene:
    image: Path
    mask: Path
    sar: Path | None = None
    weight: float = 1.0  # how often it is drawn, against the other scenes

    def open(self, sensor: str | None) -> tuple[Image, Image | None]:
        image = open_patch(self.image, sensor)
        return image, open_patch(self.sar, "sar").aligned(image.grid) if self.sar else None

    def load(self, card: Card) -> np.ndarray:
        """Bytes of shape (h, w, channels + 3) at the card's resolution: the channels (see `to_tones`), then labels."""
        key = self.image, self.sar, card.bands, card.normalisation, card.sensor, card.resolution_m
        return _loaded.get(key, lambda: self._read(card))

    def _read(self, card: Card) -> np.ndarray:
        image, sar = self.open(card.sensor)
        check_inputs(card, image, sar)
        window = image.grid.window
        if window.width * window.height > MAX_SCENE_PIXELS:
            raise InputError(f'{self.image} is over 8192 x 8192 px. Cut it up with "Cut training tiles" first.')
        mask = open_image(self.mask, "optical").uncoloured()
        if mask.grid.window != window:
            raise InputError(f"{self.mask} is not the size of its image. Rasterize the roads on the image's grid.")
        channels, road = read_channels(card, image, sar, window), mask.values.read(window)[0]
        road = np.where(np.isnan(channels).any(axis=0) | np.isnan(road), IGNORE, road > 0).astype(np.uint8)
        zoom = image.grid.resolution_m() / card.resolution_m if card.resolution_m and image.grid.has_scale else 1.0
        if abs(zoom - 1) < SAME_SCALE:
            zoom = 1.0
        if window.width * window.height * zoom**2 > MAX_SCENE_PIXELS:
            raise InputError(f"{self.image} is far coarser than the other scenes. Give --resolution, or leave it out.")
        size = max(round(window.width * zoom), 1), max(round(window.height * zoom), 1)
        low, high = TONE_LIMITS
        packed = np.rint((np.nan_to_num(channels, nan=0.5) - low) / (high - low) * 255).astype(np.uint8)
        method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
        lines = read_lines(self.image.with_suffix(".geojson"), image.grid, zoom)
        labels = make_labels(cv2.resize(road, size, interpolation=cv2.INTER_NEAREST_EXACT), lines)
        return np.dstack([*(cv2.resize(plane, size, interpolation=method) for plane in packed), labels])


def to_tones(packed: np.ndarray) -> np.ndarray:
    low, high = TONE_LIMITS
    return packed.astype(np.float32) * np.float32((high - low) / 255) + np.float32(low)


def find_scenes(folder: Path, sar_folder: Path | None = None) -> list[Scene]:
    scenes = []
    for mask in sorted(folder.glob(f"*{MASK_SUFFIX}")):
        name = mask.name.removesuffix(MASK_SUFFIX) + ".tif"
        scenes.append(Scene(folder / name, mask, sar_folder / name if sar_folder else None))
    if not scenes:
        raise InputError(f'{folder} has no NAME.tif with NAME{MASK_SUFFIX}. Make them with "Cut training tiles".')
    return scenes


def hold_out(scenes: Sequence[Scene], share: float) -> tuple[list[Scene], list[Scene]]:
    """Training and validation scenes. Whole scenes are held out, evenly spread, so that no ground is in both."""
    count = min(max(round(share * len(scenes)), share > 0), len(scenes) - 1)
    held = {int((index + 0.5) * len(scenes) / count) for index in range(count)}
    return [scene for i, scene in enumerate(scenes) if i not in held], [scenes[i] for i in sorted(held)]


def describe(
    scenes: Sequence[Scene], normalisation: str, sensor: str | None, resolution_m: float | None = None
) -> Card:
    """The card of a model for these scenes, with the mean and deviation of each channel for z-scores."""
    image, sar = scenes[0].open(sensor)
    card = Card(
        bands=3 if normalisation == "tone" else image.band_count,
        sar_bands=sar.band_count if sar else 0,
        sensor=image.sensor,
        normalisation=normalisation,
        resolution_m=resolution_m or (round(image.grid.resolution_m(), 3) if image.grid.has_scale else None),
    )
    sample = np.concatenate(
        [scene.load(card)[::7, ::7].reshape(-1, card.bands + card.sar_bands + LABELS) for scene in scenes[:200]]
    )
    road = sample[:, ROAD - LABELS]
    if not (road == 1).any():
        raise InputError("The masks hold no road. Check that the road layer covers the images.")
    tones = to_tones(sample[road != IGNORE, :-LABELS]).astype(float)
    return replace(card, mean=tuple(tones.mean(axis=0).round(4)), std=tuple(tones.std(axis=0).clip(0.01).round(4)))

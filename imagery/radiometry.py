"""From any sensor's numbers to tones of about 0 to 1, by the scene's own statistics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .grid import Window
from .source import Source

STRETCH_PERCENTILES = (0.5, 99.5)
TONE_LIMITS = (-0.25, 1.25)  # a road that covers under 0.5 % of the scene still stands out
SAMPLE_PX = 96


def sample_patches(source: Source, band: int = 0) -> list[np.ndarray]:
    """Patches spread over the image, in which `band` is neither nodata nor blank. A larger image costs no more."""
    width, height = min(SAMPLE_PX, source.grid.width), min(SAMPLE_PX, source.grid.height)
    patches: list[np.ndarray] = []
    for count in (5, 12, 31):  # look harder only at a mostly empty image
        shares = (np.arange(count) + 0.5) / count
        cols = np.unique((shares * source.grid.width - width / 2).clip(0, source.grid.width - width).astype(int))
        rows = np.unique((shares * source.grid.height - height / 2).clip(0, source.grid.height - height).astype(int))
        read = (source.read(Window(int(col), int(row), width, height)) for row in rows for col in cols)
        patches += [one for one in read if np.fmax.reduce(one[band], None) > np.fmin.reduce(one[band], None)]
        if len(patches) >= 6 or count * SAMPLE_PX >= max(source.grid.width, source.grid.height):
            break
    return patches


def _pixels(patches: list[np.ndarray], bands: Sequence[int]) -> np.ndarray:
    """The pixels in which `bands` are valid, as (all bands, n), less any black or white padding."""
    pixels = np.concatenate([patch.reshape(len(patch), -1) for patch in patches], axis=1)
    valid = np.isfinite(pixels[bands]).all(axis=0)
    pixels = np.nan_to_num(pixels.compress(valid, axis=1) if valid.any() else pixels)
    used = pixels[bands]
    inner = pixels.compress((used != 0).any(axis=0) & (used != used.max()).any(axis=0), axis=1)
    return inner if inner.shape[1] > 0.2 * pixels.shape[1] and np.ptp(inner) > 0 else pixels


@dataclass(frozen=True)
class Stretch:
    """A linear stretch of each band. Linear SAR takes a logarithm first, so amplitude, intensity and dB agree."""

    low: np.ndarray
    high: np.ndarray
    floor: float | None = None  # set where a logarithm is taken: the least value that it is taken of

    @classmethod
    def fit(cls, patches: list[np.ndarray], sensor: str, bands: Sequence[int]) -> Stretch:
        """`bands`, from 0, are those that make the picture."""
        pixels, floor = _pixels(patches, bands), None
        if sensor == "sar" and not is_decibels(used := pixels[bands]):
            floor = float(np.percentile(used[used > 0], 0.05))
            pixels = np.log(np.maximum(pixels, floor))
        low, high = np.percentile(pixels, STRETCH_PERCENTILES, axis=1)
        flat = high <= low
        low, high = np.where(flat, pixels.min(axis=1), low), np.where(flat, pixels.max(axis=1), high)
        return cls(low, np.where(high > low, high, low + 1), floor)

    def apply(self, values: np.ndarray) -> np.ndarray:
        if self.floor is not None:
            values = np.log(np.maximum(values, np.float32(self.floor)))
        low, span = (side.astype(np.float32)[:, None, None] for side in (self.low, self.high - self.low))
        tones = values - low
        tones /= span
        return np.minimum(np.maximum(tones, TONE_LIMITS[0], out=tones), TONE_LIMITS[1], out=tones)


def is_decibels(pixels: np.ndarray) -> bool:
    """Decibels are negative, or scaled to integers; amplitude and intensity have a long bright tail."""
    if (pixels < 0).mean() > 0.1 or not (pixels > 0).any():
        return True
    centred = pixels[0].astype(float) - pixels[0].mean()
    return bool((centred**3).mean() < 0.1 * centred.std() ** 3)

"""From any sensor's numbers to tones of about 0 to 1, by the scene's own statistics."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .grid import Window
from .source import Source

SENSORS = ("optical", "sar")
STRETCH_PERCENTILES = (0.5, 99.5)
TONE_LIMITS = (-0.25, 1.25)  # a road that covers under 0.5 % of the scene still stands out
SAMPLE_PX = 96
PADDING_PX = 15  # zeros that fill a square this large are padding; smaller patches are shadow or speckle
POLARISATIONS = ("vv", "vh", "hh", "hv")
ROLE_NAMES = {
    "red": ("red", "r"),
    "green": ("green", "g"),
    "blue": ("blue", "b"),
    "nir": ("nir", "n", "near infrared", "near-infrared", "nir1"),
}
# Bands, from 0, of red, green, blue and near infrared where a file does not name them.
BAND_ORDERS = {
    3: (0, 1, 2),
    4: (2, 1, 0, 3),  # B, G, R, NIR: most satellites
    8: (4, 2, 1, 6),  # WorldView-2 and -3
    12: (3, 2, 1, 7),  # Sentinel-2 level 2A
    13: (3, 2, 1, 7),  # Sentinel-2 level 1C
}


def band_roles(names: tuple[str, ...]) -> dict[str, int]:
    """Which band, from 0, is "red", "green", "blue" and "nir". Empty for an image without colour."""
    if len(names) < 3:
        return {}
    named = {role: i for role, aliases in ROLE_NAMES.items() for i, name in enumerate(names) if name in aliases}
    if {"red", "green", "blue"} <= set(named):
        if len(names) == 4:
            named.setdefault("nir", 6 - named["red"] - named["green"] - named["blue"])
        return named
    return dict(zip(ROLE_NAMES, BAND_ORDERS.get(len(names), BAND_ORDERS[4])))


def sample_patches(source: Source) -> list[np.ndarray]:
    """Patches spread over the image that are neither nodata nor blank. The cost does not grow with its size."""
    width, height = min(SAMPLE_PX, source.grid.width), min(SAMPLE_PX, source.grid.height)
    patches: list[np.ndarray] = []
    for count in (5, 12, 31):  # look harder only at a mostly empty image
        shares = (np.arange(count) + 0.5) / count
        cols = np.unique((shares * source.grid.width - width / 2).clip(0, source.grid.width - width).astype(int))
        rows = np.unique((shares * source.grid.height - height / 2).clip(0, source.grid.height - height).astype(int))
        read = (source.read(Window(int(col), int(row), width, height)) for row in rows for col in cols)
        patches += [patch for patch in read if np.fmax.reduce(patch[0], None) > np.fmin.reduce(patch[0], None)]
        if len(patches) >= 6 or count * SAMPLE_PX >= max(source.grid.width, source.grid.height):
            break
    return patches


def guess_sensor(source: Source, patches: list[np.ndarray]) -> str:
    """SAR if the file says so, or if even the smoothest places are speckled."""
    if source.is_complex or any(name[-2:] in POLARISATIONS for name in source.band_names):
        return "sar"
    if not patches:
        return "optical"
    pixels = _pixels(patches)
    are_decibels = np.median(pixels) < 0 and pixels.min() > -100 and (pixels % 1 != 0).any()  # not signed integers
    if len(pixels) == 2 or are_decibels:
        return "sar"
    if len(pixels) > 2 and np.abs(pixels[0] - pixels[1]).mean() > 0.02 * pixels[0].std():
        return "optical"
    bands = np.concatenate([patch[0] for patch in patches])
    rows, cols = (side // 8 * 8 for side in bands.shape)
    blocks = bands[:rows, :cols].reshape(rows // 8, 8, cols // 8, 8).swapaxes(1, 2).reshape(-1, 64)
    blocks = blocks[(blocks.std(axis=1) > 0) & (blocks.mean(axis=1) > 0)]
    # Speckle leaves no block with a coefficient of variation under about 0.15; fields and roofs have them.
    return "sar" if len(blocks) and np.percentile(blocks.std(axis=1) / blocks.mean(axis=1), 3) > 0.12 else "optical"


def _pixels(patches: list[np.ndarray]) -> np.ndarray:
    """The valid pixels of the patches as (bands, n), less any black or white padding."""
    pixels = np.concatenate([patch.reshape(len(patch), -1) for patch in patches], axis=1)
    pixels = np.nan_to_num(pixels[:, np.isfinite(pixels[0])])
    inner = pixels[:, (pixels != 0).any(axis=0) & (pixels != pixels.max()).any(axis=0)]
    return inner if inner.shape[1] > 0.2 * pixels.shape[1] and np.ptp(inner) > 0 else pixels


@dataclass(frozen=True)
class Stretch:
    """A linear stretch of each band. Linear SAR takes a logarithm first, so amplitude, intensity and dB agree."""

    low: np.ndarray
    high: np.ndarray
    floor: float | None = None  # set where a logarithm is taken: the least value that it is taken of

    @classmethod
    def fit(cls, patches: list[np.ndarray], sensor: str) -> Stretch:
        pixels = _pixels(patches)
        floor = None
        if sensor == "sar" and not _is_decibels(pixels):
            floor = float(np.percentile(pixels[pixels > 0], 0.05))
            pixels = np.log(np.maximum(pixels, floor))
        low, high = np.percentile(pixels, STRETCH_PERCENTILES, axis=1)
        flat = high <= low
        low, high = np.where(flat, pixels.min(axis=1), low), np.where(flat, pixels.max(axis=1), high)
        return cls(low, np.where(high > low, high, low + 1), floor)

    def apply(self, values: np.ndarray) -> np.ndarray:
        if self.floor is not None:
            values = np.log(np.maximum(values, np.float32(self.floor)))
        low, span = (side.astype(np.float32)[:, None, None] for side in (self.low, self.high - self.low))
        return np.clip((values - low) / span, *TONE_LIMITS)


def _is_decibels(pixels: np.ndarray) -> bool:
    """Decibels are negative, or scaled to integers; amplitude and intensity have a long bright tail."""
    if (pixels < 0).mean() > 0.1 or not (pixels > 0).any():
        return True
    centred = pixels[0].astype(float) - pixels[0].mean()
    return bool((centred**3).mean() < 0.1 * centred.std() ** 3)


def blank_padding(values: np.ndarray) -> np.ndarray:
    """Set SAR's zero padding to NaN, in place. The result is exact `PADDING_PX` inside the array's border."""
    empty = ((values == 0) | np.isnan(values)).all(axis=0).astype(np.uint8)
    if empty.any():
        padding = cv2.morphologyEx(empty, cv2.MORPH_OPEN, np.ones((PADDING_PX, PADDING_PX), np.uint8))
        # A square does not reach into the steps of a slanted edge.
        values[:, (cv2.dilate(padding, np.ones((PADDING_PX, PADDING_PX), np.uint8)) & empty) > 0] = np.nan
    return values

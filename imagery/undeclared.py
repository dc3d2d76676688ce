"""Nodata that a file does not declare: a collar, a hole or a seam of one constant value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import cv2
import numpy as np

SIDE_PX = 33  # a photograph is not exactly constant over a square this large, and no road fills one
ZERO_SIDE_PX = 15  # for SAR's zero padding; smaller patches are shadow or speckle
MIN_DEPTH_PX = 3  # of a collar along the image's edge
RINGING = 12  # how far JPEG moves an 8-bit fill's value near its edge
USUAL_FILLS = (-(2**31), -99999, -32768, -32767, -9999, -999, -99, -1, 9999, 32767, 65535, 99999, 2**31, 2**32)
# How far outside the scene's range a value must lie to be fill wherever it is, in widths of that range.
USUAL_DISTANCE, OTHER_DISTANCE = 1, 4
NARROW_PX = 16  # a wider collar holds a whole block of JPEG's
CUT_CONTRAST = 0.75  # with a seam, of the pixels that touch it over that of all nearby
BLOCK_PX = 32
DRAWN_SHARE = 0.4  # of a block's pixels that have one colour, from which it is drawn and not photographed


@dataclass(frozen=True)
class Fill:
    """How to find a scene's fill in (bands, h, w) pixels."""

    is_photograph: bool = False  # in a drawing, such as a street map, flat colour is not fill
    is_byte: bool = False
    values: tuple[float, ...] = ()  # far from all data, so fill even in a single pixel
    limits: tuple[float, float] = (-np.inf, np.inf)  # beyond these, a pixel beside fill is blended with it
    seams: tuple[
        float, ...
    ] = ()  # zero and the commonest low value, which are fill even in a narrow gap between scenes

    @classmethod
    def fit(cls, patches: Sequence[np.ndarray], is_byte: bool) -> Fill:
        plain = cls(_is_photograph(patches), is_byte)
        if plain.is_photograph:
            plain = replace(plain, seams=tuple({0.0, min(0.0, _commonest_low(patches))}))
        if is_byte or not patches:
            return plain
        pixels = np.concatenate([patch[:, ~plain.in_sample(patch)].ravel() for patch in patches])
        pixels = pixels[np.isfinite(pixels)]
        ends = (pixels.min(), pixels.max()) if pixels.size else ()
        data = pixels[~np.isin(pixels, [*USUAL_FILLS, *ends])]
        low, high = map(float, np.percentile(data, (1, 99))) if data.size else (0.0, 0.0)
        if low == high:
            return plain

        def distance(value: float) -> float:
            return max(low - value, value - high) / (high - low)

        values = [value for value in USUAL_FILLS if distance(value) > USUAL_DISTANCE]
        values += [end for end in ends if distance(float(end)) > OTHER_DISTANCE and (pixels == end).mean() > 1e-3]
        return replace(plain, values=tuple(map(float, values)), limits=(2 * low - high, 2 * high - low))

    def find(self, pixels: np.ndarray, is_sar: bool = False, is_averaged: bool = False) -> np.ndarray:
        """Where the fill is, as (h, w). It holds `SIDE_PX` inside the array's border. NaN is what lies outside."""
        key = _one_plane(pixels)
        fill = _flat(key, SIDE_PX, self.is_byte and not is_sar) if self.is_photograph else np.zeros(key.shape, bool)
        if is_sar and (key == 0).any():
            fill |= _flat(np.where(np.isnan(key) | (key == 0), key, _uneven(key.shape)), ZERO_SIDE_PX, False)
        if self.is_photograph and self.is_byte and not is_sar:
            fill |= _compressed_collar(key)
        for value in self.seams:
            if (same := (pixels == np.float32(value)).all(axis=0)).any():
                fill |= _seam(key, same)
        low, high = self.limits
        if (beyond := ((pixels < low) | (pixels > high)).any(axis=0)).any():
            fill[beyond] |= np.isin(pixels[:, beyond], np.array(self.values, np.float32)).any(axis=0)
            fill |= beyond & _grown(fill, 2)
            if is_averaged:  # only a bright target is that far out by itself
                fill |= (pixels < low).any(axis=0)
        return _grown(fill, 1) if is_averaged else fill

    def in_sample(self, patch: np.ndarray) -> np.ndarray:
        """The fill in a small patch, with a margin: one stray pixel of it could spoil the scene's statistics."""
        padded = np.pad(patch, ((0, 0), (SIDE_PX, SIDE_PX), (SIDE_PX, SIDE_PX)), constant_values=np.nan)
        fill = self.find(padded)[SIDE_PX:-SIDE_PX, SIDE_PX:-SIDE_PX]
        return fill | _grown(cv2.erode(fill.astype(np.uint8), np.ones((3, 3), np.uint8)), 3)


def _commonest_low(patches: Sequence[np.ndarray]) -> float:
    pixels = np.concatenate([patch[0][np.isfinite(patch[0])] for patch in patches])
    values, counts = np.unique(pixels[pixels <= np.percentile(pixels, 1)], return_counts=True)
    return float(values[counts.argmax()])


def _seam(plane: np.ndarray, same: np.ndarray) -> np.ndarray:
    """The long stretches of `same` that are cut out of the picture. A shadow that is clipped to black fades in."""
    cores = cv2.erode(same.astype(np.uint8), np.ones((3, 3), np.uint8), borderValue=0) > 0
    if cores.sum() < SIDE_PX:
        return np.zeros(same.shape, bool)

    data = np.isfinite(plane) & ~same
    contrast, rim = np.where(data, np.abs(plane - plane[same][0]), 0), data & _grown(cores, 2)
    is_cut = _around(contrast * rim) * _around(data) > CUT_CONTRAST * _around(contrast) * _around(rim)
    return same & _grown(cores & is_cut & (_around(cores) >= SIDE_PX), SIDE_PX // 3)


def _compressed_collar(plane: np.ndarray) -> np.ndarray:
    """A white or black strip along the image's edge, which is too narrow to have stayed constant in a JPEG."""
    outside, collar = np.isnan(plane), np.zeros(plane.shape, bool)
    for value in (0, 255) if outside.any() else ():
        alike = np.abs(plane - value) <= 2 * RINGING
        if (alike & _grown(outside, 1)).sum() >= SIDE_PX:
            rounded = np.where(outside, plane, np.where(alike, np.float32(0), _uneven(plane.shape)))
            strip = _flat(rounded, SIDE_PX, False) & _grown(outside, NARROW_PX)
            is_pure = _around(np.where(strip, np.abs(plane - value), 0)) <= RINGING / 2 * _around(
                strip
            )  # no dark water
            collar |= strip & is_pure
    return collar


def _one_plane(pixels: np.ndarray) -> np.ndarray:
    """A mean of the bands with uneven weights, so that two colours hardly ever have the same."""
    weights = np.sqrt(np.arange(len(pixels)) + 2.0)
    return reduce(np.add, map(np.multiply, pixels, (weights / weights.sum()).astype(np.float32)))


def _uneven(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(1, shape[0] * shape[1] + 1, dtype=np.float32).reshape(shape)


def _flat(plane: np.ndarray, side: int, may_ring: bool) -> np.ndarray:
    """Squares of one value, which may lie partly on NaN, and what joins them with that value."""
    square, valid = np.ones((side, side), np.uint8), np.isfinite(plane)
    least = cv2.erode(np.where(valid, plane, np.float32(np.inf)), square)
    centres = least == cv2.dilate(np.where(valid, plane, np.float32(-np.inf)), square)
    flat, half = np.zeros(plane.shape, bool), side // 2
    centres[:half] = centres[-half:] = centres[:, :half] = centres[:, -half:] = False
    if centres.any():
        centres &= cv2.boxFilter(valid.astype(np.float32), -1, (side, side), normalize=False) >= MIN_DEPTH_PX * side
    for value in np.unique(least[centres]):
        squares = _grown(centres & (least == value), half) & valid
        tolerance = RINGING if may_ring and not 1 < value < 254 else 0
        # A square does not reach into a slanted corner.
        alike = (np.abs(plane - value) <= tolerance) & _grown(squares, half)
        labels = cv2.connectedComponents(alike.astype(np.uint8), connectivity=4)[1]
        flat |= np.isin(labels, np.unique(labels[squares]))
    return flat


def _around(values: np.ndarray) -> np.ndarray:
    """The sum over a square about each pixel."""
    return cv2.boxFilter(values.astype(np.float32), -1, (SIDE_PX, SIDE_PX), normalize=False)


def _grown(mask: np.ndarray, reach_px: int) -> np.ndarray:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * reach_px + 1,) * 2, np.uint8)) > 0


def _is_photograph(patches: Sequence[np.ndarray]) -> bool:
    """Whether, where there is any detail, most pixels differ."""
    shares = []
    for plane in map(_one_plane, patches):
        rows, cols = (side // BLOCK_PX for side in plane.shape)
        blocks = plane[: rows * BLOCK_PX, : cols * BLOCK_PX].reshape(rows, BLOCK_PX, cols, BLOCK_PX).swapaxes(1, 2)
        blocks = np.sort(blocks.reshape(-1, BLOCK_PX**2))
        blocks = blocks[blocks[:, 0] < blocks[:, -1]]
        shares += list((blocks == blocks[:, [BLOCK_PX**2 // 2]]).mean(axis=1))
    return bool(shares) and bool(np.median(shares) < DRAWN_SHARE)

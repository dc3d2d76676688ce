"""Random patches of a lesson's tiles: turned, mirrored, zoomed and exposed anew."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from ...imagery.radiometry import TONE_LIMITS
from .tiles import Kind, Tile, to_tones

PATCH_PX = 128
ON_ROAD_SHARE = 0.8  # of the patches; the others lie anywhere
EXACT_SHARE = 0.5  # resampling blurs, so these are only turned by right angles and mirrored
ZOOM = 0.2  # at most, as a logarithm


@dataclass(frozen=True)
class Patch:
    tones: np.ndarray
    kinds: np.ndarray
    roads: list[np.ndarray]


class Patches:
    def __init__(self, tiles: Sequence[Tile], rng: Generator) -> None:
        self.tiles, self._rng = tiles, rng
        self._points = [tile.road_points() for tile in tiles]
        self._lengths = np.array([len(points) for points in self._points])

    def draw(self) -> Patch:
        rng = self._rng
        if self._lengths.any() and rng.random() < ON_ROAD_SHARE:
            index = rng.choice(len(self.tiles), p=self._lengths / self._lengths.sum())
            tile, centre = self.tiles[index], rng.choice(self._points[index]) + rng.uniform(-0.45, 0.45, 2) * PATCH_PX
        else:
            tile = self.tiles[rng.integers(len(self.tiles))]
            centre = rng.random(2) * tile.window[2:]
        half = np.minimum(PATCH_PX, tile.window[2:]) / 2
        is_exact = rng.random() < EXACT_SHARE
        angle = math.pi / 2 * (rng.integers(4) if is_exact else rng.uniform(0, 4))
        zoom = 1 if is_exact else math.exp(rng.uniform(-ZOOM, ZOOM))
        turn = zoom * np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        turn[0] *= rng.choice((-1, 1))
        patch = cut(tile, np.rint(np.clip(centre, half, tile.window[2:] - half)), turn)
        return Patch(_exposed(patch.tones, rng), patch.kinds, patch.roads)


def cut(tile: Tile, centre: np.ndarray, turn: np.ndarray) -> Patch:
    """`turn` is the matrix from a step in the patch to one in the tile."""
    matrix, size = np.c_[turn, centre - 0.5 - turn @ np.full(2, (PATCH_PX - 1) / 2)], (PATCH_PX, PATCH_PX)
    smooth, nearest = (method | cv2.WARP_INVERSE_MAP for method in (cv2.INTER_CUBIC, cv2.INTER_NEAREST))
    pixels = [cv2.warpAffine(plane, matrix, size, None, smooth, cv2.BORDER_REFLECT) for plane in tile.pixels]
    kinds = cv2.warpAffine(tile.kinds, matrix, size, None, nearest, cv2.BORDER_CONSTANT, (int(Kind.UNSEEN),))
    back, roads = np.linalg.inv(turn).T, []
    for road in tile.roads:
        points = (road - centre) @ back
        inside = np.flatnonzero(np.abs(points).max(axis=1) < PATCH_PX / 2 + 2)
        runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
        roads += [points[run] + PATCH_PX / 2 for run in runs if len(run) > 1]
    return Patch(to_tones(np.array(pixels)), kinds, roads)


def _exposed(tones: np.ndarray, rng: Generator) -> np.ndarray:
    """The patch as another sheet or scene of the same kind would be stretched."""
    gain = np.exp(rng.normal(0, 0.15) + rng.normal(0, 0.04, (len(tones), 1, 1)))
    level = 0.5 + rng.normal(0, 0.07) + rng.normal(0, 0.02, (len(tones), 1, 1))
    return np.clip((tones - 0.5) * gain + level, *TONE_LIMITS).astype(np.float32)

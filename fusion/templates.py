"""The rotating rectangle (Fu 2024, equations 1 and 2), as a few sums of shifted images.

A long rectangle is some copies of a short one, and a short one is some copies of its cross-section. So its mean costs
about 20 additions a pixel, not one for each of its hundreds of cells. Every pixel is summed in the same order
wherever it lies in the array, so tiles agree to the last bit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Offset = tuple[int, int]  # columns, rows


@dataclass(frozen=True)
class Rectangle:
    """A template whose long side lies `degrees` anticlockwise from the rows. Its short ends follow the pixel grid.

    Within `reach_px` of an array's border the results mean nothing: give it a margin.
    """

    degrees: float
    length_px: float
    width_px: float

    def mean(self, array: np.ndarray) -> np.ndarray:
        """The mean under the rectangle at each pixel."""
        return self.chain(self.piece(self.section(array)))

    def section(self, array: np.ndarray) -> np.ndarray:
        """The mean across the rectangle's width. The two outermost pixels count in part."""
        half = self.width_px / self._cosine / 2
        whole = max(0, math.floor(half - 0.5))
        rim = max(0.0, half - 0.5 - whole)
        total = shifted_sum(array, [self._across(step) for step in range(-whole, whole + 1)])
        if rim > 0:
            outermost = shifted_sum(array, [self._across(-whole - 1), self._across(whole + 1)])
            outermost *= np.float32(rim)
            total += outermost
        total *= np.float32(1 / (2 * whole + 1 + 2 * rim))
        return total

    def piece(self, array: np.ndarray) -> np.ndarray:
        """The mean along a short piece of the rectangle's axis."""
        return self._mean_along(array, self._counts[0], 1)

    def chain(self, pieces: np.ndarray) -> np.ndarray:
        """The mean of the pieces that make up the whole length."""
        return self._mean_along(pieces, self._counts[1], self._counts[0])

    def flanks(self, array: np.ndarray, distance_px: float) -> tuple[np.ndarray, np.ndarray]:
        """The values that lie a distance away on either side."""
        angle = math.radians(self.degrees)
        col, row = round(distance_px * math.sin(angle)), round(distance_px * math.cos(angle))
        return shifted_sum(array, [(col, row)]), shifted_sum(array, [(-col, -row)])

    @property
    def reach_px(self) -> int:
        return math.ceil(math.prod(self._counts) / 2 + self.width_px) + 2

    def kernel(self) -> np.ndarray:
        """The weights that `mean` applies."""
        reach = self.reach_px
        impulse = np.zeros((4 * reach + 1, 4 * reach + 1), np.float32)
        impulse[2 * reach, 2 * reach] = 1
        return self.mean(impulse)[reach:-reach, reach:-reach]

    @cached_property
    def _is_flat(self) -> bool:
        return not 45 < self.degrees % 180 < 135

    @cached_property
    def _cosine(self) -> float:
        """Of the angle to the nearer axis of the grid."""
        return abs((math.cos if self._is_flat else math.sin)(math.radians(self.degrees)))

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """Pixels in a piece, and pieces in the whole. Both are odd, so that the rectangle is centred."""
        steps = self.length_px * self._cosine
        pieces = _odd(math.sqrt(self.length_px) - 1)
        return _odd(steps / pieces), pieces

    def _across(self, step: int) -> Offset:
        return (0, step) if self._is_flat else (step, 0)

    def _mean_along(self, array: np.ndarray, count: int, stride: int) -> np.ndarray:
        angle = math.radians(self.degrees)
        col, row = stride * math.cos(angle) / self._cosine, -stride * math.sin(angle) / self._cosine
        total = shifted_sum(array, [(round(i * col), round(i * row)) for i in range(-(count // 2), count // 2 + 1)])
        total *= np.float32(1 / count)
        return total


def rectangles(angles: int, length_px: float, width_px: float) -> list[Rectangle]:
    """Equation 1: one rectangle for each of `angles` equal steps of a half turn."""
    return [Rectangle(180 * step / angles, length_px, width_px) for step in range(angles)]


def best_mean(mask: np.ndarray, templates: Sequence[Rectangle]) -> np.ndarray:
    """At each pixel, the greatest share of any template that the mask fills."""
    ones, most = mask.astype(np.float32), np.zeros(mask.shape, np.float32)
    for template in templates if mask.any() else ():
        np.maximum(most, template.mean(ones), out=most)
    return most


def shifted_sum(array: np.ndarray, offsets: Sequence[Offset]) -> np.ndarray:
    """At each pixel, the sum of the pixels at these offsets. Rows wrap into each other, which keeps the sums flat."""
    flat = np.ascontiguousarray(array).ravel()
    moves = [row * array.shape[1] + col for col, row in offsets]
    start = min(max(map(abs, moves)), flat.size // 2)
    stop = flat.size - start
    total = np.empty_like(flat)
    total[:start] = total[stop:] = 0
    inner = total[start:stop]
    if start < max(map(abs, moves)):
        inner[:] = 0
    else:
        first, *others = (flat[start + move : stop + move] for move in moves)
        np.add(first, others.pop() if others else 0, out=inner, dtype=flat.dtype)
        for other in others:
            inner += other
    return total.reshape(array.shape)


def box_mean(array: np.ndarray, side: int) -> np.ndarray:
    """The mean over a square of odd side."""
    steps = range(-(side // 2), side // 2 + 1)
    total = shifted_sum(shifted_sum(array, [(step, 0) for step in steps]), [(0, step) for step in steps])
    return total * np.float32(1 / side**2)


def _odd(value: float) -> int:
    return max(1, 2 * math.floor(value / 2) + 1)

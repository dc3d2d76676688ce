"""The first window, from three clicks: A on the road's centre ahead, then B and C on its two edges.

Sun et al. 2022, section 2.3.1, in vectors: the printed equations fail where BC is vertical. No pixel is read here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SeedError
from .request import XY, Request

if TYPE_CHECKING:
    from ..imagery import Grid

MIN_LENGTH = 2.5  # in widths; the paper asks for more than 2
MIN_WIDTH_PX = 2.0
MAX_WIDTH_M, MAX_WIDTH_PX = 200.0, 25.0  # past both, it is not one road
MIN_SINE = 0.5  # of the angle between BC and the way to A


@dataclass(frozen=True, eq=False)
class SeedWindow:
    """A rectangle on the ground. Its points are in the image's CRS."""

    base: np.ndarray  # midway between B and C
    tip: np.ndarray  # the middle of the far side: A, unless the window was lengthened
    corners: np.ndarray  # (4, 2), in order round the rectangle
    width_m: float
    length_m: float
    lengthened: bool


def seed_window(grid: Grid, clicks: Sequence[XY]) -> SeedWindow:
    """The window of the clicks A, B and C, or a `SeedError` that says why there is none. B and C may be swapped."""
    a, b, c = np.asarray(clicks, float)
    base, to_metres, pixel_m = (b + c) / 2, grid.to_metres(a), grid.resolution_m(a)
    edge, ahead = to_metres @ (c - b), to_metres @ (a - base)
    span, distance = float(np.hypot(*edge)), float(np.hypot(*ahead))
    if span < MIN_WIDTH_PX * pixel_m:
        raise SeedError(f"B and C are {span / pixel_m:.1f} px apart. Zoom in and click the two edges of the road.")
    square = edge[::-1] * (1, -1) / span
    square *= np.sign(square @ ahead)
    if square @ ahead < max(MIN_SINE * distance, 0.1 * span):
        raise SeedError(
            "A is in line with B and C, so the window has no direction. "
            "Click A on the road's centre, then B and C on its two edges, two or three road widths back."
        )
    # The longer of the two baselines gives the surer direction.
    heading = ahead * distance**3 + square * span**4
    heading /= np.hypot(*heading)
    across = heading[::-1] * (1, -1)
    width = abs(float(edge @ across))
    too_wide = grid.has_scale and width > max(MAX_WIDTH_M, MAX_WIDTH_PX * pixel_m)
    if too_wide or width > 0.5 * max(grid.width, grid.height) * pixel_m:
        apart = f"{width:.0f} {'m' if grid.has_scale else 'px'}"
        raise SeedError(f"B and C are {apart} apart, too wide for a road. Zoom in and click the two edges of one road.")
    length = max(distance, MIN_LENGTH * width)
    forward, side = np.linalg.solve(to_metres, np.c_[heading * length, across * width / 2]).T
    corners = base + np.array([-side, side, forward + side, forward - side])
    return SeedWindow(base, base + forward, corners, width, length, lengthened=length > distance)


def as_one_click(grid: Grid, request: Request) -> Request:
    """A request of three clicks as a click at A, with the window's direction, and B to C as the width."""
    window = seed_window(grid, request.clicks)
    a, b, c = np.array(request.clicks)
    width_m = request.width_m or float(np.hypot(*grid.to_metres(a) @ (c - b)))
    return replace(request, clicks=request.clicks[:1], width_m=width_m, direction=tuple(window.tip - window.base))

"""From the clicks to a window on the road, turned to its direction. Sun et al. 2022, section 2.3.1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...imagery import Image
from ...network.lines import angle_of, unit
from ..request import Request
from ..window import MIN_LENGTH, seed_window
from .appearance import Appearance
from .profiles import COARSEST_M, Profile
from .texture import Shape, Texture

MAX_LENGTH = 3.5  # in widths: a longer window cuts bends
ROAD_WIDTHS_M = (4.0, 70.0)  # that one click tries
NARROWEST_PX = 3.0
CLICK_SCORE = 3.0  # the best of all the windows tried at one click reaches nearly this in clutter
DARK_SCORE = 4.0  # under this, profile matching maps more of the tuning tiles of sar-pairs


class Start(NamedTuple):
    road: Appearance
    point: np.ndarray
    angle: float
    score: float
    axis: np.ndarray | None = None  # the middle of the user's own window
    profile: Profile | None = None  # if that window shows no dark band to follow


def start_of(image: Image, request: Request) -> Start | None:
    """Where to start, or None if one click finds no road."""
    if len(request.clicks) == 3:
        return _from_window(image, request)
    widths_m = [request.width_m] if request.width_m else _likely_widths_m(image, request)
    best = max((_from_click(image, request, width_m) for width_m in widths_m), key=lambda start: start.score)
    return best if best.score > CLICK_SCORE or request.heading is not None else None


def _from_window(image: Image, request: Request) -> Start:
    window = seed_window(image.grid, request.clicks)
    width_m = request.width_m or window.width_m
    texture = Texture(image, request.clicks[0], width_m)
    width = width_m / texture.pixel_m
    road = Appearance.of_scene(
        texture, Shape(width, width * np.clip(window.length_m / width_m, MIN_LENGTH, MAX_LENGTH))
    )
    base, ahead = texture.grid.to_pixel(np.array([window.base, request.clicks[0]]))
    angle = angle_of(texture.grid.to_pixel(window.tip) - base)
    turns = np.radians(np.arange(-15, 16, 3))
    middle = (base + ahead) / 2
    start = _best_window(road, middle, angle + turns, 0.5 * width, costs=8 * turns**2)._replace(axis=middle)
    if (
        start.score > DARK_SCORE
        or image.grid.resolution_m(request.clicks[0]) > COARSEST_M
        or request.rules == "published"
    ):
        return start
    profile, point, heading = Profile.in_window(texture, width, base, ahead)
    return start._replace(point=point, angle=heading, profile=profile)


def _from_click(image: Image, request: Request, width_m: float) -> Start:
    texture = Texture(image, request.clicks[0], width_m)
    width = max(width_m / texture.pixel_m, 1.5)
    road = Appearance.of_scene(texture, Shape(width, MIN_LENGTH * width))
    if request.heading is None:
        start = _best_window(road, texture.centre, np.radians(np.arange(0, 180, 5)), max(0.5 * width, 2.5))
        windows = road.signature(
            *road.shape.along(start.point + np.outer((-2, 2), unit(start.angle)) * road.shape.step)
        )
        is_shore = np.median(windows.darker_verge - windows.mean) < 0.15 * np.median(
            windows.brighter_verge - windows.mean
        )
        return start._replace(score=0.0) if is_shore else start
    heading = angle_of(np.linalg.solve(texture.grid.matrix, request.heading))
    turns = np.radians(np.arange(-30, 31, 5))
    ahead = _best_window(road, texture.centre, heading + turns, 0.3 * width, 2 * turns**2, steps=np.arange(4))
    return ahead._replace(point=texture.centre)


def _likely_widths_m(image: Image, request: Request) -> list[float]:
    pixel_m = image.grid.resolution_m(request.clicks[0])
    narrowest = max(ROAD_WIDTHS_M[0], NARROWEST_PX * pixel_m)
    widest = min(max(ROAD_WIDTHS_M[1], 2 * narrowest), 0.2 * min(image.grid.width, image.grid.height) * pixel_m)
    count = 1 + max(0, round(2 * np.log2(widest / narrowest)))
    return [narrowest * 2 ** (index / 2) for index in range(count)]


def _best_window(
    road: Appearance,
    point: np.ndarray,
    angles: np.ndarray,
    slack: float,
    costs: np.ndarray | float = 0.0,
    steps: np.ndarray | None = None,
) -> Start:
    """Turn a row of windows about the point, and shift it sideways by up to `slack`."""
    along = (np.arange(-2, 2) if steps is None else steps) * road.shape.step
    shifts = np.linspace(-1, 1, 7)[:, None]
    centres = point + (shifts * slack)[..., None] * unit(angles + np.pi / 2)
    bases = centres[..., None, :] + along[:, None] * unit(angles)[:, None]
    scores = road.score(road.signature(bases, np.broadcast_to(angles[:, None], bases.shape[:-1])))
    # One very dark window, such as a shadow, does not make a road.
    scores = (scores.mean(axis=-1) + np.sort(scores)[..., :2].mean(axis=-1)) / 2 - costs - 0.5 * shifts**2
    shift, turn = np.unravel_index(scores.argmax(), scores.shape)
    return Start(road, centres[shift, turn], float(angles[turn]), float(scores.max()))

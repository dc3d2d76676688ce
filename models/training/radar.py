"""Metre-class SAR simulated from an optical patch and its roads, for want of real SAR with labels.

The patch gives the layout; fields, water, buildings and trees are added off the roads, so the label stays true.
Backscatter is in dB relative to grass. Heights are the length of the shadow, in pixels. The ranges were set so that
speckle, contrast at each scale and road contrast agree with real tiles at about 2 m. In tone, their median
tile has a mean of 0.63 and a deviation of 0.18; speckle of 0.08, correlated by 0.55 between neighbours; and roads 0.15
darker than their sides (from 0.03 to 0.27 in four tiles of five).
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from ...imagery.radiometry import STRETCH_PERCENTILES, TONE_LIMITS

MAX_SHIFT_PX = 4


@dataclass
class Ground:
    """What the radar will see. The steps of `simulate_sar` draw on it in place."""

    backscatter: np.ndarray
    heights: np.ndarray
    built: np.ndarray  # bool: what has walls
    to_road_px: np.ndarray
    bearing: float  # of the streets, in degrees; fields and buildings line up with them
    paving_db: float


def simulate_sar(tones: np.ndarray, road: np.ndarray, rng: Generator) -> np.ndarray:
    """The (h, w) stretched log tone, from (h, w, 3) optical tones at 1 to 2 m a pixel and the bool road surface."""
    ground = land_cover(tones, road, rng)
    if rng.random() < 0.6:
        add_fields(ground, rng)
    if rng.random() < 0.3:
        add_houses(ground, rng)
    if rng.random() < 0.55:
        add_buildings(ground, rng)
    if rng.random() < 0.25:
        add_railway(ground, rng)
    if rng.random() < 0.25:
        add_pond(ground, rng)
    for _ in range(rng.choice(3, p=(0.6, 0.3, 0.1))):
        add_canal(ground, rng)
    pave(ground, road, rng)
    power = illuminate(ground, rng) + point_scatterers(ground, rng)
    return stretch(deliver(speckle(power, rng), rng), rng)


def land_cover(tones: np.ndarray, road: np.ndarray, rng: Generator) -> Ground:
    """Guess trees, houses, car parks and water from the patch's colour and texture."""
    colour = _blur(tones, 0.9)
    grey = cv2.transform(colour, np.full((1, 3), 1 / 3))
    broad = _blur(grey, 1.9)
    detail = grey - broad
    roughness = cv2.blur(np.abs(detail), (7, 7))
    rough = _ramp(roughness, 0.008, 0.02)
    paving_db = rng.uniform(-13, -1.5)

    crops = cv2.medianBlur(cv2.transform(colour, rng.normal(0, 1, (1, 3))), 3)
    backscatter = _standard(crops, 0.03) * rng.uniform(0.8, 3) + _standard(detail, 0.015) * rng.uniform(-1.5, 1.5)
    backscatter += _clouds(road.shape, 40, rng) * rng.uniform(0, 1.5)
    backscatter += _clouds(road.shape, 8, rng) * (1.8 * rng.random() ** 2)
    backscatter += (rng.uniform(-14, -6) - backscatter) * (1 - rough) * _ramp(grey, 0.14, 0.07)  # water
    if road.any():
        unlike = cv2.transform(cv2.absdiff(colour, cv2.mean(colour, road.astype(np.uint8))), np.ones((1, 3)))
        backscatter += _ramp(unlike, 0.3, 0.1) * _ramp(roughness, 0.05, 0.02) * (paving_db * rng.uniform(0, 0.9))

    to_road_px = _depth(~road)
    crowns = _clouds(road.shape, 4, rng)
    wooded = rough * _ramp(broad, 0.4, 0.2)
    trees = (wooded + 0.15 * crowns + 0.2 * _clouds(road.shape, 14, rng) > rng.uniform(0.5, 1.2)) & (to_road_px > 1)
    if rng.random() < 0.3:  # avenues
        trees |= (np.abs(to_road_px - rng.uniform(3, 6)) < 2) & (crowns + _clouds(road.shape, 50, rng) > 0)
    heights = trees * (rng.uniform(1.5, 5) * (1 + 0.3 * crowns))
    backscatter += trees * (rng.uniform(1, 5) + crowns * rng.uniform(0.3, 1.5) - 0.5 * backscatter)

    roofs = cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((13, 13), np.uint8))
    built = (roofs > rng.uniform(0.18, 0.4)) & (to_road_px > 2)
    heights[built] = rng.uniform(1.5, 4)
    backscatter += built * (rng.uniform(0, 8) + 3 * crowns)
    return Ground(backscatter, heights, built, to_road_px, _bearing(to_road_px, rng), paving_db)


def add_fields(ground: Ground, rng: Generator) -> None:
    """Parcels, some as dark as a road, with a ditch, fence or hedge along a side."""
    parcels, borders = np.zeros_like(ground.backscatter), np.zeros_like(ground.backscatter)
    for _ in range(rng.integers(2, 10)):
        corners = _box(
            _anywhere(ground, rng), (12, 30) + rng.random(2) * (60, 120), ground.bearing + 90 * rng.integers(2)
        )
        cv2.fillConvexPoly(parcels, corners, (rng.normal(0, 2) if rng.random() < 0.85 else ground.paving_db,))
        side = corners[: rng.integers(2, 4)]
        cv2.polylines(borders, [side], False, (rng.normal(3, 4),))
        if rng.random() < 0.2:
            cv2.polylines(ground.heights, [side], False, (rng.uniform(2, 7),), 3)
            cv2.polylines(borders, [side], False, (4,), 3)
    ground.backscatter += parcels * (ground.heights == 0) + borders


def add_houses(ground: Ground, rng: Generator) -> None:
    """Bright rows, set back from the streets."""
    setback_px, depth_px = rng.uniform(3, 7), rng.uniform(4, 12)
    plots = _clouds(ground.built.shape, 4, rng)
    houses = np.abs(ground.to_road_px - setback_px - depth_px / 2) + 1.5 * plots < depth_px / 2
    houses &= (plots < 0.7) & (_clouds(plots.shape, 70, rng) < rng.uniform(0, 2))
    ground.backscatter += houses * (rng.uniform(4, 9) - 2 * plots - ground.backscatter)
    ground.heights[houses] = rng.uniform(1.5, 4)
    ground.built |= houses


def add_buildings(ground: Ground, rng: Generator) -> None:
    """Sheds with dark roofs and bright ridges, or rows of blocks whose shadows look like streets."""
    built, roadside = np.zeros(ground.built.shape, np.uint8), (ground.to_road_px < 2).astype(np.uint8)
    for _ in range(rng.integers(3, 18)):
        centre, bearing = _anywhere(ground, rng), ground.bearing + 90 * rng.integers(2)
        is_shed = rng.random() < 0.5
        size = (10, 8) + rng.random(2) * (45, 27) if is_shed else (5, 3) + rng.random(2) * (35, 4)
        across = np.array([-np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
        roof_db, height, gap = (
            rng.uniform(-10, 4) if is_shed else rng.uniform(-1, 9),
            rng.uniform(2, 8),
            rng.uniform(3, 9),
        )
        for row in range(1 if is_shed else rng.integers(2, 6)):
            corners = _box(centre + across * row * (size[1] + gap), size, bearing)
            if cv2.countNonZero(cv2.fillConvexPoly(np.zeros_like(built), corners, (1,)) & roadside):
                break
            for layer, value in ((ground.backscatter, roof_db), (ground.heights, height), (built, 1)):
                cv2.fillConvexPoly(layer, corners, (value,))
            if is_shed:
                ridges = np.linspace(corners[:2], corners[:1:-1], rng.integers(2, 8)).round().astype(np.int32)
                cv2.polylines(ground.backscatter, list(ridges), False, (roof_db + rng.uniform(3, 14),))
    ground.backscatter += built * _clouds(built.shape, 3, rng) * rng.uniform(1, 3.5)
    ground.built |= built > 0


def add_railway(ground: Ground, rng: Generator) -> None:
    """Ballast and rails are a bright band."""
    bed = _blur(_course(ground, rng.uniform(0, 0.01), int(rng.integers(2, 9)), rng), 0.7)
    _cover(ground, bed, rng.uniform(3, 9))


def add_pond(ground: Ground, rng: Generator) -> None:
    water = np.zeros_like(ground.backscatter)
    for _ in range(rng.integers(1, 4)):
        cv2.fillConvexPoly(water, _box(_anywhere(ground, rng), rng.uniform(10, 65, 2), ground.bearing), (1,))
    _flood(ground, water * (ground.to_road_px > 4), rng.uniform(1, 4), rng)


def add_canal(ground: Ground, rng: Generator) -> None:
    """Unlike a road, it has ragged, bright banks and an uneven width, and roads cross over it."""
    width_px = int(np.exp(rng.uniform(0.8, 2.8)))
    water = _course(ground, 0.15 * rng.random() ** 2, width_px, rng) * (ground.to_road_px > 2)
    _flood(ground, water, 0.8 + width_px / 6, rng)


def pave(ground: Ground, road: np.ndarray, rng: Generator) -> None:
    """Dark roads, fainter where narrow, with verges, kerbs, rails, medians and vehicles."""
    shape = road.shape
    inside_px = _depth(road)
    half_width_px = cv2.dilate(inside_px, np.ones((9, 9), np.uint8))
    # Labels of one width stand for roads of many.
    beyond_px = _blur(ground.to_road_px - inside_px, 0.9) - rng.uniform(-0.8, 1.5) - 0.4 * _clouds(shape, 60, rng)
    stretches = _clouds(shape, 45, rng)
    if rng.random() < 0.4:  # front gardens and verges, clear of clutter
        _cover(ground, _ramp(beyond_px, rng.uniform(2, 6), 1), ground.paving_db * rng.uniform(-0.2, 0.6))
    surface_db = ground.paving_db * (0.7 + 0.3 * _ramp(half_width_px, 2, 5)) * (1 + 0.2 * _clouds(shape, 35, rng))
    _cover(ground, _ramp(beyond_px, 0.8, -0.8), surface_db)
    if rng.random() < 0.4:  # ditches, footways and fences run beside the road
        spacing_px, reach_px = rng.uniform(3.5, 8), rng.uniform(5, 14)
        beside = _ramp(beyond_px, 1, 2) * _ramp(beyond_px, reach_px, reach_px - 2) * _ramp(stretches, 1, 0)
        ground.backscatter += beside * np.sin(beyond_px * (2 * np.pi / spacing_px)) * rng.uniform(2, 5)
    posts = 1 + rng.uniform(0, 0.6) * _clouds(shape, 3, rng)
    if rng.random() < 0.5:
        kerbs = _ramp(np.abs(beyond_px - rng.uniform(1, 2.5)), 1.3, 0.3) * _ramp(stretches, -0.8, 0.5)
        ground.backscatter += kerbs * posts * rng.uniform(2, 8)
    if rng.random() < 0.55:
        ridge = -cv2.Laplacian(_blur(inside_px, 1.2), cv2.CV_32F)
        median = _ramp(ridge, 0.25, 0.55) * (inside_px > rng.uniform(3, 5)) * _ramp(stretches, 1.3, 0.8)
        ground.backscatter += median * posts * (rng.uniform(0, 5) - 0.7 * ground.paving_db)
    lanes = np.flatnonzero(road)
    ground.backscatter.flat[rng.choice(lanes, int(len(lanes) * 0.02 * rng.random() ** 3))] = 7


def illuminate(ground: Ground, rng: Generator) -> np.ndarray:
    """The power received: tall things cast shadows away from the radar, and lie over the ground towards it."""
    angle = rng.uniform(0, 2 * np.pi)
    look = np.array([np.cos(angle), np.sin(angle)])
    heights = ground.heights
    shade = heights
    for step in (1, 2, 4):  # in sums, every length up to 7
        shade = np.maximum(shade, _shifted(shade, look * step) - step)
    power = _power(ground.backscatter - rng.uniform(5, 14) * _ramp(shade - heights, 0, 1.5))

    built = _blur(ground.built.astype(np.float32), 0.8)
    facing = sum(cv2.Sobel(built, cv2.CV_32F, 1 - axis, axis, scale=look[axis] / 3.5) for axis in (0, 1))
    glints = rng.uniform(7, 16) + 4 * _clouds(heights.shape, 5, rng)
    walls = np.maximum(facing, 0) * facing**2 * _power(glints)  # the double bounce off ground and wall
    raised = power * _ramp(heights, 0.5, 2)
    lean = look * -rng.uniform(0.5, 3)
    return power - 0.6 * raised + walls + 0.3 * (_shifted(raised + walls, lean / 2) + _shifted(raised, lean))


def point_scatterers(ground: Ground, rng: Generator) -> np.ndarray:
    """The power of poles and corners, mostly near buildings. The brightest have a cross of sidelobes."""
    shape = ground.built.shape
    share = rng.uniform(0, 0.04)
    rows, cols = (rng.integers(side, size=int(ground.built.size * share)) for side in shape)
    kept = rng.random(len(rows)) < cv2.blur(ground.built.astype(np.float32), (11, 11))[rows, cols] + 0.01
    rows, cols = rows[kept], cols[kept]
    power = np.zeros(shape, np.float32)
    power[rows, cols] = _power(rng.normal(15, 4, len(rows)))
    angle = rng.uniform(0, np.pi)
    arms = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    for index in rng.permutation(len(rows))[: rng.choice(3, p=(0.7, 0.2, 0.1))]:
        for reach_px, level in ((14, 1.5), (7, 8), (2, 100)):
            ends = (cols[index], rows[index]) + np.stack([arms, -arms], axis=1) * reach_px
            cv2.polylines(power, list(ends.round().astype(np.int32)), False, (level,))
    return _blur(power, 0.6)


def speckle(power: np.ndarray, rng: Generator) -> np.ndarray:
    """Amplitude, with thermal noise and speckle that is correlated between neighbours."""
    fading, grain_px = np.zeros_like(power), rng.uniform(0.55, 0.85)
    for _ in range(4):  # the real and imaginary parts of two looks
        cv2.accumulateSquare(_blur(_noise(power.shape, rng), grain_px), fading)
    depth = rng.uniform(0.6, 1)  # under 1 stands for more looks
    power = _blur(power, 0.5) + 10 ** rng.uniform(-1.9, -1)
    return np.sqrt(power * (fading * (depth / fading.mean()) + (1 - depth)))


def deliver(amplitude: np.ndarray, rng: Generator) -> np.ndarray:
    """Saturate, resample and round, as 8-bit products are. Ringing leaves black specks beside bright things."""
    amplitude = np.minimum(amplitude, _percentiles(amplitude, rng.uniform(98, 100)))
    amplitude = _blur(amplitude, rng.uniform(0.4, 0.6))
    amplitude += (amplitude - _blur(amplitude, 1.2)) * rng.uniform(0.2, 1.1)
    return amplitude + _noise(amplitude.shape, rng) * rng.uniform(0.05, 0.45)


def stretch(amplitude: np.ndarray, rng: Generator) -> np.ndarray:
    """As `imagery.radiometry.Stretch` does to a scene of which this is a part."""
    tone = np.log(np.maximum(amplitude, 0.03))
    low, high = _percentiles(tone, STRETCH_PERCENTILES)
    low, high = low - rng.uniform(-0.1, 0.5), high + 0.6 * rng.random() ** 6
    return np.clip((tone - low) / max(high - low, 1), *TONE_LIMITS).astype(np.float32)


def _flood(ground: Ground, water: np.ndarray, rounding_px: float, rng: Generator) -> None:
    depth = _blur(water, rounding_px) * (1 + 0.14 * _clouds(water.shape, 22, rng) + 0.08 * _clouds(water.shape, 5, rng))
    wet = _ramp(depth, 0.4, 0.6)
    bank = _shifted(cv2.dilate(wet, np.ones((3, 3), np.uint8)), rng.uniform(-2, 2, 2))
    ground.backscatter += bank * (rng.uniform(2, 8) + 2 * _clouds(water.shape, 7, rng))
    # Water may be no darker than the roads, or a model would tell the two apart by tone alone.
    _cover(ground, wet, min(ground.paving_db, -5) - rng.uniform(-2, 4))


def _cover(ground: Ground, share: np.ndarray, decibels: float | np.ndarray) -> None:
    """Replace a share of each pixel with a flat surface."""
    ground.backscatter += share * (decibels - ground.backscatter)
    ground.heights *= share < 0.5
    ground.built &= share < 0.5


def _course(ground: Ground, winding: float, width_px: int, rng: Generator) -> np.ndarray:
    """A band across the patch, as 0 or 1."""
    steps = max(ground.built.shape) // 4 + 2
    start = np.radians(ground.bearing + 90 * rng.integers(2)) if rng.random() < 0.5 else rng.uniform(0, np.pi)
    heading = start + np.cumsum(rng.normal(0, 2 * winding, steps))
    path = 8 * np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0)
    path += _anywhere(ground, rng) - path[steps // 2]
    band = np.zeros_like(ground.backscatter)
    return cv2.polylines(band, [np.rint(path * 16).astype(np.int32)], False, (1,), width_px, cv2.LINE_8, 4)


def _bearing(to_road_px: np.ndarray, rng: Generator) -> float:
    """The commonest direction of the roads, modulo a right angle."""
    coarse = np.minimum(to_road_px[::4, ::4], 15)
    slope = cv2.Sobel(coarse, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(coarse, cv2.CV_32F, 0, 1)
    return float(np.angle(np.square(np.square(slope)).sum(), deg=True) / 4) if slope.any() else rng.uniform(0, 90)


def _depth(mask: np.ndarray) -> np.ndarray:
    """How many pixels inside the mask each pixel is, up to 99."""
    return cv2.threshold(cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 3), 99, 99, cv2.THRESH_TRUNC)[1]


def _anywhere(ground: Ground, rng: Generator) -> np.ndarray:
    return rng.random(2) * ground.built.shape[::-1]


def _box(centre: np.ndarray, size: np.ndarray, bearing: float) -> np.ndarray:
    return cv2.boxPoints((centre.tolist(), size.tolist(), float(bearing))).astype(np.int32)


def _clouds(shape: tuple[int, ...], grain_px: int, rng: Generator) -> np.ndarray:
    """Smooth noise with a deviation of about 1."""
    cells = rng.standard_normal([side // grain_px + 2 for side in shape], np.float32)
    return cv2.resize(cells, shape[::-1], interpolation=cv2.INTER_CUBIC)


def _noise(shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    """White, from -0.5 to 0.5. Drawing bytes is much faster than drawing floats."""
    size = shape[0] * shape[1]
    draws = rng.bit_generator.random_raw(size // 8 + 1).view(np.int8)[:size].reshape(shape)
    return (draws.astype(np.float32) + 0.5) * (1 / 256)


def _percentiles(image: np.ndarray, percents: float | tuple[float, float]) -> np.ndarray:
    """Of a sample of the pixels."""
    ranked = np.sort(image[::5, ::5], axis=None)
    return ranked[(np.asarray(percents) / 100 * len(ranked)).astype(int)]


def _shifted(image: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Moved by whole pixels, at most `MAX_SHIFT_PX`."""
    (col, row), (height, width) = MAX_SHIFT_PX - np.rint(by).astype(int), image.shape
    padded = cv2.copyMakeBorder(image, *[MAX_SHIFT_PX] * 4, cv2.BORDER_REPLICATE)
    return padded[row : row + height, col : col + width]


def _blur(image: np.ndarray, sigma_px: float) -> np.ndarray:
    side = 2 * int(2.5 * sigma_px) + 1
    return cv2.GaussianBlur(image, (side, side), sigma_px)


def _ramp(values: np.ndarray, zero_at: float, one_at: float) -> np.ndarray:
    """From 0 to 1 between the two values. OpenCV clips several times faster than NumPy."""
    share = (values - zero_at) * (1 / (one_at - zero_at))
    cv2.threshold(share, 1, 1, cv2.THRESH_TRUNC, share)
    return cv2.threshold(share, 0, 0, cv2.THRESH_TOZERO, share)[1]


def _standard(values: np.ndarray, least_deviation: float) -> np.ndarray:
    """In deviations from the mean, up to 2.5."""
    mean, deviation = (float(statistic[0, 0]) for statistic in cv2.meanStdDev(values))
    reach = 2.5 * max(deviation, least_deviation)
    return 5 * _ramp(values, mean - reach, mean + reach) - 2.5


def _power(decibels: np.ndarray) -> np.ndarray:
    return np.exp(decibels * np.float32(np.log(10) / 10))

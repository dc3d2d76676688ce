"""Where the roads run. Coordinates are pixels of one metre, as (col, row)."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ..network.lines import length, normals, resample

MAIN_WIDTH_M = 10.0
CROSS_WIDTH_M = 9.0
STREET_WIDTHS_M = (7.0, 8.0)
BLOCK_M = 62.0  # the least room between streets: two gardens back to back
AREA_PER_STREET_M2 = 65_000


def road_network(rng: np.random.Generator, size: int) -> tuple[list[np.ndarray], list[float]]:
    """Lines and their widths: a main road from left to right, one that crosses it, then side streets."""
    lines = [_through_road(rng, size), _through_road(rng, size)[:, ::-1]]
    widths = [MAIN_WIDTH_M, CROSS_WIDTH_M]
    wanted = 2 + max(1, round(size**2 / AREA_PER_STREET_M2))
    for _ in range(30 * wanted):
        if len(lines) == wanted:
            break
        street = _side_street(rng, lines, size)
        if street is not None:
            lines.append(street)
            widths.append(float(rng.choice(STREET_WIDTHS_M)))
    return lines, widths


def _through_road(rng: np.random.Generator, size: int) -> np.ndarray:
    knots = np.linspace(0, size, max(3, round(size / 170)) + 1)
    drift = np.linspace(-1, 1, len(knots)) * rng.uniform(-0.14, 0.14) * size
    sway = rng.uniform(0.06, 0.18, len(knots)) * knots[1] * (-1) ** (np.arange(len(knots)) + rng.integers(2))
    curve = CubicSpline(knots, size * rng.uniform(0.4, 0.6) + drift + sway, bc_type="natural")
    cols = np.linspace(0, size, size)
    return resample(np.c_[cols, curve(cols)], 1.0)


def _side_street(rng: np.random.Generator, lines: list[np.ndarray], size: int) -> np.ndarray | None:
    """A street that leaves a road squarely and ends on another, at the edge, or blind. None if there is no room."""
    points = np.concatenate(lines)
    across = np.concatenate([normals(line) for line in lines])
    ends = np.array([line[end] for line in lines for end in (0, -1)])
    index = rng.integers(len(points))
    start, (east, south) = points[index], across[index] * rng.choice((-1, 1))
    steps = int(rng.uniform(0.3, 0.7) * min(size, 900))
    bending = gaussian_filter1d(rng.normal(0, 0.075, steps), 30) * np.minimum(np.arange(steps) / 40, 1)
    angles = np.arctan2(south, east) + np.cumsum(bending)
    street = np.vstack([start, start + np.cumsum(np.c_[np.cos(angles), np.sin(angles)], axis=0)])
    outside = np.flatnonzero(((street < 0) | (street > size)).any(axis=1))
    if len(outside):
        street = np.vstack([street[: outside[0]], street[outside[0]].clip(0, size)])

    gaps, nearest = cKDTree(points).query(street)
    crowded = np.flatnonzero(gaps < np.minimum(0.8 * np.arange(len(street)) - 1, BLOCK_M))
    if len(crowded):
        first = crowded[0]
        meets = first + int(gaps[first : first + round(1.25 * BLOCK_M)].argmin())
        if gaps[meets] < 1 and np.hypot(*(ends - street[meets]).T).min() > BLOCK_M:
            street = np.vstack([street[: meets - 1], points[nearest[meets]]])
        else:
            street = street[:first]
    too_short = len(street) < 2 or length(street) < min(150, 0.25 * size)
    return None if too_short or np.hypot(*(ends - start).T).min() < min(BLOCK_M, size / 8) else street


def distance_to_kerb(lines: list[np.ndarray], widths: list[float], size: int, reach: int) -> np.ndarray:
    """For each pixel's centre, the exact distance to the edge of a road: negative on it, and at most `reach`."""
    kerb = np.full((size, size), reach, np.float32)
    for line, width in zip(lines, widths):
        margin = reach + width / 2
        for start, end in zip(line[:-1], line[1:]):
            left, top = (np.minimum(start, end) - margin).clip(0, size).astype(int)
            right, bottom = (np.maximum(start, end) + margin + 1).clip(0, size).astype(int)
            cols, rows = np.arange(left, right) + 0.5 - start[0], np.arange(top, bottom)[:, None] + 0.5 - start[1]
            east, south = end - start
            share = ((cols * east + rows * south) / max(east**2 + south**2, 1e-12)).clip(0, 1)
            part = kerb[top:bottom, left:right]
            np.minimum(part, np.hypot(cols - share * east, rows - share * south) - width / 2, out=part)
    return kerb

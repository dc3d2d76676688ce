"""Polylines as (n, 2) arrays."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d
from shapely.geometry import LineString


def coordinates(line: LineString) -> np.ndarray:
    return np.asarray(line.coords, float).reshape(len(line.coords), -1)[:, :2]


def as_complex(points: np.ndarray) -> np.ndarray:
    """From the first two columns. Arithmetic on few points is several times quicker so."""
    return np.ascontiguousarray(points[..., :2], float).view(complex)[..., 0]


def as_pairs(points: np.ndarray | list[complex]) -> np.ndarray:
    return np.array(points, complex).view(float).reshape(-1, 2)


def unit(angles: np.ndarray | float) -> np.ndarray:
    """The unit vectors at these angles, as (..., 2)."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def angle_of(vectors: np.ndarray) -> np.ndarray:
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def wrapped(angles: np.ndarray) -> np.ndarray:
    """The same angles, from -pi to pi."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def project(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance from each point to its segment, and the share of the segment at which it is nearest.

    All three are of shape (..., 2), and broadcast. A segment may be of no length.
    """
    (dx, dy), (x, y) = ((vector[..., 0], vector[..., 1]) for vector in (end - start, points - start))
    share = np.clip((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-300), 0, 1)
    return np.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2), share


def nearest_on_line(points: np.ndarray, point: np.ndarray) -> tuple[float, int, np.ndarray]:
    """The distance from a point to a polyline, the index of the nearest segment, and the nearest point."""
    gaps, shares = project(point, points[:-1], points[1:])
    index = int(gaps.argmin())
    return float(gaps[index]), index, points[index] + shares[index] * (points[index + 1] - points[index])


def distances(points: np.ndarray) -> np.ndarray:
    """The length of the line up to each vertex."""
    return np.concatenate([[0], np.cumsum(np.hypot(*(points[1:] - points[:-1]).T))])


def length(points: np.ndarray) -> float:
    moves = points[1:] - points[:-1]
    return float(np.hypot(moves[:, 0], moves[:, 1]).sum())


def resample(points: np.ndarray, step: float) -> np.ndarray:
    """Evenly spaced points about `step` apart, with the same two ends."""
    along = distances(points)
    steps = max(1, round(along[-1] / step))
    return as_pairs(np.interp(np.arange(steps + 1) / steps * along[-1], along, as_complex(points)))


def smooth(points: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth evenly spaced points by a Gaussian of `sigma` points. The ends stay, and bends hardly shrink."""
    pad = min(round(4 * sigma), len(points) - 1)
    if len(points) < 3 or pad < 1:
        return points
    padded = np.concatenate([2 * points[0] - points[pad:0:-1], points, 2 * points[-1] - points[-2 : -pad - 2 : -1]])
    result = correlate1d(padded, _smoothing_kernel(sigma), axis=0, mode="nearest")[pad:-pad]
    result[0], result[-1] = points[0], points[-1]
    return result


@lru_cache(maxsize=16)
def _smoothing_kernel(sigma: float) -> np.ndarray:
    """A Gaussian, plus its smoothed residual, which undoes the pull towards the inside of a bend."""
    radius = round(4 * sigma)
    once = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    once /= once.sum()
    return 2 * np.pad(once, radius) - np.convolve(once, once)


def simplify(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Douglas-Peucker. A loop stays a loop."""
    is_loop = len(points) > 3 and bool((points[0] == points[-1]).all())
    return points if len(points) < 3 else coordinates(LineString(points).simplify(tolerance, preserve_topology=is_loop))


def normals(points: np.ndarray) -> np.ndarray:
    """The unit vector across the line at each vertex."""
    places = as_complex(points)
    places = np.concatenate([places[:1], places, places[-1:]])
    tangents = places[2:] - places[:-2]
    return as_pairs(1j * tangents / np.maximum(np.abs(tangents), 1e-9))


def directions(points: np.ndarray) -> np.ndarray:
    """The line's angle at each vertex."""
    return angle_of(np.gradient(points, axis=0))


def points_across(points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The points at these offsets to the right of each vertex, as (vertex, offset, 2)."""
    return points[:, None] + normals(points)[:, None] * offsets[:, None]


def recentred(
    points: np.ndarray, offsets: np.ndarray, weights: np.ndarray, sigma: float, damping: float = 0
) -> np.ndarray:
    """Evenly spaced points, moved to the right by a weighted mean of the offsets within about `sigma` points.

    So where the road is hidden, its neighbours decide. `damping` is the weight of staying in place.
    """
    pull, weight = gaussian_filter1d([weights * offsets, weights], sigma, axis=1, mode="nearest")
    return points + normals(points) * (pull / (weight + damping + 1e-12))[:, None]


def runs(flags: np.ndarray) -> list[slice]:
    """The stretches of two points or more for which the flag holds."""
    padded = np.concatenate([[False], flags, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2]) if stop - start > 1]

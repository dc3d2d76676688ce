"""From the windows' path to the road's centre and width, by cross-sections averaged along the road."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...imagery.strips import edge_offsets
from ...network.lines import directions, normals, recentred, resample, smooth
from .appearance import Appearance
from .texture import Texture

POINTS_PER_WIDTH = 4
ACROSS = np.linspace(-1.6, 1.6, 33)  # in widths
EDGES = np.outer((-1, 1), np.linspace(0.15, 1.3, 47)).ravel()  # where an edge may lie
CLICK_ERROR = 0.15  # in widths: how far off a window is placed by chance
SHIFTS = np.linspace(-0.5, 0.5, 21)


def cross_sections(texture: Texture, line: np.ndarray, width: float) -> np.ndarray:
    """The tones across the line at each of its points. Where there is no data they are those of the rest."""
    tones = texture.strips(line, directions(line), np.zeros(1), ACROSS * width)[:, 0].T
    valid = np.isfinite(tones)
    usual = np.where(valid, tones, 0).sum(axis=0) / np.maximum(valid.sum(axis=0), 1)
    return np.where(valid, tones, usual)


def dense(path: np.ndarray, width: float) -> np.ndarray:
    return smooth(resample(path, width / POINTS_PER_WIDTH), POINTS_PER_WIDTH)


def centred(texture: Texture, path: np.ndarray, width: float) -> np.ndarray:
    """A dense, smooth line down the middle of the dark band that the path follows."""
    line = dense(path, width)
    sections = gaussian_filter1d(cross_sections(texture, line, width), 1.2 * POINTS_PER_WIDTH, axis=0, mode="nearest")
    offsets = np.abs(ACROSS[:, None] - SHIFTS)
    road, verges = np.clip((0.5 - offsets) * 5, 0, 1), np.clip(np.minimum(offsets - 0.5, 1.1 - offsets) * 5, 0, 1)
    contrast = sections @ (verges / verges.sum(axis=0) - road / road.sum(axis=0))
    peak = np.maximum(contrast.max(axis=1), 0)
    shift = SHIFTS[(contrast - np.median(peak) * SHIFTS**2).argmax(axis=1)]
    weights = np.minimum(peak, np.median(peak)) ** 2 + 1e-6
    line = smooth(recentred(line, shift * width, weights, POINTS_PER_WIDTH), 1.2 * POINTS_PER_WIDTH)
    return _straight_at_nodata(texture, line, width)


def _straight_at_nodata(texture: Texture, line: np.ndarray, width: float) -> np.ndarray:
    """Where the data's edge cuts the cross-sections, nothing holds the line to the centre: it goes straight on."""
    tones = texture.strips(line, directions(line), np.zeros(1), np.array([-width, width]))
    whole = np.flatnonzero(np.isfinite(tones).all(axis=(0, 1)))
    span = 2 * POINTS_PER_WIDTH
    if len(whole) <= 2 * span:
        return line
    line = line.copy()
    for points, last in ((line, whole[-1]), (line[::-1], len(line) - 1 - whole[0])):
        cut = len(line) - 1 - last
        if 0 < cut <= 3 * POINTS_PER_WIDTH:  # a longer stretch runs along the edge
            last -= POINTS_PER_WIDTH
            points[last:] = (
                points[last] + np.outer(np.arange(len(line) - last), points[last] - points[last - span]) / span
            )
    return line


def measured_width(texture: Texture, line: np.ndarray, width: float, prior: float) -> float:
    """The distance between the band's steepest edges. `prior`, from 0 up, is how far `width` is believed."""
    rise = np.interp(EDGES, ACROSS, np.gradient(np.median(cross_sections(texture, line, width), axis=0)))
    steepness = np.maximum(rise * np.sign(EDGES), 0) * np.exp(-prior * np.log(2 * np.abs(EDGES)) ** 2)
    return float(np.nan_to_num(np.abs(edge_offsets(steepness, EDGES, peak_share=0.6)[0]), nan=0.5).sum() * width)


def displacement(road: Appearance, line: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """How far the road lies from its dark band, by the point `axis` in the middle of the user's window.

    Shadow and layover move the band the same way all over a scene. Where the road is clear, its edges are surer than
    any click, and nothing is moved.
    """
    nearest = np.hypot(*(line - axis).T).argmin()
    across, width = normals(line)[nearest], road.shape.width
    offset = float((axis - line[nearest]) @ across)
    return across * np.sign(offset) * np.clip(abs(offset) - CLICK_ERROR * width, 0, 0.6 * width) * road.by_clarity(1, 0)

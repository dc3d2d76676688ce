"""Straight links between junctions, as rough directions of the roads. Sun et al. 2022, figure 2b."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

OFFSET_ANGLE = np.radians(30)  # the paper's beta: within it, a road goes straight on
CROSSING_ANGLE = np.radians(60)  # its alpha: past it, a road crosses
LONGEST_LINK_M = 1000.0
NEIGHBOURS = 12


def link(points_m: np.ndarray, longest_m: float = LONGEST_LINK_M) -> np.ndarray:
    """Pairs of indices, (m, 2). Each point reaches for its nearest neighbour in up to four directions."""
    count = len(points_m)
    if count < 2:
        return np.zeros((0, 2), int)
    tree = cKDTree(points_m, balanced_tree=False)
    gaps, others = (found[:, 1:] for found in tree.query(points_m, NEIGHBOURS + 1, distance_upper_bound=longest_m))
    exists = np.isfinite(gaps) & (gaps > 0)
    places = points_m @ (1, 1j)
    ways = ((places[others % count] - places[:, None]) / np.where(exists, gaps, np.inf)).astype(np.complex64)

    relative = ways * _benchmarks(ways).conj()[:, None]
    straight, crossing = np.cos(OFFSET_ANGLE), np.sin(CROSSING_ANGLE)
    pairs = []
    for sector in (
        relative.real > straight,
        relative.real < -straight,
        relative.imag > crossing,
        relative.imag < -crossing,
    ):
        starts = np.flatnonzero(sector.any(axis=1))
        pairs.append(np.c_[starts, others[starts, sector[starts].argmax(axis=1)]])
    keys = np.unique(np.sort(np.concatenate(pairs), axis=1).astype(np.int64) @ (count, 1))
    return np.c_[keys // count, keys % count]


def _benchmarks(ways: np.ndarray) -> np.ndarray:
    """Each point's benchmark direction: to the nearest neighbour that is in line with another, or else the nearest.

    `ways` are unit complex numbers, nearest first, and 0 where there is no neighbour.
    """
    benchmarks = ways[:, 0].copy()
    open_rows = np.arange(len(ways))
    for rank in range(4):
        cosines = np.abs((ways[open_rows] * ways[open_rows, rank].conj()[:, None]).real)
        in_line = (cosines > np.cos(OFFSET_ANGLE)).sum(axis=1) > 1
        benchmarks[open_rows[in_line]] = ways[open_rows[in_line], rank]
        open_rows = open_rows[~in_line]
    return benchmarks

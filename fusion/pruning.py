"""Graph pruning: a short piece of road far from every other is a false one (Fu 2024, equations 16 to 18)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..network.components import components
from ..network.lines import length, resample
from .settings import WIDTH_PX, FusionSettings

LONG_WIDTHS = 50  # a piece this long is a road, however far from the others


def pieces_of(lines: Sequence[np.ndarray]) -> np.ndarray:
    """The number of the connected piece that each line belongs to."""
    ends = np.array([line[end] for line in lines for end in (0, -1)])
    nodes = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 2)
    return components(nodes.max() + 1, *nodes.T)[nodes[:, 0]]


def keep_connected(lines: Sequence[np.ndarray], settings: FusionSettings) -> np.ndarray:
    """Which lines, in pixels, stay. The longest piece always does, or one far speck would erase the network."""
    if not lines:
        return np.zeros(0, bool)
    pieces = pieces_of(lines)
    lengths = np.bincount(pieces, [length(line) for line in lines])
    kept = lengths == lengths.max()
    if not settings.published:
        kept |= lengths >= LONG_WIDTHS * WIDTH_PX
    points = [resample(line, WIDTH_PX) for line in lines]
    owners = np.repeat(pieces, [len(line) for line in points])
    tree = cKDTree(np.concatenate(points), balanced_tree=False)
    for line, piece in zip(points, pieces):
        if not kept[piece]:
            near = tree.query_ball_point(line, settings.max_distance * WIDTH_PX)
            kept[piece] = any((owners[found] != piece).any() for found in near)
    return kept[pieces]

"""How the time to thin and link POIs grows with their number."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from ..network.pois import prepare
from .harness import Figure


def run() -> Iterator[Figure]:
    small, large = _seconds(25_000), _seconds(100_000)
    yield Figure("100,000 POIs thinned and linked", large, unit="s")
    yield Figure("four times the POIs: times as long", large / small, at_most=6)


def _seconds(count: int) -> float:
    """A town of 200 m blocks: half the points crowd its junctions, and half lie anywhere."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100 * count**0.5, (count, 2))
    points[::2] = np.round(points[::2] / 200) * 200 + rng.normal(0, 8, points[::2].shape)
    start = time.process_time()
    prepare(points, points)
    return time.process_time() - start

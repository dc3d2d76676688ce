"""How the time of an evaluation grows with the length of road."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from shapely.geometry import LineString

from ..analysis.evaluate import EvaluationSettings, evaluate
from ..synthetic.scene import EPSG, ORIGIN
from .harness import Figure, measure

BLOCK_M = 250


def streets(length_km: float) -> tuple[list[LineString], list[LineString]]:
    """A map, and its reference: a crooked lattice of about this length. The map is 1 m unsteady, and lacks a tenth."""
    random = np.random.default_rng(0)
    side = round((1 + np.sqrt(1 + 2000 * length_km / BLOCK_M)) / 2)
    corners = np.indices((side, side)).transpose(1, 2, 0) * BLOCK_M + random.normal(ORIGIN, 15, (side, side, 2))

    def blocks(points: np.ndarray) -> np.ndarray:
        pairs = (points[:-1], points[1:]), (points[:, :-1], points[:, 1:])
        return np.concatenate([np.linspace(start, end, 6, axis=2).reshape(-1, 6, 2) for start, end in pairs])

    reference, found = blocks(corners), blocks(corners + random.normal(0, 1, corners.shape))
    found[:, 1:-1] += random.normal(0, 1, found[:, 1:-1].shape)
    return list(map(LineString, found[random.random(len(found)) > 0.1])), list(map(LineString, reference))


def seconds_to_evaluate(length_km: float) -> tuple[float, float]:
    """And the true length of the reference, in km."""
    roads, reference = streets(length_km)
    start = time.process_time()
    result = evaluate(roads, reference, f"EPSG:{EPSG}", EvaluationSettings())
    _ = result.figures, result.by_cell, list(result.stretches())
    return time.process_time() - start, result.reference.total_m / 1000


def run() -> Iterator[Figure]:
    small, large = (measure(seconds_to_evaluate, length_km) for length_km in (1000, 10_000))
    for seconds, length_km in (small.result, large.result):
        yield Figure(f"{length_km:,.0f} km of synthetic streets", seconds, unit="s")
    yield Figure("time for 10,000 km over that for 1,000 km", large.result[0] / small.result[0], at_most=12)
    yield Figure("peak memory for 10,000 km", large.peak_mb, unit="MB")

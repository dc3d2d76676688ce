"""A town whose ditches look just like its streets to a radar, and POIs at its junctions to tell them apart."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from shapely.geometry import LineString
from shapely.ops import unary_union

from ..network.lines import resample
from .scene import Scene, generate

SIZE_PX = 560
STREETS_PX = (-110, 90, 280, 470, 670)  # each way; POIs also mark the junctions just outside the picture
POI_ERROR_M = 3.0
MISSING_POIS = 0.05


def decoy_scene(seed: int) -> tuple[Scene, np.ndarray]:
    """A scene whose truth holds only the streets, and its POIs: up to four for each junction, a few metres off."""
    rng = np.random.default_rng(seed)
    nodes = np.array(list(product(STREETS_PX, repeat=2)), float).reshape(5, 5, 2) + rng.uniform(-14, 14, (5, 5, 2))
    streets = [resample(line, 4.0) for line in (*nodes[1:4], *nodes.swapaxes(0, 1)[1:4])]
    streets = [line[((line >= 0) & (line <= SIZE_PX)).all(axis=1)] for line in streets]
    ditches = []
    for block in range(4):
        col, row = 1 + block // 2, 1 + block % 2
        ring = nodes[[col, col + 1, col + 1, col], [row, row, row + 1, row + 1]]
        start, end = np.roll(ring, rng.integers(4), axis=0)[:2]
        # It leaves a street between two junctions, at any angle from a fork to square, and ends in the block.
        mouth = start + rng.uniform(0.3, 0.45) * (end - start)
        way = complex(*(end - start)) * np.exp(1j * rng.uniform(0.6, 1.6))
        ditches.append(np.array([mouth, mouth + np.array([way.real, way.imag]) / abs(way) * rng.uniform(85, 115)]))
    scene = generate(seed, SIZE_PX, roads=[*streets, *ditches], width_m=8.0)
    counts = rng.integers(1, 5, 25) * (rng.random(25) > MISSING_POIS)
    pois = np.repeat(nodes.reshape(-1, 2), counts, axis=0) + rng.normal(0, POI_ERROR_M, (counts.sum(), 2))
    truth = replace(scene, roads=scene.roads[: len(streets)], widths_m=scene.widths_m[: len(streets)])
    return truth, scene.grid.to_map(pois)


def wrong_turns(lines: list[LineString], scene: Scene) -> int:
    """How often the lines leave the scene's roads by more than 6.5 m, for more than 10 m."""
    on_road = unary_union(scene.roads).buffer(6.5)
    strays = (line.difference(on_road) for line in lines)
    return sum(part.length > 10 for stray in strays for part in getattr(stray, "geoms", [stray]))

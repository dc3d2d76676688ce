"""From road maps to pruned centrelines, labelled with the sensors that support them, and from those to a mask."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..imagery import Grid, Window
from ..imagery.writing import create_raster
from ..jobs import SILENT, Feedback
from ..network import Road, centrelines
from ..network.graph import Graph
from ..network.lines import coordinates, resample
from ..network.painting import paint_segments
from ..network.repair import trim_tails
from .pruning import keep_connected
from .segments import SKELETON_REACH_PX, skeleton
from .settings import FAINT, SURE, FusionSettings
from .stage import Layer, tile_windows

SOURCES = ("sar", "optical")
GAP_WIDTHS, SPUR_WIDTHS = 8, 8
TAIL_SCORE = 0.9 * SURE  # a line goes on while its score is above this, on balance
SUPPORT_SHARE = 0.5  # a source supports a line if it sees at least a faint road along this share of it


def tile_chains(maps: Layer, settings: FusionSettings, core: Window) -> list[np.ndarray]:
    """One tile's part of the skeleton. `maps` gives the road map and then each source's, which add a column each."""
    window = core.grown(SKELETON_REACH_PX)
    planes = maps(window).reshape(-1, window.height, window.width)
    runs = skeleton((planes[0] >= SURE).astype(np.float32) if settings.published else planes[0], window, core)
    places = [(run[:, :2] - window.origin).astype(int).T for run in runs]
    return [np.c_[run, planes[1:, rows, cols].T].astype(np.float32) for run, (cols, rows) in zip(runs, places)]


def join_chains(
    chains: Iterable[np.ndarray], grid: Grid, settings: FusionSettings, feedback: Feedback = SILENT
) -> list[Road]:
    """The pruned network from the chains of all tiles."""
    runs = list(chains)
    width = settings.road_width
    graph = Graph(run[:, :4].astype(float) for run in runs)
    graph.merge_chains()
    graph = graph.in_order()
    if settings.published:  # only the spurs that thinning leaves are removed
        repair = centrelines.CentrelineSettings(TAIL_SCORE, gap_m=0, island_m=0)
    else:
        trim_tails(graph, TAIL_SCORE)  # or the faint ends of clutter would be bridged into loops
        repair = centrelines.CentrelineSettings(
            TAIL_SCORE, SPUR_WIDTHS * width, GAP_WIDTHS * width, settings.min_length * width
        )
    roads = centrelines.join_chains(graph.edges.values(), grid, repair, feedback.part(0, 0.8), "fuse")
    lines = [grid.to_pixel(coordinates(road.line)) for road in roads]
    kept = np.flatnonzero(keep_connected(lines, settings))
    sources = _sources([lines[index] for index in kept], runs)
    feedback.progress(1)
    return [replace(roads[index], width_m=width, sources=names) for index, names in zip(kept, sources)]


def _sources(lines: Sequence[np.ndarray], runs: Sequence[np.ndarray]) -> list[str]:
    if not lines or runs[0].shape[1] == 4:
        return [""] * len(lines)
    table = np.concatenate(runs)
    table = table[np.lexsort(table[:, :2].T)]
    table = table[np.r_[True, np.diff(table[:, :2], axis=0).any(axis=1)]]
    tree = cKDTree(table[:, :2], balanced_tree=False)
    names = []
    for line in lines:
        scores = np.fmax(table[tree.query(resample(line, 2))[1], 4:], 0)
        supports = (scores >= FAINT).mean(axis=0) >= SUPPORT_SHARE
        supports[scores.mean(axis=0).argmax()] = True
        names.append("+".join(name for name, flag in zip(SOURCES, supports) if flag))
    return names


def write_mask(path: str | Path, roads: Sequence[Road], grid: Grid, feedback: Feedback = SILENT) -> None:
    """Write 1 within half its width of each road, else 0."""
    pixel_m = grid.pixel_size_m()
    lines = [grid.to_pixel(coordinates(road.line)) for road in roads]
    radii = [np.maximum(road.width_m / pixel_m / 2, 0.71) for road in roads]  # across and down; never a broken line
    boxes = np.array([Window.around(line, radius.max()) for line, radius in zip(lines, radii)]).reshape(-1, 4)
    blocks = tile_windows(grid)
    with create_raster(path, grid, np.uint8) as writer:
        for done, block in enumerate(blocks, 1):
            mask = np.zeros((block.height, block.width), np.uint8)
            corner = boxes[:, :2] - block.origin
            for index in np.flatnonzero(((corner < block[2:]) & (corner + boxes[:, 2:] > 0)).all(axis=1)):
                paint_segments(mask, block, lines[index][:-1], lines[index][1:], radii[index])
            writer.write(block, mask)
            writer.flush()
            feedback.progress(done / len(blocks))

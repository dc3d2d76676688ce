"""Every road that might be, in one window: the graph that a click's network is chosen from."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...imagery import Window
from ...network.graph import CONFIDENCE, WIDTH, XY, Graph, heading, straight
from ...network.known import KnownRoads
from ...network.painting import distance_to_lines
from ...network.repair import bridge_gaps, prune_spurs, reach_border, trim_tails
from ...network.skeleton import chains, crest
from ...network.untangling import untangle
from .settings import ROAD_PX
from .view import View

LEAST_PROBABILITY = 0.06  # no eagerness takes a fainter road
CERTAIN = 0.95  # the probability of the clicked road and of known ones
GAP_PX = 45.0
DOUBLE_PX = 5.0  # a line this near a known road, or within its width, is that road
LEAST_NEW_PX = 6
CROSSING_PX = 9.0


def candidate_graph(view: View, probability: np.ndarray, window: Window, clicked: np.ndarray) -> tuple[Graph, set]:
    """The graph, and its nodes that lie on known roads. `probability` covers the window."""
    known = view.known.inside(window.grown(8))
    # Drawing these roads in gives the others clean junctions with them.
    drawn = distance_to_lines([clicked, *known.lines], window)
    probability = np.maximum(probability, CERTAIN * (1.6 - drawn / (0.4 * ROAD_PX)).clip(0, 1))
    if rejected := view.rejected.inside(window).lines:
        probability[(distance_to_lines(rejected, window) < DOUBLE_PX) & (drawn > DOUBLE_PX - 2)] = 0
    graph = Graph(chains(crest(probability, LEAST_PROBABILITY), probability, window))
    graph.merge_chains()
    prune_spurs(graph, 0.6 * ROAD_PX)
    trim_tails(graph, 1.5 * LEAST_PROBABILITY)
    bridge_gaps(graph, GAP_PX)
    reach_border(graph, view.image.grid.window, GAP_PX / 2)
    untangle(graph)
    for points in graph.edges.values():
        cols, rows = (points[:, XY] - window.origin).clip(0, np.array(window[2:]) - 1).astype(int).T
        points[:, CONFIDENCE] = probability[rows, cols]
    if view.request.reach_m or view.request.bounds:
        graph = Graph(points[run] for points in graph.edges.values() for run in _runs(view.in_reach(points[:, XY])))
    return _without(graph, known) if known and graph.edges else (graph, set())


def _without(graph: Graph, known: KnownRoads) -> tuple[Graph, set]:
    """Cut out what is mapped already, and lead the cut ends on to the known roads."""
    table = graph.points()[0]
    limits = np.cumsum([len(points) for points in graph.edges.values()])[:-1]
    is_new = known.nearest(table[:, XY])[0] > np.clip(table[:, WIDTH] / 2, DOUBLE_PX, 1.5 * DOUBLE_PX)
    pieces: list[np.ndarray] = []
    arrivals = []
    for points, new in zip(graph.edges.values(), np.split(is_new, limits)):
        for run in _runs(new):
            piece = points[run]
            if run.start > 0 and run.stop < len(points) and len(piece) < LEAST_NEW_PX:
                continue
            for end, is_cut in ((0, run.start > 0), (-1, run.stop < len(points))):
                if is_cut:
                    onward = -heading(piece if end == 0 else piece[::-1])
                    arrivals.append((len(pieces), end, known.junction(piece[end, XY] + DOUBLE_PX * onward), onward))
            pieces.append(piece)
    feet = [foot for _, _, foot, _ in arrivals]
    # Two roads that arrive opposite each other are one road crossing, and the network grows through it.
    for a, b in sorted(cKDTree(feet).query_pairs(CROSSING_PX)) if feet else ():
        if arrivals[a][3] @ arrivals[b][3] < -0.8:
            feet[b] = feet[a]
    for (index, end, _, _), foot in zip(arrivals, feet):
        link = straight(np.r_[foot, pieces[index][end, 2:]], pieces[index][end])[:-1]
        pieces[index] = np.r_[link, pieces[index]] if end == 0 else np.r_[pieces[index], link[::-1]]
    return Graph(pieces), {(float(col), float(row)) for col, row in feet}


def _runs(flags: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2]) if stop - start > 1]

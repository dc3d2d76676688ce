"""From lines as people draw them to a network that can be routed on."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from shapely.geometry import MultiLineString
from shapely.geometry.base import BaseGeometry
from shapely.ops import linemerge, unary_union

from ..jobs import SILENT, Feedback
from .polylines import Polylines

TOUCHING_M = 0.001


def noded(lines: Polylines, tolerance_m: float, feedback: Feedback = SILENT) -> Polylines:
    """One line for each stretch between junctions and dead ends, however the roads were split into features.

    Lines join where they cross or touch. Up to the tolerance, an overshoot is cut off and an undershoot made good.
    """
    if not len(lines):
        return lines
    tolerance_m = max(tolerance_m, TOUCHING_M)
    edges = _merged(unary_union(MultiLineString(list(lines))))
    feedback.progress(0.4)
    overshoots = (_dead_ends(edges).sum(axis=1) == 1) & (edges.line_lengths < tolerance_m)
    if overshoots.any() and not overshoots.all():
        edges = _merged(MultiLineString([edge for edge, drop in zip(edges, overshoots) if not drop]))
    feedback.progress(0.7)
    return _join_undershoots(edges.divided(), tolerance_m).divided()


def _merged(lines: BaseGeometry) -> Polylines:
    merged = linemerge(lines) if isinstance(lines, MultiLineString) else lines
    return Polylines.of(getattr(merged, "geoms", [merged]))


def end_nodes(edges: Polylines) -> np.ndarray:
    """The numbers of the nodes at which each line starts and ends, as (n, 2)."""
    ends = edges.xy[np.c_[edges.firsts, edges.lasts].ravel()]
    return np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)[1].reshape(-1, 2)


def _dead_ends(edges: Polylines) -> np.ndarray:
    nodes = end_nodes(edges)
    return np.bincount(nodes.ravel())[nodes] == 1


def _join_undershoots(edges: Polylines, tolerance_m: float) -> Polylines:
    loose = np.c_[edges.firsts, edges.lasts][_dead_ends(edges)]
    _, targets = edges.nearest(edges.xy[loose], tolerance_m, own=edges.places[loose])
    loose, targets = loose[np.isfinite(targets)], targets[np.isfinite(targets)]
    if not len(loose):
        return edges
    # Two side streets that meet a road at one point make one junction, also with one that is there already.
    known = np.sort(np.r_[targets, edges.places[edges.firsts], edges.places[edges.lasts]])
    line = edges.line[np.searchsorted(edges.places, targets)]
    last = edges.places[edges.lasts[line]]
    targets = np.where(last - targets < TOUCHING_M, last, known[np.searchsorted(known, targets - TOUCHING_M)])
    # Ends that face each other would be linked twice.
    links = np.unique(np.sort(np.c_[edges.places[loose], targets], axis=1), axis=0)
    bridges = Polylines(edges.at(links.ravel()), np.arange(links.size) // 2)
    return _merged(MultiLineString([*edges.between(*edges.stretches(targets)), *bridges]))


def route_graph(edges: Polylines, places: np.ndarray) -> tuple[csr_matrix, np.ndarray]:
    """The network, with lengths as weights both ways and a node at each of `places`; and those nodes' numbers."""
    ends = edges.places[np.c_[edges.firsts, edges.lasts]].ravel()
    node_places = np.unique(np.r_[ends, places])
    junctions = end_nodes(edges).ravel()
    numbers = junctions.max() + 1 + np.arange(len(node_places))
    numbers[np.searchsorted(node_places, ends)] = junctions
    numbers = np.unique(numbers, return_inverse=True)[1]
    starts, stops = edges.stretches(places)
    one, other = numbers[np.searchsorted(node_places, starts)], numbers[np.searchsorted(node_places, stops)]
    rows, columns, lengths = np.r_[one, other], np.r_[other, one], np.tile(stops - starts, 2)
    count = int(numbers.max()) + 1
    # Of two roads between the same nodes only the shorter counts; a sparse matrix would add them.
    order = np.argsort(lengths)
    kept = order[np.unique((rows.astype(np.int64) * count + columns)[order], return_index=True)[1]]
    indices = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return csr_matrix((lengths[kept], indices), (count, count)), numbers[np.searchsorted(node_places, places)]

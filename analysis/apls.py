"""Average path length similarity, as SpaceNet defines it (Van Etten, CosmiQ Works)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ..jobs import SILENT, Feedback
from .polylines import Polylines
from .routes import TOUCHING_M, end_nodes, route_graph

# Every route is measured up to 2,000 control points. Beyond, routes start from a sample, so time stays linear.
ROUTES = 2000**2
MIN_ORIGINS = 32
ROUTES_AT_ONCE = 500_000


@dataclass(frozen=True)
class OneWay:
    """One map's routes, measured on the other. The score and the three losses add up to 1."""

    score: float = 0.0
    lost_to_missing: float = 1.0  # an end has no road within the snapping distance
    lost_to_breaks: float = 0.0  # both ends have, but no route joins them
    lost_to_length: float = 0.0  # the route is longer or shorter
    sampled: bool = False


@dataclass(frozen=True)
class Apls:
    of_reference: OneWay  # the reference's routes, driven on the map
    of_map: OneWay

    @property
    def score(self) -> float:
        return harmonic_mean(self.of_reference.score, self.of_map.score)


def harmonic_mean(first: float, second: float) -> float:
    return 2 * first * second / (first + second) if first + second else 0.0


def apls(roads: Polylines, reference: Polylines, snap_m: float, spacing_m: float, feedback: Feedback = SILENT) -> Apls:
    """Both maps are `noded`."""
    return Apls(
        one_way(reference, roads, snap_m, spacing_m, feedback.part(0, 0.5)),
        one_way(roads, reference, snap_m, spacing_m, feedback.part(0.5, 1)),
    )


def control_points(edges: Polylines, spacing_m: float) -> np.ndarray:
    """The places of all junctions and dead ends, and of even steps of at most `spacing_m` between them."""
    lengths = edges.line_lengths
    parts = np.where(lengths < 0.75 * spacing_m, 1, np.maximum(np.ceil(lengths / spacing_m - 1e-6), 2)).astype(int)
    steps = np.delete(edges.spaced(parts, 0), np.cumsum(parts) - parts)
    ends = edges.places[np.c_[edges.firsts, edges.lasts]].ravel()
    return np.sort(np.r_[ends[np.unique(end_nodes(edges), return_index=True)[1]], steps])


def one_way(source: Polylines, target: Polylines, snap_m: float, spacing_m: float, feedback: Feedback) -> OneWay:
    """The mean of 1 - min(1, |L - L'| / L) over all pairs of control points that a route of `source` joins."""
    if not (len(source) and len(target)):
        return OneWay()
    controls = control_points(source, spacing_m)
    _, snapped_places = target.nearest(source.at(controls), snap_m, feedback.part(0, 0.1))
    snapped = np.isfinite(snapped_places)
    source_graph, nodes = route_graph(source, controls)
    target_graph, target_nodes = route_graph(target, snapped_places[snapped])
    piece = connected_components(source_graph, directed=False)[1][nodes].astype(np.int64)
    # Two points have a route on both maps exactly if they share a group, so those pairs are counted, not searched.
    group = piece[snapped] * target_graph.shape[0] + connected_components(target_graph, directed=False)[1][target_nodes]
    pairs, partners = _partners(piece).sum(), _partners(group)
    if not pairs:
        return OneWay()
    found, routed = _partners(piece[snapped]).sum() / pairs, partners.sum() / pairs
    origins, weights = _origins(partners, max(ROUTES // len(controls), MIN_ORIGINS))
    nodes, similarity = nodes[snapped], 0.0
    size = max(1, ROUTES_AT_ONCE // max(source_graph.shape[0], target_graph.shape[0]))
    for done in range(0, len(origins), size):
        batch = origins[done : done + size]
        wanted = group[batch, None] == group
        wanted[np.arange(len(batch)), batch] = False
        length = np.where(wanted, dijkstra(source_graph, indices=nodes[batch])[:, nodes], 1)
        target_length = np.where(wanted, dijkstra(target_graph, indices=target_nodes[batch])[:, target_nodes], 1)
        error = np.minimum(np.abs(length - target_length) / np.maximum(length, TOUCHING_M), 1)
        similarity += weights[done : done + size] @ (1 - error.sum(axis=1) / partners[batch])
        feedback.progress(0.1 + 0.9 * (done + len(batch)) / len(origins))
    score = float(routed * similarity / max(weights.sum(), 1))
    sampled = len(origins) < np.count_nonzero(partners)
    return OneWay(score, float(1 - found), float(found - routed), float(routed - score), sampled)


def _partners(groups: np.ndarray) -> np.ndarray:
    """For each point, how many others share its group."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return sizes[group].astype(np.int64) - 1


def _origins(partners: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The points to route from, and their weights: all, or an even sample in proportion to their routes."""
    if np.count_nonzero(partners) <= limit:
        return np.flatnonzero(partners), partners[partners > 0]
    steps = (np.arange(limit) + 0.5) / limit * partners.sum()
    return np.unique(np.searchsorted(np.cumsum(partners), steps), return_counts=True)

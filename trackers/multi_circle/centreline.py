"""From a chain of circles to the line that a careful person would draw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit
from shapely.geometry import LineString

from ...network import Road
from ...network.lines import directions, distances, recentred, resample, smooth
from ...network.roadmap import RoadMap, with_loop_closed
from ..stops import Stop
from .surface import Surface
from .templates import template_length
from .width import kerbs

SPACING_PX = 4.0
TOLERANCE_WIDTHS = 0.1  # how far a straight stretch may cut a bend
LEAST_TOLERANCE_PX = 0.6
WIDTH_ERROR = 0.15  # in widths: edges that are this much too near or far apart count for less
BATCH = 16  # points recentred in one read; a long diagonal would need a large window


class Chain(NamedTuple):
    """The accepted circles from one end of a road to the other."""

    points: np.ndarray
    odds: np.ndarray
    width_px: float  # at the seed
    score: float = 0.0
    stops: tuple[Stop, ...] = ()  # at the ends that were traced; the last is that of the last point


def centreline(chain: Chain, surface: Surface) -> tuple[np.ndarray, float]:
    """The line through the circles, recentred, smoothed and joined to what it ends on, and the road's width."""
    width_px = chain.width_px
    rough, length_px = resample(chain.points, SPACING_PX), template_length(width_px)
    sigma = 0.8 * length_px / SPACING_PX
    points, measured_px = _between_edges(surface, smooth(rough, sigma), width_px)
    points = smooth(points, sigma)
    strays = ~surface.in_reach(points)
    strays[[0, -1]] = [not surface.allows(points[[end]])[0] for end in (0, -1)]
    points[strays] = rough[strays]
    if surface.is_one_way:
        points[0] = surface.click
    stops = (Stop.FADED, *chain.stops)[-2:]
    for stop in stops:
        points = points[::-1]
        if stop in (Stop.EDGE, Stop.NODATA):
            points = _straight_to_border(points, surface, round(length_px / SPACING_PX))
        elif stop is Stop.JOINED:
            points = RoadMap(surface.known).joined(points, width_px)
    tolerance = max(TOLERANCE_WIDTHS * width_px, LEAST_TOLERANCE_PX)
    points = with_loop_closed(points, length_px, tolerance, stops[0] is Stop.LOOP, stops[1] is Stop.LOOP)
    return points, surface.width_px or measured_px


def _between_edges(surface: Surface, points: np.ndarray, width_px: float) -> tuple[np.ndarray, float]:
    """Evenly spaced points moved midway between the road's edges where both are clear, and how far apart those are."""
    headings = directions(points)
    batches = [
        kerbs(surface, points[i : i + BATCH], headings[i : i + BATCH], width_px) for i in range(0, len(points), BATCH)
    ]
    offsets, steepness = (np.concatenate(parts) for parts in zip(*batches))
    widths = offsets[:, 1] - offsets[:, 0]
    weights = steepness * np.exp(-0.5 * ((widths - np.median(widths)) / (WIDTH_ERROR * width_px)) ** 2)
    return recentred(points, offsets.mean(axis=1), weights, 2.0, damping=0.1 * weights.mean()), float(np.median(widths))


def _straight_to_border(points: np.ndarray, surface: Surface, count: int) -> np.ndarray:
    """The line with its last `count` points, whose templates saw only half a road, carried straight on instead."""
    if len(points) < 4 * count:
        return points
    last = points[-1 - count]
    beyond = last + 2 * (last - points[-1 - 2 * count])
    if surface.allows(np.array([last, beyond])).tolist() != [True, False]:
        return points
    return np.vstack([points[:-count], surface.last_allowed(last, beyond)[0]])


def as_road(points: np.ndarray, width_px: float, chain: Chain, surface: Surface) -> Road:
    """A line along the chain, with the chain's confidence."""
    confidence = gaussian_filter1d(expit(chain.odds), 1.5)
    along, at = distances(chain.points), distances(points)
    by_vertex = np.interp(at * along[-1] / max(at[-1], 1e-9), along, confidence)
    line, width_m = LineString(surface.grid.to_map(points)), width_px * surface.resolution_m
    return Road(line, width_m, float(confidence.mean()), "multi-circle", tuple(by_vertex.tolist()))

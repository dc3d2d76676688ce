"""From chosen edges to roads: whole streets, with their width measured in the image."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...imagery import Window
from ...imagery.filling import fill_with_mean
from ...imagery.strips import edge_offsets, sample_points
from ...network import Road
from ...network.drawing import as_road, draw_edge
from ...network.graph import XY, Graph, Node
from ...network.lines import points_across, resample
from ...network.streets import streets
from .settings import METHOD, ROAD_PX
from .view import View

ACROSS = np.arange(-16, 16.1, 0.5)
WIDTH_SPAN_PX = 160  # of a street's middle, where its width is measured


def draw_network(
    view: View, edges: Sequence[np.ndarray], anchors: Collection[Node] = (), measure: bool = True
) -> list[Road]:
    """One road a street, the surest first. Streets that meet share a vertex."""
    graph = Graph(edges)
    graph.merge_chains(anchors)
    roads = []
    for street in streets(graph):
        road = as_road([draw_edge(points) for points in street], view.image.grid, view.resolution_m, METHOD)
        if measure or view.request.width_m:
            width_m = view.request.width_m or measure_width(view, np.concatenate(street)[:, XY]) * view.resolution_m
            road = replace(road, width_m=round(width_m, 1))
        roads.append(road)
    return sorted(roads, key=lambda road: -road.confidence)


def as_edge(path: np.ndarray, confidence: np.ndarray | float) -> np.ndarray:
    """A path as an edge of the graph. `confidence` is one value, or evenly spread along it."""
    points, values = resample(path, 1.0), np.atleast_1d(confidence)
    spread = np.interp(np.linspace(0, 1, len(points)), np.linspace(0, 1, len(values)), values)
    return np.column_stack([points, spread, np.full(len(points), ROAD_PX)])


def measure_width(view: View, points: np.ndarray) -> float:
    """The distance in pixels between the steepest steps on the two sides of the mean cross-section.

    The model's mask will not do: it was taught one width for all roads.
    """
    middle = points[max(0, (len(points) - WIDTH_SPAN_PX) // 2) :][:WIDTH_SPAN_PX:4]
    if len(middle) < 3:
        return ROAD_PX
    window = Window.around(middle, ACROSS[-1] + 1)
    grey = fill_with_mean(view.image.grey.read(window))
    section = sample_points(grey, points_across(middle, ACROSS) - window.origin).mean(axis=0)
    steepness = np.abs(np.gradient(section)) * (np.abs(ACROSS) >= 1) * np.exp(-((ACROSS / ACROSS[-1]) ** 2))
    left, right = edge_offsets(steepness, ACROSS, peak_share=0.95)[0]
    return float(np.nan_to_num(right - left, nan=ROAD_PX))

"""From chosen edges to roads: whole streets, fitted, measured, and cut at the reach."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...imagery import Window
from ...imagery.filling import fill_with_mean
from ...network import Road
from ...network.drawing import as_road
from ...network.graph import CONFIDENCE, XY, Graph, Node, edge_along
from ...network.lines import distances, length, normals, resample, runs
from ...network.shaping import Stretch, shape, whole
from ...network.untangling import untangle
from ...network.widths import REACH_PX, steady_width, surface_widths, width_between_edges
from .logits import whole_tiles
from .settings import METHOD, ROAD_PX
from .view import View

FEW_EDGES = 2
CONTEXT_PX = 48  # edges should go on so far beyond the reach, so that its rim changes no junction
ON_KNOWN_PX = 0.01
WIDTH_STEP_PX = 4.0
WIDTH_SAMPLES = 120  # the most cross-sections of one street
# Edges so far apart, over the surface's width, are its kerbs. Fitted on Dubai's training scenes.
SAME_WIDTH = (0.7, 1.7)
LEAST_PIECE_PX = 2.0
# From a model's probability to the confidence shown, so that what is sure, from 0.75, is road on strange imagery too.
CALIBRATION = (0, 0.5, 0.92, 1), (0, 0.5, 0.75, 1)


def draw_network(view: View, edges: Sequence[np.ndarray], anchors: Collection[Node] = ()) -> list[Road]:
    """One road a street, the surest first. Streets that meet share a vertex. The `anchors` lie on known roads."""
    graph = Graph(edges, anchors)
    if not graph.edges:
        return []
    known = view.known.inside(Window.around(list(graph.at), 2 * ROAD_PX))
    if ends := graph.loose_ends():
        stays = (known.nearest(np.array(ends))[0] < ON_KNOWN_PX) | (view.is_one_way & (view.click == ends).all(axis=1))
        graph.kept.update(end for end, flag in zip(ends, stays) if flag)
    graph.merge_chains()
    if len(graph.edges) > FEW_EDGES:  # the clicked road, known roads and the tiles' seams have tied new knots
        untangle(graph)
    roads = []
    for street in map(whole, shape(graph, _tolerance_px(view), graph.kept, known, least_width=ROAD_PX)):
        if pieces := list(_in_reach(view, street)):
            width_m = _width_m(view, street)
            roads += [_as_road(view, piece, width_m) for piece in pieces]
    return sorted(roads, key=lambda road: -road.confidence)


def draw_road(view: View, edge: np.ndarray, keep_ends: bool) -> Road:
    """One road, however far it goes."""
    graph = Graph([edge])
    ((street,),) = shape(graph, _tolerance_px(view), set(graph.at) if keep_ends else (), least_width=ROAD_PX)
    return _as_road(view, street, _width_m(view, street))


def _as_road(view: View, stretch: Stretch, width_m: float) -> Road:
    if view.logits is not None and view.logits.has_features:
        points, vertices = stretch.points.copy(), stretch.vertices.copy()
        for table in (points, vertices):
            table[:, CONFIDENCE] = np.interp(table[:, CONFIDENCE], *CALIBRATION)
        stretch = stretch._replace(points=points, vertices=vertices)
    return as_road(stretch, view.image.grid, width_m, METHOD)


def as_edge(path: np.ndarray, confidence: np.ndarray | float) -> np.ndarray:
    return edge_along(path, confidence, ROAD_PX)


def measure_width(view: View, line: np.ndarray) -> float:
    """In pixels, from the road's edges in the image and the model's surface, if any. NaN if it cannot be measured."""
    points = resample(line, WIDTH_STEP_PX)
    points = points[max(0, (len(points) - WIDTH_SAMPLES) // 2) :][:WIDTH_SAMPLES]
    window = Window.around(points, REACH_PX / 2)
    grey = fill_with_mean(view.image.grey.read(window))
    between_edges = width_between_edges(grey, points - window.origin, normals(points))
    points = resample(line, max(WIDTH_STEP_PX, length(line) / WIDTH_SAMPLES))
    window = Window.around(points, REACH_PX).clipped(view.image.grid.window)
    if (ground := whole_tiles(view.limit)).grown(1).contains(points).all():  # a verge is not worth another tile
        window = window.clipped(ground)
    if view.logits is None or view.logits.surface is None or window.empty:
        return between_edges
    paved = steady_width(surface_widths(view.logits.surface.read(window), points - window.origin, normals(points)))
    return (paved + between_edges) / 2 if SAME_WIDTH[0] < between_edges / paved < SAME_WIDTH[1] else paved


def _width_m(view: View, street: Stretch) -> float:
    line = street.vertices[:, XY]
    if not view.request.width_m and (key := line.tobytes()) not in view.widths_px:
        view.widths_px[key] = measure_width(view, line)
    return view.request.width_m or view.widths_px[key] * view.resolution_m


def _tolerance_px(view: View) -> float | None:
    return view.request.tolerance_m and view.request.tolerance_m / view.resolution_m


def _in_reach(view: View, street: Stretch) -> Iterator[Stretch]:
    """The parts of a street that the user asked for. The reach is convex, so the vertices tell if that is all of it."""
    vertices = street.vertices
    if not (view.request.reach_m or view.request.bounds) or view.in_reach(vertices[:, XY]).all():
        yield street
        return
    along = distances(vertices[:, XY])
    at = np.union1d(along, np.arange(0, along[-1], 0.25))
    dense = np.column_stack([np.interp(at, along, column) for column in vertices.T])
    overpasses = street.overpasses[view.in_reach(street.overpasses)]
    for run in runs(view.in_reach(dense[:, XY])):
        if at[run][-1] - at[run][0] >= LEAST_PIECE_PX:
            is_vertex = np.isin(at[run], along)
            is_vertex[[0, -1]] = True
            yield street._replace(vertices=dense[run][is_vertex], overpasses=overpasses)

"""The shortest way along the roads from one place to another."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from .junctions import nodes_along
from .line import XY, Stretch, gap, is_near
from .sheet import Sheet

Route = dict[Stretch, bool]  # its stretches in order, each with whether it is taken forward


def shortest_route(
    sheet: Sheet, start: np.ndarray, goal: np.ndarray, longest: float, but: Sequence[Stretch] = ()
) -> Route | None:
    """By the A* search, between two points that lie on roads. None if there is no route that short."""
    order, visited = count(1), list[np.ndarray]()
    queue: list[tuple[float, int, float, np.ndarray, Route]] = [(gap(start, goal), 0, 0.0, start, {})]
    while queue and queue[0][0] <= longest:
        _, _, length, xy, route = heapq.heappop(queue)
        if gap(xy, goal) <= sheet.touch:
            return route
        if not is_near(xy, visited, sheet.touch):
            visited.append(xy)
            for part, forward in _ways_from(sheet, xy, (start, goal)):
                if part not in route and part not in but:
                    end, further = part.points[-1 if forward else 0, XY], length + part.length
                    heapq.heappush(
                        queue, (further + gap(end, goal), next(order), further, end, {**route, part: forward})
                    )
    return None


def _ways_from(sheet: Sheet, xy: np.ndarray, stops: Sequence[np.ndarray]) -> Iterator[tuple[Stretch, bool]]:
    for line, _ in sheet.within(xy, sheet.touch):
        nodes = nodes_along(sheet, line)
        for foot in map(line.locate, stops):
            if foot.gap <= sheet.touch < min(abs(foot.at - at) for at in nodes):
                nodes = sorted([*nodes, foot.at])
        for start, stop in zip(nodes, nodes[1:]):
            for at, forward in ((start, True), (stop, False)):
                if gap(line.vertex(at), xy) <= sheet.touch:
                    yield Stretch(line, start, stop), forward

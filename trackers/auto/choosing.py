"""One click's network, chosen from the candidates that can be reached from the clicked road or from open ends."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...imagery import Window
from ...network import Road
from ...network.graph import CONFIDENCE, WIDTH, XY, Node
from ..request import Step
from ..stops import Stop
from .candidates import PROBABILITY, Candidates
from .closing import closed
from .drawing import as_edge, draw_network
from .gathering import JOIN_GAP_PX, gather, with_clicked_road, without_known
from .growth import grow, nearest_edge, threshold_of
from .learning import Adaptation
from .settings import ROAD_PX
from .view import View
from .walking import CLICK_PX, FOLLOW_PROBABILITY, edge_at, walk

SHOWN = [0, 1, PROBABILITY, WIDTH]  # the columns to draw: the colours are the model's own word
NEAR_PX = 16  # candidates so near the clicked road are where the search starts
FRINGE_PX = 20  # a road that comes this near a side of the window may go on beyond it
# The model is unsure of the imagery if the network's mean probability is below this. Then the threshold rises.
SURE_MEAN, HOLDING_BACK = 0.72, 0.5
LEAST_HELD_PX = 100  # less than this is not worth a word


class Choice(NamedTuple):
    edges: list[np.ndarray]
    anchors: set[Node]
    held_px: int = 0  # how much was left out because the model is unsure


class Network:
    """Choose where it starts with one of the `start` methods. Then `steps` grows it."""

    def __init__(self, view: View, adaptation: Adaptation) -> None:
        self._view, self._adaptation = view, adaptation
        self._candidates = Candidates(view, adaptation.weights)
        self._roots: list[np.ndarray] = []  # the points that it grows from
        self._first: dict[int, None] = {}  # the candidates that the search starts on
        self._road: dict[int, np.ndarray] = {}  # those that make up the clicked road
        self._traced: np.ndarray | None = None  # or else the clicked road, as it was traced in the image

    def start_at_click(self) -> Generator[Step, None, bool]:
        """Look the clicked road up in the candidates, and say whether it is clearly there."""
        candidates, click = self._candidates, self._view.click
        yield from (Step(progress=0.1) for _ in candidates.load(Window.around(click, CLICK_PX)))
        if (hit := edge_at(candidates, click, CLICK_PX)) is None:
            return False
        self._road = {hit[0]: (points := candidates.edges[hit[0]].points)}
        shown: list[Road] = []
        for count, line in enumerate(walk(candidates, self._road, candidates.load)):
            if count:  # a tile had to be built, so there is time to show what there is
                shown = shown or draw_network(self._view, [line[:, SHOWN]])
            yield Step(shown, progress=0.2)
        self._roots, self._first = [points[hit[1], XY]], dict.fromkeys(self._road)
        if len(whole := closed(self._view, line[:, XY])) > len(line):
            yield from self.start_on_road(self._roots[0], as_edge(whole, FOLLOW_PROBABILITY))
        return True

    def start_on_road(self, root: np.ndarray, traced: np.ndarray) -> Iterator[Step]:
        self._roots, self._traced, self._road, self._first = [root], traced, {}, {}
        return self._start_near(np.array_split(traced[:, XY], len(traced) // 60 + 1))

    def start_at_ends(self, ends: np.ndarray) -> Iterator[Step]:
        self._roots = list(ends)
        return self._start_near(self._roots)

    def _start_near(self, places: Sequence[np.ndarray]) -> Iterator[Step]:
        shown: list[Road] = []
        for window in (Window.around(points, NEAR_PX) for points in places):
            for _ in self._candidates.load(window):
                shown = shown or draw_network(self._view, [] if self._traced is None else [self._traced])
                yield Step(shown, progress=0.2)
            self._first.update(dict.fromkeys(self._candidates.inside(window)))

    def steps(self) -> Iterator[Step]:
        """The network as it grows. The last step has no roads if it starts too near a known road to show."""
        view, candidates, eagerness = self._view, self._candidates, self._view.request.eagerness
        shown: list[Road] = []
        found, drawn = dict(self._first), 0
        for _ in gather(candidates, found, self._threshold(eagerness)):
            if len(found) > 3 * drawn:  # so that all the previews together cost less than the result
                drawn, shown = len(found), draw_network(view, *self._choose(found, eagerness)[:2]) or shown
            yield Step(shown, progress=0.2 + 0.7 * candidates.share_loaded)
        choice = self._choose(found, eagerness)
        yield Step(draw_network(view, *choice[:2]), self._stops(choice), view.warnings, 1, self.reselect)

    def reselect(self, eagerness: float) -> list[Road]:
        """The network at another eagerness, from the tiles that are ready."""
        found = dict(self._first)
        for _ in gather(self._candidates, found, self._threshold(eagerness), may_build=False):
            pass
        return draw_network(self._view, *self._choose(found, eagerness)[:2])

    def _threshold(self, eagerness: float) -> float:
        return threshold_of(eagerness, self._adaptation.familiarity, self._adaptation.caution)

    def _choose(self, found: dict[int, None], eagerness: float) -> Choice:
        view, threshold = self._view, self._threshold(eagerness)
        favour = np.eye(PROBABILITY + 1)[CONFIDENCE] * max(threshold - FOLLOW_PROBABILITY, 0)
        edges = [self._road[i] + favour if i in self._road else self._candidates.edges[i].points for i in found]
        graph = with_clicked_road(edges, self._traced)
        anchors: set[Node] = set()
        if graph.edges and (known := view.known.inside(Window.around(graph.points()[0][:, XY], JOIN_GAP_PX))):
            graph, anchors = without_known(graph, known)
        cut_out = [nearest_edge(graph, root, 1.5 * ROAD_PX) for root in self._roots]
        roots = [root for root in cut_out if root is not None and root in graph.edges]
        if not roots:
            return Choice([], anchors)
        edges = grow(graph, roots, anchors, view.grid.window, threshold)
        points = np.concatenate(edges)
        doubt = np.clip((SURE_MEAN - points[:, PROBABILITY].mean()) / 0.1, 0, 1) * min(1, 2 * (1 - eagerness))
        if doubt:
            edges = grow(graph, roots, anchors, view.grid.window, threshold + doubt * HOLDING_BACK * (1 - threshold))
        shown = [edge[:, SHOWN] for edge in edges]
        return Choice(shown, anchors, len(points) - sum(map(len, edges)))

    def _stops(self, choice: Choice) -> list[Stop]:
        if choice.held_px > LEAST_HELD_PX:
            return [Stop.HELD_BACK]
        view, whole = self._view, self._view.grid.window
        points = np.concatenate([np.empty((0, CONFIDENCE)), *(edge[:, XY] for edge in choice.edges)])
        goes_on = ~view.in_reach(points) & whole.contains(points)
        goes_on |= ~view.limit.grown(-FRINGE_PX).contains(points) & whole.grown(-FRINGE_PX).contains(points)
        return [Stop.GROWN_TO_REACH if goes_on.any() else Stop.GROWN]

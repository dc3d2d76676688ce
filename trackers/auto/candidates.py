"""Every road that might be: the graph that a click's network is chosen from. Each tile of it is built once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...imagery import Window
from ...imagery.tiles import Cache
from ...network.graph import CONFIDENCE, XY, Graph, Node, straight
from ...network.lines import runs
from ...network.painting import line_mask
from ...network.repair import bridge_gaps, prune_spurs, reach_border, trim_tails
from ...network.skeleton import chains, crest
from ...network.untangling import untangle
from .drawing import CONTEXT_PX
from .logits import TILE_PX, whole_tiles
from .settings import ROAD_PX
from .view import View

PROBABILITY = 4  # a further column: the model's own word, while the confidence takes in the user's
LEAST_PROBABILITY = 0.06  # no eagerness takes a fainter road
GAP_PX = 45.0
DOUBLE_PX = 5  # a line this near a known road, or within its width, is that road
CUT_PX = 2  # and this near a cut, it is what was cut. A road that runs beside that must not go with it
MAPPED_PX = 4 * DOUBLE_PX  # more of an edge than it takes to cross a known road
# A tile of the graph lies over the corner of four of the model's, which give it its margin.
SHIFT_PX, MARGIN_PX = TILE_PX // 2, 64
SEAM_PX = 4  # two tiles may see one road so far apart
# Apart from the pixels, which are forty times as large and would push the graph out.
TABLES = Cache(24 * 2**20)


class Edge(NamedTuple):
    points: np.ndarray
    ends: tuple[Node, Node]
    total: float  # of the confidence along it
    mapped_px: int  # how much of it the user has mapped


class Candidates:
    """The graph round one click, put together from its tiles as they are asked for.

    `weights` adapt the model. They are new at each click, so the tiles that are built with them are not kept.
    """

    def __init__(self, view: View, weights: np.ndarray | None = None, area: Window | None = None) -> None:
        self.view, self._weights = view, weights
        self.edges: list[Edge] = []
        self._at: dict[Node, list[int]] = defaultdict(list)
        self._in_tile: dict[Window, tuple[np.ndarray, np.ndarray]] = {}  # its points, and the edge of each
        self._owner = view.image.derived(("candidates", view.logits), object)
        self.area = area or view.limit.grown(CONTEXT_PX if view.request.reach_m or view.request.bounds else 0)
        self._ground = whole_tiles(self.area).clipped(view.grid.window)

    @property
    def share_loaded(self) -> float:
        return len(self._in_tile) / len(self.tiles(self._ground))

    def tiles(self, window: Window) -> list[Window]:
        """The tiles of the graph that touch a window."""
        part = window.clipped(self._ground)
        shifted = () if part.empty else Window(part.col + SHIFT_PX, part.row + SHIFT_PX, *part[2:]).tiles(TILE_PX)
        return [Window(tile.col - SHIFT_PX, tile.row - SHIFT_PX, TILE_PX, TILE_PX) for tile in shifted]

    def is_ready(self, tile: Window) -> bool:
        return tile in self._in_tile or (self._weights is None and self._key(tile) in TABLES)

    def prepare(self, tile: Window) -> Iterator[None]:
        """Build a tile if need be, and yield after each run of the model, so that the caller can be stopped."""
        if not self.is_ready(tile):
            yield from self.view.prepare(self._seen(tile))
            self._table(tile)

    def load(self, window: Window) -> Iterator[None]:
        for tile in self.tiles(window):
            if tile not in self._in_tile:
                if not self.is_ready(tile):
                    yield from self.view.prepare(self._seen(tile))
                self._add(tile)

    def load_ready(self, window: Window) -> None:
        for tile in self.tiles(window):
            if tile not in self._in_tile and self.is_ready(tile):
                self._add(tile)

    def inside(self, window: Window) -> list[int]:
        """The loaded edges that pass through a window."""
        loaded = (self._in_tile[tile] for tile in self.tiles(window) if tile in self._in_tile)
        return [edge for points, edges in loaded for edge in dict.fromkeys(edges[window.contains(points)].tolist())]

    def at(self, node: Node) -> list[int]:
        """The loaded edges at a node. Where two tiles differ a little on a road, a link joins their ends."""
        if len(self._at[node]) == 1 and is_on_seam(node):
            near = (
                other
                for other, edges in self._at.items()
                if abs(other[0] - node[0]) < SEAM_PX > abs(other[1] - node[1]) and edges != self._at[node]
            )
            if other := next((other for other in near if len(self._at[other]) == 1), None):
                link = straight(self._end(node), self._end(other))
                self._append(Edge(link, (node, other), float(link[:, CONFIDENCE].sum()), 0))
        return self._at[node]

    def _end(self, node: Node) -> np.ndarray:
        edge = self.edges[self._at[node][0]]
        return edge.points[-(edge.ends[0] != node)]

    def _append(self, edge: Edge) -> None:
        for node in edge.ends:
            self._at[node].append(len(self.edges))
        self.edges.append(edge)

    def _add(self, tile: Window) -> None:
        table, first, window = self._table(tile), len(self.edges), tile.grown(2 * DOUBLE_PX)
        points, starts = table[:, :-1].copy(), np.flatnonzero(table[:, -1])
        # In a broad blot of evidence, one step can lead far out of the tile.
        cols, rows = (points[:, XY] - window.origin).clip(0, window.width - 1).astype(int).T
        mapped, rejected = (
            line_mask(lines.inside(window).lines, window, 2 * near_px)[rows, cols].astype(int)
            for lines, near_px in ((self.view.known, DOUBLE_PX), (self.view.rejected, CUT_PX))
        )
        points[rejected > mapped, CONFIDENCE] = 0
        if len(points):
            totals, counts = (np.add.reduceat(values, starts).tolist() for values in (points[:, CONFIDENCE], mapped))
            stops = np.append(starts[1:], len(points))
            ends = zip(*(map(tuple, points[rows, XY].tolist()) for rows in (starts, stops - 1)))
            for start, stop, *facts in zip(starts.tolist(), stops.tolist(), ends, totals, counts):
                self._append(Edge(points[start:stop], *facts))
        self._in_tile[tile] = points[:, XY], first - 1 + table[:, -1].cumsum(dtype=int)

    def _seen(self, tile: Window) -> Window:
        return tile.grown(MARGIN_PX).clipped(self._ground)

    def _key(self, tile: Window) -> tuple:
        return self._owner, tile, self._seen(tile)

    def _table(self, tile: Window) -> np.ndarray:
        def build() -> np.ndarray:
            seen = self._seen(tile)
            logits = self.view.off_nodata(self.view.read(seen, self._weights), seen)
            probability, lowered = np.nan_to_num(expit(logits)), self.view.off_rim(logits, seen)
            evidence = probability if lowered is logits else np.nan_to_num(expit(lowered))
            return _inside(_thinned(evidence, probability, seen, self.view.grid.window), tile)

        return TABLES.get(self._key(tile), build) if self._weights is None else build()


def is_on_seam(node: Node) -> bool:
    return any((place + SHIFT_PX + SEAM_PX) % TILE_PX < 2 * SEAM_PX for place in node)


def _thinned(evidence: np.ndarray, probability: np.ndarray, window: Window, image: Window) -> Graph:
    graph = Graph(chains(crest(evidence, LEAST_PROBABILITY), evidence, window))
    graph.merge_chains()
    prune_spurs(graph, 0.6 * ROAD_PX)
    trim_tails(graph, 1.5 * LEAST_PROBABILITY)
    bridge_gaps(graph, GAP_PX)
    reach_border(graph, image, GAP_PX / 2)
    untangle(graph)
    for points in graph.edges.values():
        cols, rows = (points[:, XY] - window.origin).clip(0, np.array(window[2:]) - 1).astype(int).T
        points[:, CONFIDENCE] = probability[rows, cols]
    return graph


def _inside(graph: Graph, tile: Window) -> np.ndarray:
    """The edges' parts in a tile, as one table whose last column marks where each starts.

    A step belongs to the tile that holds its middle, so the parts of neighbouring tiles meet end to end.
    """
    parts = [np.empty((0, PROBABILITY + 2))]
    for points in graph.edges.values():
        owned = tile.contains((points[1:, XY] + points[:-1, XY]) / 2 + 1e-4)
        for run in runs(np.r_[owned, False] | np.r_[False, owned]):
            part = points[run, :PROBABILITY].round(3)
            parts.append(np.c_[part, part[:, CONFIDENCE], np.arange(len(part)) == 0])
    return np.concatenate(parts)

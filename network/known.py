"""Roads that are mapped already, for trackers to join and not to double."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..imagery import Grid, Image, Window
from .lines import as_complex, as_pairs, coordinates, distances
from .painting import distance_to_lines

PIECE_PX = 4.0
FEW_PAIRS = 10_000  # of a point and a segment: trying so many is quicker than a tree
NO_LENGTH = 1e-100  # stands for that of a segment between two equal vertices
OFF_IMAGE_PX = 50  # a line further off the image is of no concern to a tracker
END_SNAP_PX = 4.0
VERTEX_SNAP_PX = 1.5
END_PX = 8  # the least stretch that gives the direction of an end


class KnownRoads:
    """Polylines in the pixel coordinates of one grid."""

    def __init__(self, lines: Iterable[np.ndarray] = ()) -> None:
        self.lines = [line for line in lines if len(line) > 1]
        self._clearing = np.zeros(2), 0.0  # the centre and radius of a disc that holds no road

    @classmethod
    def on_grid(cls, lines: Iterable[LineString], grid: Grid) -> KnownRoads:
        """From lines in the grid's CRS. Those that are nowhere near the image are dropped."""
        pixels = (grid.to_pixel(coordinates(line)) for line in lines if not line.is_empty)
        return cls(line for line in pixels if not Window.around(line, OFF_IMAGE_PX).clipped(grid.window).empty)

    def __bool__(self) -> bool:
        return bool(self.lines)

    def nearest(self, colrow: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For points of shape (..., 2): the distance to the nearest road, the point on it, and its unit direction.

        With no roads the distance is infinite. Among many points, one may get a road that is half a piece further.
        """
        points = np.asarray(colrow, float)
        shape, places = points.shape[:-1], as_complex(points).reshape(-1, 1)
        if not self.lines:
            return np.full(shape, np.inf), points, np.zeros_like(points)
        starts, moves = self._segments
        if len(places) * len(starts) > FEW_PAIRS:
            close = self._middles.query(as_pairs(places), k=list(range(1, min(4, self._middles.n) + 1)))[1]
            starts, moves = (as_complex(part)[close] for part in self.pieces)
        moves = moves + NO_LENGTH
        feet = starts + moves * np.minimum(np.maximum(((places - starts) / moves).real, 0), 1)
        gaps = np.abs(feet - places)
        best = np.arange(len(places)), gaps.argmin(axis=1)
        moves = np.broadcast_to(moves, gaps.shape)[best]
        directions = as_pairs(moves / np.maximum(np.abs(moves), 1e-9))
        return gaps[best].reshape(shape), as_pairs(feet[best]).reshape(points.shape), directions.reshape(points.shape)

    def touches(self, colrow: np.ndarray, within_px: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points lie so near a road, and its unit direction at each of those. Quick where few do."""
        reach_px = np.max(within_px) + PIECE_PX / 2
        is_near = np.isfinite(self._middles.query(colrow, distance_upper_bound=reach_px)[0])
        gaps, _, directions = self.nearest(colrow[is_near])
        is_near[is_near] = is_within = gaps < np.broadcast_to(within_px, is_near.shape)[is_near]
        return is_near, directions[is_within]

    def comes_near(self, colrow: np.ndarray, reach_px: float) -> bool:
        """Whether a road may be within reach of any of a cluster of (n, 2) points. Mostly it needs no search."""
        centre, radius = self._clearing
        if self.lines and np.hypot(*(colrow - centre).T).max() + reach_px > radius:
            centre, radius = self._clearing = colrow[0], float(self.nearest(colrow[0])[0])
            return bool(np.hypot(*(colrow - centre).T).max() + reach_px > radius)
        return False

    def junction(self, colrow: np.ndarray, end_px: float = END_SNAP_PX) -> np.ndarray:
        """Where a road that arrives at the point joins: the nearest road, at its end or a vertex if one is close."""
        foot = self.nearest(colrow)[1]
        for vertices, within_px in zip(self._vertices, (end_px, VERTEX_SNAP_PX)):
            gaps = np.hypot(*(vertices - foot).T)
            if len(gaps) and gaps.min() < within_px:
                return vertices[gaps.argmin()]
        return foot

    def passes(self, colrow: np.ndarray) -> bool:
        """Whether the point lies on a road, and is not where one ends."""
        return bool(self.nearest(colrow)[0] < 0.01 < np.hypot(*(self._vertices[0] - colrow).T).min(initial=np.inf))

    def loose_ends(self, near: np.ndarray, within_px: float) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """The ends round a point that touch no other line, nearest first.

        Each is its distance, its place, and the unit direction in which it would go on.
        """
        gaps = np.hypot(*(self._vertices[0] - near).T)
        order = [index for index in gaps.argsort(kind="stable").tolist() if 0 < gaps[index] < within_px]
        if not order:
            return []
        lines = [self.lines[index // 2][:: -1 if index % 2 else 1] for index in order]
        ends = self._vertices[0][order]
        moves = ends - [line[min(np.searchsorted(distances(line), END_PX), len(line) - 1)] for line in lines]
        ways = moves / np.maximum(np.hypot(*moves.T), 1e-9)[:, None]
        ahead, aside = self.nearest(ends + 4 * np.array([ways, ways[:, ::-1] * (1, -1)]))[0]
        is_free = (ahead > 3.5) & (aside > 3)
        return list(zip(gaps[order][is_free].tolist(), ends[is_free], ways[is_free]))

    @cached_property
    def _vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the lines, and all their vertices."""
        none = [np.empty((0, 2))]
        return np.concatenate(none + [line[[0, -1]] for line in self.lines]), np.concatenate(none + self.lines)

    @cached_property
    def _segments(self) -> tuple[np.ndarray, np.ndarray]:
        """Their starts and their vectors, as complex numbers."""
        vertices = as_complex(np.concatenate([np.empty((0, 2)), *self.lines]))
        goes_on = np.ones(len(vertices), bool)
        goes_on[[last - 1 for last in accumulate(map(len, self.lines))]] = False
        (first,) = goes_on.nonzero()
        return vertices[first], vertices[first + 1] - vertices[first]

    @cached_property
    def pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """The lines cut into straight pieces of up to `PIECE_PX`: their starts and their vectors."""
        starts, moves = self._segments
        counts = np.ceil(np.abs(moves) / PIECE_PX).astype(int).clip(1)
        rank = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        moves = (moves / counts).repeat(counts)
        return as_pairs(starts.repeat(counts) + moves * rank), as_pairs(moves)

    @cached_property
    def _middles(self) -> cKDTree:
        starts, moves = self.pieces
        return cKDTree(starts + moves / 2, balanced_tree=False, compact_nodes=False)


class LineIndex:
    """Many lines in an image's pixels, found by window.

    Most lines were there at the last click too, and converting them all again would cost more than the trace. So the
    image keeps the last lines of each `role`.
    """

    def __init__(self, lines: Sequence[LineString], image: Image, role: str) -> None:
        last: list[dict[int, tuple[LineString, np.ndarray, np.ndarray]]] = image.derived(("lines", role), lambda: [{}])
        converted = {}
        for line in lines:
            if id(line) in last[0]:
                converted[id(line)] = last[0][id(line)]
            elif not line.is_empty and np.isfinite(points := image.grid.to_pixel(coordinates(line))).all():
                converted[id(line)] = line, points, np.concatenate([points.min(axis=0), points.max(axis=0)])
        last[0] = converted  # it holds the lines themselves, so no id is used again
        self.lines = [points for _, points, _ in converted.values()]
        self._boxes = np.array([box for _, _, box in converted.values()]).reshape(-1, 4).T

    def inside(self, window: Window) -> KnownRoads:
        (left, top, right, bottom), (col, row, width, height) = self._boxes, window
        touches = (right >= col) & (bottom >= row) & (left <= col + width) & (top <= row + height)
        return KnownRoads([self.lines[index] for index in touches.nonzero()[0].tolist()])

    def distance(self, window: Window) -> np.ndarray:
        """From each pixel to the nearest line in the window; huge if there is none."""
        return distance_to_lines(self.inside(window).lines, window)

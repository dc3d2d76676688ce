"""Many polylines in flat arrays, so that a country's roads are measured without a Python loop."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..jobs import SILENT, Feedback
from ..network.lines import coordinates, project

SEGMENT_M = 25.0  # segments are indexed by their middles, which finds neighbours quickly only if all are short
PAIRS_AT_ONCE = 100_000


def ranks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `counts[i]` items of each owner i: every item's owner, and its rank within that owner."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


class Polylines:
    """`xy` holds every vertex, and `line` the rising number of the line that each belongs to.

    A *place* is one number for a point on a line: the length of all lines up to it, with a gap between lines.
    """

    def __init__(self, xy: np.ndarray, line: np.ndarray) -> None:
        repeated = np.zeros(len(xy), bool)
        repeated[1:] = (line[1:] == line[:-1]) & (np.abs(np.diff(xy, axis=0)).max(axis=1, initial=0) == 0)
        xy, line = xy[~repeated], line[~repeated]
        whole = np.bincount(line)[line] > 1
        self.xy, self.line = xy[whole], np.unique(line[whole], return_inverse=True)[1]
        joined = self.line[1:] == self.line[:-1]
        self.segments = np.flatnonzero(joined)  # the first vertex of each
        steps = np.hypot(*np.diff(self.xy, axis=0).T)
        self.lengths = steps[joined]
        self.places = np.r_[0, np.cumsum(np.where(joined, steps, 1))][: len(self.xy)]
        sizes = np.bincount(self.line)
        self.lasts = np.cumsum(sizes) - 1  # the last vertex of each line
        self.firsts = self.lasts + 1 - sizes

    @classmethod
    def of(cls, lines: Iterable[LineString | np.ndarray]) -> Polylines:
        arrays = [line if isinstance(line, np.ndarray) else coordinates(line) for line in lines]
        line = np.repeat(np.arange(len(arrays)), np.array([len(array) for array in arrays], int))
        return cls(np.concatenate([np.empty((0, 2)), *arrays]), line)

    def __len__(self) -> int:
        return len(self.firsts)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.xy[first : last + 1] for first, last in zip(self.firsts, self.lasts))

    def ends(self, segments: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The start and the end of these segments."""
        first = self.segments[segments]
        return self.xy[first], self.xy[first + 1]

    def at(self, places: np.ndarray) -> np.ndarray:
        if not len(places):
            return np.empty((0, 2))
        return np.stack([np.interp(places, self.places, self.xy[:, axis]) for axis in (0, 1)], axis=1)

    def spaced(self, parts: np.ndarray, offset: float) -> np.ndarray:
        """One place in each of a line's equal `parts`, at the share `offset` of that part."""
        start, stop = self.places[self.firsts], self.places[self.lasts]
        line, rank = ranks(parts)
        return start[line] + (rank + offset) / parts[line] * (stop - start)[line]

    @property
    def line_lengths(self) -> np.ndarray:
        return self.places[self.lasts] - self.places[self.firsts]

    def divided(self, lengths: np.ndarray | None = None) -> Polylines:
        """The same lines with no segment over `SEGMENT_M`, going by their own lengths or by those given."""
        parts = np.ones(len(self.xy), int)
        parts[self.segments] = np.ceil((self.lengths if lengths is None else lengths) / SEGMENT_M).clip(1)
        vertex, rank = ranks(parts)
        step = self.xy[np.minimum(vertex + 1, len(self.xy) - 1)] - self.xy[vertex]
        return Polylines(self.xy[vertex] + (rank / parts[vertex])[:, None] * step, self.line[vertex])

    def between(self, starts: np.ndarray, stops: np.ndarray) -> Polylines:
        """The stretch from each start to its stop, both places on one line."""
        after, before = np.searchsorted(self.places, starts, "right"), np.searchsorted(self.places, stops, "left")
        sizes = np.maximum(before - after, 0) + 2
        line, rank = ranks(sizes)
        xy = self.xy[np.minimum(after[line] + rank - 1, len(self.xy) - 1)]
        xy[rank == 0], xy[rank == sizes[line] - 1] = self.at(starts), self.at(stops)
        return Polylines(xy, line)

    def stretches(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and stop of each stretch that is left when the lines are cut at these places."""
        places = np.unique(np.r_[cuts, self.places[self.firsts], self.places[self.lasts]])
        on_a_line = ~np.isin(places[:-1], self.places[self.lasts])
        return places[:-1][on_a_line], places[1:][on_a_line]

    def runs(self, segments: np.ndarray) -> list[np.ndarray]:
        """These segments, in rising order, joined again where they follow each other."""
        first = self.segments[segments]
        groups = np.split(first, np.flatnonzero(np.diff(first) > 1) + 1)
        return [self.xy[group[0] : group[-1] + 2] for group in groups if len(group)]

    def by_tile(self, size: float, margin: float) -> dict[tuple[int, int], np.ndarray]:
        """For each square (column, row) of a lattice, the segments that may come within `margin` of it."""
        start, end = self.ends()
        low = np.floor((np.minimum(start, end) - margin) / size).astype(int)
        spans = np.floor((np.maximum(start, end) + margin) / size).astype(int) - low + 1
        segment, rank = ranks(spans.prod(axis=1))
        tiles = low[segment] + np.c_[rank % spans[segment, 0], rank // spans[segment, 0]]
        order = np.lexsort(tiles.T)
        groups = np.split(order, np.flatnonzero(np.diff(tiles[order], axis=0).any(axis=1)) + 1)
        return {(int(tiles[group[0], 0]), int(tiles[group[0], 1])): segment[group] for group in groups if len(group)}

    @cached_property
    def _tree(self) -> cKDTree:
        start, end = self.ends()
        return cKDTree((start + end) / 2, balanced_tree=False)

    def near(
        self, points: np.ndarray, reach: float | np.ndarray, feedback: Feedback = SILENT
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of (point, segment) pairs, among which are all that lie within a point's reach."""
        if not (len(points) and len(self)):
            return
        reaches, longest = np.broadcast_to(reach, len(points)), self.lengths.max()
        order = cKDTree(points, balanced_tree=False).indices  # so that a batch lies in one area
        done, size = 0, 64
        while done < len(points):
            batch = order[done : done + size]
            radius = reaches[batch].max() + longest / 2 + 1e-6
            pairs = cKDTree(points[batch]).sparse_distance_matrix(self._tree, radius, output_type="ndarray")
            point, segment = batch[pairs["i"]], pairs["j"]
            close = pairs["v"] <= reaches[point] + self.lengths[segment] / 2 + 1e-6
            yield point[close], segment[close]
            done += len(batch)
            size = int(np.clip(size * PAIRS_AT_ONCE / (len(pairs) + 1), 16, min(4 * size, 16384)))
            feedback.progress(done / len(points))

    def nearest(
        self, points: np.ndarray, reach: float, feedback: Feedback = SILENT, own: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each point's distance to the lines, and the nearest place; both NaN beyond `reach`.

        For points that lie on the lines, `own` gives their places: the line round about each is then passed over.
        """
        distances, places = np.full((2, len(points)), np.nan)
        for point, segment in self.near(points, reach, feedback):
            distance, share = project(points[point], *self.ends(segment))
            first = self.segments[segment]
            place = np.where(share < 1, self.places[first] + share * self.lengths[segment], self.places[first + 1])
            usable = distance <= reach + 1e-6
            if own is not None:
                same_line = self.line[first] == self.line[np.searchsorted(self.places, own[point])]
                usable &= ~same_line | (np.abs(place - own[point]) > 3 * reach)
            order = np.flatnonzero(usable)[np.lexsort((place[usable], distance[usable]))]
            best = order[np.unique(point[order], return_index=True)[1]]
            distances[point[best]], places[point[best]] = distance[best], place[best]
        return distances, places

"""`Sheet`: the stored roads with drafts and changes laid over them. Editing a sheet touches no layer."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

import numpy as np

from .line import EXACT_M, Box, Foot, Line, Stretch, box_around, gap

Store = Callable[[Box], Iterable[Line]]
CELL_UNITS = 512
# In units. A line that ends this close to another counts as joined to it, even without a shared vertex.
TOUCH = 0.5
# In units: the least and the greatest distance over which a new road is joined to another. In between, half its width.
JOIN = (2.5, 6.0)


class Contact(NamedTuple):
    """Where another line meets this one."""

    at: float
    other: Line
    other_at: float


class Sheet:
    """`unit` is a metre, or a pixel where pixels are larger: tolerances are counted in it."""

    def __init__(self, store: Store = lambda box: (), drafts: Iterable[Line] = (), unit: float = 1.0) -> None:
        self.unit = unit
        self.touch = TOUCH * unit
        self.least_tolerance = JOIN[0] * unit
        self.lines: dict[Line, int] = {}  # the drafts and the changed lines, numbered as they came
        self.removed: set[Line] = set()  # stored lines that are gone or changed
        self._store = store
        self._numbers = count()
        self._cells: dict[tuple[int, int], list[Line]] = defaultdict(list)
        self._contacts: dict[Line, list[Contact]] = {}
        for line in drafts:
            self.add(line)

    @property
    def drafts(self) -> list[Line]:
        return [line for line in self.lines if line.is_draft]

    @property
    def added_length(self) -> float:
        """How much longer the network is than the stored one."""
        return sum(line.length for line in self.lines) - sum(line.length for line in self.removed)

    def tolerance(self, line: Line) -> float:
        """How near this road must come to another to be joined to it."""
        return float(np.clip((line.number("width") or 0) / 2, self.least_tolerance, JOIN[1] * self.unit))

    def add(self, line: Line) -> None:
        self.lines[line] = next(self._numbers)
        for cell in self._cells_of(line.box):
            self._cells[cell].append(line)
        self._contacts.clear()

    def replace(self, line: Line, pieces: Sequence[np.ndarray]) -> list[Line]:
        """Put none, one or more pieces in a line's place. They keep its attributes."""
        if self.lines.pop(line, None) is None:
            self.removed.add(line)
        self._contacts.clear()
        made = [Line(points, line.values, line.origin) for points in pieces if len(points) > 1]
        made = [piece for piece in made if piece.length > EXACT_M]
        for piece in made:
            self.add(piece)
        return made

    def erase(self, stretches: Iterable[Stretch]) -> None:
        by_line: dict[Line, list[float]] = defaultdict(list)
        for line, start, stop in sorted(stretches, key=lambda stretch: stretch.start):
            by_line[line] += [start, stop]
        for line, cuts in by_line.items():
            kept = zip([0.0, *cuts[1::2]], [*cuts[::2], line.length])
            self.replace(line, [line.between(start, stop) for start, stop in kept if stop > start + EXACT_M])

    def near(self, box: Box) -> list[Line]:
        """The lines whose bounds meet the box: stored ones first."""
        left, bottom, right, top = box
        if (right - left) * (top - bottom) > len(self.lines) * (CELL_UNITS * self.unit) ** 2:
            own: Iterable[Line] = self.lines
        else:
            found = {line for cell in self._cells_of(box) for line in self._cells.get(cell, ()) if line in self.lines}
            own = sorted(found, key=self.lines.__getitem__)
        return [
            line
            for line in (*self._store(box), *own)
            if line.box[0] <= right and line.box[2] >= left and line.box[1] <= top and line.box[3] >= bottom
            if line not in self.removed
        ]

    def within(self, xy: np.ndarray, radius: float) -> list[tuple[Line, Foot]]:
        """The lines that pass a point, nearest first."""
        feet = [(line, line.locate(xy)) for line in self.near(box_around(xy, radius))]
        return sorted((pair for pair in feet if pair[1].gap <= radius), key=lambda pair: pair[1].gap)

    def neighbours(self, line: Line, radius: float) -> list[Line]:
        """The other lines that come within a distance of this one."""
        near = self.near(box_around(line.box, radius))
        return [other for other in near if other is not line and line.shape.distance(other.shape) <= radius]

    def contacts(self, line: Line) -> list[Contact]:
        """The junctions along a line, in order. A crossing with no shared vertex is a bridge, and not among them."""
        if line not in self._contacts:
            found: list[Contact] = []
            for other in self.neighbours(line, self.touch):
                shared = {*map(tuple, line.xy.tolist())} & {*map(tuple, other.xy.tolist())}
                places: list[np.ndarray] = []
                for xy in (*np.reshape(sorted(shared), (-1, 2)), *line.ends, *other.ends):
                    if all(gap(xy, seen) > self.touch for seen in places):
                        here, there = line.locate(xy), other.locate(xy)
                        if max(here.gap, there.gap) <= self.touch:
                            places.append(xy)
                            found.append(Contact(here.at, other, there.at))
            self._contacts[line] = sorted(found, key=lambda contact: contact.at)
        return self._contacts[line]

    def is_loose(self, line: Line, at: float) -> bool:
        """Whether the line's end at 0, or at its length, touches nothing."""
        end = line.vertex(at)[:2]
        gaps, places = line.feet(end)
        loops = ((gaps <= self.touch) & (np.abs(places - at) > 4 * self.touch)).any()
        return not loops and all(other is line for other, _ in self.within(end, self.touch))

    def _cells_of(self, box: Box) -> Iterator[tuple[int, int]]:
        left, bottom, right, top = (math.floor(side / (CELL_UNITS * self.unit)) for side in box)
        return product(range(left, right + 1), range(bottom, top + 1))

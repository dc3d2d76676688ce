"""The roads that are mapped, before this trace and by it, and the vertices that they share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .known import KnownRoads
from .lines import nearest_on_line, simplify

MIN_SINE = 0.35  # roads that meet at a flatter angle merge, and have no clear crossing point


@dataclass(eq=False)
class Track:
    """A traced road, in pixels."""

    vertices: np.ndarray
    width: float
    confidence: float = 0.5


class RoadMap:
    def __init__(self, known: KnownRoads) -> None:
        self.known = known
        self.tracks: list[Track] = []
        self._junctions: list[np.ndarray] = []
        self._own = KnownRoads()

    def comes_near(self, points: np.ndarray, reach: float) -> bool:
        return self.known.comes_near(points, reach) or self._own.comes_near(points, reach)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `KnownRoads.nearest`, over all mapped roads."""
        if not (self.known and self._own):
            return (self.known or self._own).nearest(points)
        known, own = self.known.nearest(points), self._own.nearest(points)
        mine = np.asarray(own[0] < known[0])
        foot, direction = (np.where(mine[..., None], own[part], known[part]) for part in (1, 2))
        return np.minimum(known[0], own[0]), foot, direction

    def add(self, track: Track) -> None:
        self.tracks.append(track)
        self._index()

    def joined(self, line: np.ndarray, width: float) -> np.ndarray:
        """A dense line whose last point is near a mapped road, carried on to a vertex that the two then share."""
        clear = np.flatnonzero(self.nearest(line)[0] > 0.9 * width)
        line = line[: clear[-1] + 1] if len(clear) and clear[-1] else line[:2]
        end, heading = line[-1], line[-1] - line[max(-len(line), -7)]
        heading = heading / max(np.hypot(*heading), 1e-9)
        _, foot, direction = self.nearest(end)
        across = direction[::-1] * (1, -1)
        sine = heading @ across
        crossing = end + heading * ((foot - end) @ across / sine) if abs(sine) > MIN_SINE else foot
        if np.hypot(*(crossing - foot)) > 3 * width:
            crossing = foot
        vertex = self._shared_vertex(crossing, width)
        behind = np.flatnonzero((vertex - line) @ heading > 0.5 * width)
        return np.vstack([line[: behind[-1] + 1 if len(behind) else 1], vertex])

    def _shared_vertex(self, point: np.ndarray, width: float) -> np.ndarray:
        for junction in self._junctions:
            if np.hypot(*(junction - point)) < 0.9 * width:
                return junction
        (known_gap, vertex, _), own_gap = self.known.nearest(point), self._own.nearest(point)[0]
        if own_gap < known_gap:
            track = min(self.tracks, key=lambda track: nearest_on_line(track.vertices, point)[0])
            vertex = self._cut_in(track, point, width)
            self._index()
        self._junctions.append(vertex)
        return vertex

    def _cut_in(self, track: Track, point: np.ndarray, width: float) -> np.ndarray:
        """Give the track a vertex at the point. A loose end close by moves there, as the stem of a T does."""
        for order in (1, -1):
            vertices = track.vertices[::order]
            is_loose = not any((vertices[-1] == other).all() for other in (*self._junctions, vertices[0]))
            if is_loose and np.hypot(*(vertices[-1] - point)) < 1.5 * width < np.hypot(*(vertices[0] - point)):
                last = np.flatnonzero(np.hypot(*(vertices - point).T) > 1.5 * width)[-1]
                shared = [v for v in vertices[last + 1 :] if any((v == other).all() for other in self._junctions)]
                track.vertices = np.vstack([vertices[: last + 1], *shared, point])[::order]
                return point
        _, side, foot = nearest_on_line(track.vertices, point)
        for vertex in track.vertices[side : side + 2]:
            if np.hypot(*(vertex - foot)) < 0.15 * width:
                return vertex
        track.vertices = np.insert(track.vertices, side + 1, foot, axis=0)
        return foot

    def _index(self) -> None:
        self._own = KnownRoads(track.vertices for track in self.tracks)


def with_loop_closed(line: np.ndarray, width: float, tolerance: float, at_start: bool, at_end: bool) -> np.ndarray:
    """The vertices of a dense line. If one of its ends has come back to another part of it, the two share a vertex."""
    if at_start and not at_end:
        return with_loop_closed(line[::-1], width, tolerance, False, True)[::-1]
    away = np.flatnonzero(np.hypot(*(line - line[-1]).T) > 3 * width)
    if not at_end or not len(away) or not away[-1]:
        return simplify(line, tolerance)
    meeting = int(np.hypot(*(line[: away[-1]] - line[-1]).T).argmin())
    if np.hypot(*(line[meeting] - line[0])) < width:
        meeting = 0
    last = np.flatnonzero(np.hypot(*(line - line[meeting]).T) > width)[-1]
    ring = simplify(np.vstack([line[meeting : last + 1], line[meeting]]), tolerance)
    return np.vstack([simplify(line[: meeting + 1], tolerance)[:-1], ring])

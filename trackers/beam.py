"""Beam search along a road, cut back to its best running score.

The best few paths step on together, so that a wrong turn at a drive or a shadow is undone when the next steps speak
against it. A tracker lays out the next steps and scores them; the beam remembers the paths and the best place to end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .stops import Stop

NO_POINTS = np.empty((0, 2))


class Path(NamedTuple):
    points: np.ndarray
    stop: Stop
    score: float = 0.0


class End(NamedTuple):
    """A place where the road may end."""

    score: float
    step: int
    row: int  # among the paths of that step
    stop: Stop = Stop.FADED
    tail: np.ndarray = NO_POINTS  # what leads from there to the image's edge, say


class Beam:
    """`beam["points"]` and the like are arrays with a row for each live path, best first.

    Every path has `points`, `headings` and `scores`, and whatever else the tracker gives as `state`. `behind` is the
    line that led to the start. No loop is shorter than `loop_steps`.
    """

    def __init__(
        self, start: np.ndarray, heading: float, behind: np.ndarray, loop_steps: int, **state: float | np.ndarray
    ) -> None:
        first = {"points": start, "headings": heading, "scores": 0.0, "parents": 0, **state}
        self._steps = [{name: np.array([value]) for name, value in first.items()}]
        self._live = np.zeros(1, int)
        self._trail, self._loop_steps = behind, loop_steps  # the trail goes on with the leader of each step
        self.best = End(0.0, 0, 0)

    def __len__(self) -> int:
        return len(self._live)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._steps[-1][name].take(self._live, axis=0)

    @property
    def step(self) -> int:
        return len(self._steps) - 1

    def advance(self, parents: np.ndarray, kept: np.ndarray, **candidates: np.ndarray) -> None:
        """Take one step. Candidate i goes on from the live path `parents[i]`, and those in `kept` are the new paths."""
        if self.step:
            self._trail = np.concatenate([self._trail, self["points"][:1]])
        candidates["parents"] = self._live[parents]
        self._steps.append({name: values.take(kept, axis=0) for name, values in candidates.items()})
        self._live = np.arange(len(kept))

    def keep(self, goes_on: np.ndarray) -> None:
        self._live = self._live[goes_on]

    def offer_end(self, score: float, index: int, stop: Stop = Stop.FADED, tail: np.ndarray = NO_POINTS) -> None:
        """Let the road end on a live path, unless a better end is known."""
        if score > self.best.score:
            self.best = End(float(score), self.step, int(self._live[index]), stop, tail)

    def is_lost(self, max_drop: float) -> bool:
        """Whether every path has ended, or fallen so far below the best end."""
        return not len(self) or self["scores"][0] < self.best.score - max_drop

    def earlier(self, name: str, steps: int) -> np.ndarray:
        """What each live path held some steps ago, or at its start."""
        rows, step = self._live, max(self.step - steps, 0)
        for later in self._steps[:step:-1]:
            rows = later["parents"][rows]
        return self._steps[step][name][rows]

    def loops(self, within_px: float) -> np.ndarray:
        """Which live paths have come back to the trail."""
        points, trail = self["points"], self._trail[: -self._loop_steps]
        trail = trail[((trail > points.min(axis=0) - within_px) & (trail < points.max(axis=0) + within_px)).all(axis=1)]
        return (np.linalg.norm(points[:, None] - trail, axis=2) < within_px).any(axis=1)

    def loop_point(self, point: np.ndarray, within_px: float) -> np.ndarray | None:
        """The place on its own trail that a path has come back to, if any. The very start is preferred."""
        trail = self._trail[: -self._loop_steps]
        if not len(trail) or (gaps := np.hypot(*(trail - point).T)).min() >= within_px:
            return None
        return trail[0 if gaps[0] < 2 * within_px else gaps.argmin()]

    def history(self, name: str) -> np.ndarray:
        """The values along the best path, from the start to its end."""
        values, row = [], self.best.row
        for step in self._steps[self.best.step :: -1]:
            values.append(step[name][row])
            row = step["parents"][row]
        return np.array(values[::-1])

    def path(self) -> Path:
        """The best path so far. A doubtful tail is never part of it."""
        return Path(np.concatenate([self.history("points"), self.best.tail]), self.best.stop, self.best.score)


def distinct(
    points: np.ndarray, headings: np.ndarray, scores: np.ndarray, within: tuple[float, float], count: int
) -> np.ndarray:
    """The indices of up to `count` of the best candidates, best first, no two `within` (pixels, radians)."""
    order = np.argsort(-scores, kind="stable")[: 4 * count]
    cols, rows, angles = ((values - values[0]).astype(np.float32) for values in (*points[order].T, headings[order]))
    apart = (cols - cols[:, None]) ** 2 + (rows - rows[:, None]) ** 2 >= within[0] ** 2
    apart |= np.abs(angles - angles[:, None]) >= within[1]
    kept, free = [0], apart[0]
    while len(kept) < count and free[rank := int(free.argmax())]:
        kept.append(rank)
        free &= apart[rank]
    return order[kept]

"""Following the clicked road: a beam search over position and heading, cut back to its best running score."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import cv2
import numpy as np

from ...imagery import Window
from ...network.lines import unit
from .likelihood import Likelihood

STEP_PX = 3.0
TURNS = np.radians([0, -4, 4, -11, 11, -24, 24])
TURN_COSTS = 1.2 * np.abs(TURNS) + 5.0 * TURNS**2
BEAM = 40
CELL_PX, CELL_RADIANS = 1.5, np.radians(8)  # of paths that end in one such cell only the best goes on
BEAM_SPREAD = 5.0  # paths this far behind the best are dropped
TURNING_PX = 16.0
PATIENCE = 8.0  # the search ends when every path has lost this much since the best end
SOFTNESS = 3.0  # logits at which a step gains half of the most that it can
JOIN_PX = 3.0
SHADOW_PX = 7.5  # so near a known road, the evidence is that road's
JOIN_SINE = np.sin(np.radians(22))
JOIN_WORTH, BORDER_WORTH = 4.0, 2.5  # roads seldom end just short of another, or of the image's edge
LEAST_STEPS = 4  # the click vouches for so many
LOOP_STEPS = 15  # no loop is shorter
LOOK_PX = 72
STEPS_A_YIELD = 25

FADED, JOINED, BORDER, REACH, LOOP = (
    "The road fades here.",
    "Joined a mapped road.",
    "Reached the edge of the imagery.",
    "Reached the limit of the reach.",
    "The road closed a loop.",
)


@dataclass(frozen=True)
class Path:
    points: np.ndarray
    reason: str


class _Surroundings:
    """The likelihood and the lines to stop at, in a window that moves with the beam."""

    def __init__(self, likelihood: Likelihood, threshold: float, around: np.ndarray) -> None:
        self.window = Window.around(around, LOOK_PX)
        self.inner = self.window.grown(-round(SHADOW_PX + STEP_PX))
        self.distance = likelihood.view.known.distance(self.window)
        excess = likelihood.read(self.window) - np.float32(threshold)
        self.gain = excess / (SOFTNESS + np.abs(excess))
        self.gain[self.distance < SHADOW_PX] = np.minimum(self.gain[self.distance < SHADOW_PX], -0.1)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = (points - self.window.origin - 0.5).astype(np.float32)[None]
        gain, distance = (cv2.remap(a, local, None, cv2.INTER_LINEAR)[0] for a in (self.gain, self.distance))  # type: ignore[call-overload]
        return gain, distance


def follow(
    likelihood: Likelihood, start: np.ndarray, direction: np.ndarray, threshold: float, behind: np.ndarray
) -> Generator[np.ndarray, None, Path]:
    """Yield the path so far now and then, and return the whole. `behind` is the path that led to the start."""
    view = likelihood.view
    points, headings, scores = start[None], np.arctan2(direction[1:], direction[:1]), np.zeros(1)
    history: list[tuple[np.ndarray, np.ndarray]] = [(points, np.zeros(1, int))]  # points, and their parents
    best, end = -np.inf, (0, 0, start[None][:0], FADED)  # step, index, last points, reason
    trail = behind  # and then the best point of each step
    near = _Surroundings(likelihood, threshold, points)
    while len(points):
        step = len(history)
        if not near.inner.contains(points).all():
            near = _Surroundings(likelihood, threshold, points)
        parents = np.repeat(np.arange(len(points)), len(TURNS))
        headings = (headings[:, None] + TURNS).ravel()
        moves = unit(headings)
        previous, points = points, points[parents] + STEP_PX * moves
        gains, distances = near.at(points)
        scores = (scores[:, None] - TURN_COSTS).ravel()
        blank, outside = np.isnan(gains), ~view.in_reach(points)
        touching = distances < (JOIN_PX if step > LEAST_STEPS or view.request.heading is None else 0)
        if (stopped := blank | outside | touching).any():
            worth = np.where(stopped, np.where(touching, 0, BORDER_WORTH) + scores, -np.inf)
            if touching.any():
                # Only a path that closes in on the road joins it. One that drifts alongside is doubling it.
                closing = near.at(previous[parents])[1] - distances > JOIN_SINE * STEP_PX
                worth += JOIN_WORTH * (touching & closing)
            if worth[index := int(worth.argmax())] > best:
                reason = JOINED if touching[index] else BORDER if blank[index] else REACH
                last = _last_point(likelihood, previous[parents[index]], moves[index], reason)
                best, end = worth[index], (step - 1, parents[index], last, reason)
        scores = scores + np.where(stopped, -np.inf, gains)
        kept = _distinct(points, headings, scores, best - PATIENCE)
        if len(kept) and scores[kept[0]] > best:  # the road goes on well, so the turnings that it passed are let go
            kept = kept[np.hypot(*(points[kept] - points[kept[0]]).T) < TURNING_PX]
        points, headings, scores = points[kept], headings[kept], scores[kept]
        history.append((points, parents[kept]))
        if len(points) and step >= LEAST_STEPS and scores[0] > best:
            best, end = scores[0], (step, 0, points[:0], FADED)
            gaps = np.hypot(*(trail[: len(trail) - LOOP_STEPS] - points[0]).T)
            if len(trail) > LOOP_STEPS and gaps.min() < STEP_PX:
                met = 0 if gaps[0] < 2 * STEP_PX else gaps.argmin()
                end = (step - 1, parents[kept[0]], trail[None, met], LOOP)
                break
        trail = np.r_[trail, points[:1]]
        if step % STEPS_A_YIELD == 0:
            yield _unwind(history, end[0], end[1])
    return Path(np.r_[_unwind(history, end[0], end[1]), end[2]], end[3])


def _distinct(points: np.ndarray, headings: np.ndarray, scores: np.ndarray, floor: float) -> np.ndarray:
    """The indices of the best paths, best first, no two in one cell."""
    order = np.argsort(-scores, kind="stable")[: 4 * BEAM]
    order = order[scores[order] > max(floor, scores[order[0]] - BEAM_SPREAD)]
    cells = (points[order] // CELL_PX) @ (1, 2**20) + headings[order] // CELL_RADIANS / 2**10
    return order[np.sort(np.unique(cells, return_index=True)[1])[:BEAM]]


def _unwind(history: list[tuple[np.ndarray, np.ndarray]], step: int, index: int) -> np.ndarray:
    path = []
    for points, parents in history[step::-1]:
        path.append(points[index])
        index = parents[index]
    return np.array(path[::-1])


def _last_point(likelihood: Likelihood, point: np.ndarray, move: np.ndarray, reason: str) -> np.ndarray:
    """One point on the road that was joined or on the image's edge, or none."""
    view = likelihood.view
    if reason == JOINED:
        ahead = point + (STEP_PX + JOIN_PX / 2) * move
        return view.known.inside(Window.around(ahead, SHADOW_PX)).junction(ahead)[None]
    if reason == BORDER and not view.image.grid.window.grown(-1).contains(ahead := point + STEP_PX * move):
        return ahead.clip(0, view.image.grid.window[2:])[None]
    return np.empty((0, 2))

"""The window slides along one road. Sun et al. 2022, sections 2.3.2 and 2.3.4.

The paper keeps one window at each step, so one overpass turns it for good. Here many slide at once, each by the
paper's rules, and the path with the best running score wins.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.lines import unit
from .appearance import Appearance
from .guide import Guide
from .limits import Limits, Stop
from .texture import Signature

# The paper's 30 degrees each way, finely where a road is likely to go.
TURNS = np.radians([0, -2, 2, -5, 5, -8, 8, -12, 12, -17, 17, -23, 23, -30, 30])
BEST_BY_TEXTURE, BEST_BY_MEAN = 10, 5  # the paper's two shortlists
LOOP_STEPS = 8  # no loop closes in fewer


@dataclass(frozen=True)
class Settings:
    """Scores are in windows' worth of clear road. Tuned on Sentinel-1 freeways and on synthetic 1 m scenes."""

    paths: int = 28
    usual_turn: float = np.radians(7)
    turn_costs: tuple[float, float] = (0.8, 0.55)  # on a faint road and on a clear one
    sure_steps: int = 3  # turns cost double at first, where the direction is known
    mean_cost: float = 0.8  # for each tolerance by which the difference of means exceeds the first
    memory: float = 0.15  # how quickly the remembered mean follows the road
    longest_gaps: tuple[float, float] = (8.0, 5.0)  # how far the score may fall under an overpass or in layover
    patience: int = 30  # steps without a new best score
    arrival: float = 1.5  # a road is likelier to end at the image's edge or on a road than in the open
    link_vote: float = 0.7


SETTINGS = Settings()


class Node(NamedTuple):
    """One window of a path."""

    point: np.ndarray
    score: float
    before: Node | None

    def path(self) -> np.ndarray:
        points, node = [self.point], self
        while node.before is not None:
            node = node.before
            points.append(node.point)
        return np.array(points[::-1])


class Run(NamedTuple):
    """The best path so far, and what ends it."""

    last: Node
    stop: Stop


def shortlist(signature: Signature, remembered: np.ndarray) -> np.ndarray:
    """For each fan of windows, the turns worth taking: by texture (equation 11), then by difference of means.

    Ranks are added, as the three measures have different units. A tie goes to the smaller turn. Straight on is always
    kept, to pass what hides the road.
    """
    measures = np.stack([signature.mean, signature.deviation, signature.bright])
    ranks = measures.argsort(kind="stable").argsort().sum(axis=0)
    best = ranks.argsort(kind="stable")[:, :BEST_BY_TEXTURE]
    difference = np.maximum(np.take_along_axis(signature.mean, best, 1) - remembered[:, None], 0)
    best = np.take_along_axis(best, difference.argsort(kind="stable")[:, :BEST_BY_MEAN], 1)
    kept = np.zeros(ranks.shape, bool)
    np.put_along_axis(kept, best, True, 1)
    kept[:, 0] = True
    return kept


def slide(
    road: Appearance,
    start: np.ndarray,
    angle: float,
    limits: Limits,
    guide: Guide | None = None,
    other_way: np.ndarray | None = None,
) -> Iterator[Run]:
    """Yield the best path from `start` after each step. The last is the road, cut back to its best score.

    `other_way` is the path that left `start` in the opposite direction: to meet it is to close a loop.
    """
    shape, settings = road.shape, SETTINGS
    turn_cost, longest_gap = road.by_clarity(*settings.turn_costs), road.by_clarity(*settings.longest_gaps)
    nodes = [Node(start, 0.0, None)]
    points, angles, scores, bends, means = (
        start[None],
        np.array([angle]),
        np.zeros(1),
        np.zeros(1),
        np.full(1, road.tone),
    )
    best, best_step, step = Run(nodes[0], Stop.FADED), 0, 0
    trail = np.empty((0, 2)) if other_way is None else other_way[2:]
    while True:
        step += 1
        signature = road.signature(points[:, None], angles[:, None] + TURNS)
        parents, turns = np.nonzero(shortlist(signature, means))
        signature = Signature(*(values[parents, turns] for values in signature))
        angles, turn = angles[parents] + TURNS[turns], TURNS[turns]
        move = unit(angles) * shape.step
        points, gain = points[parents] + move, road.gain(signature)
        difference = signature.mean - means[parents]
        means = means[parents] + settings.memory * difference * (gain > 0)
        unlike = np.clip(np.abs(difference) / road.tolerance - 1, 0, 2) * settings.mean_cost
        gain = gain - np.minimum(unlike, np.maximum(gain, 0))
        if guide is not None:
            gain = gain + settings.link_vote * guide.votes(points - move / 2, angles)
        # A bend tends to go on.
        surprise = np.log1p(((turn - bends[parents]) / settings.usual_turn) ** 2)
        surprise *= 2 if step <= settings.sure_steps else 1
        scores = scores[parents] + gain - turn_cost * surprise
        bends = 0.3 * bends[parents] + 0.35 * turn

        kept = _distinct(points, angles, scores, shape.width)[: settings.paths]
        nodes = [Node(points[i], scores[i], nodes[parents[i]]) for i in kept]
        stops = limits.stops(points[kept], move[kept], shape.width, step * shape.step, trail)
        merits = scores[kept] + settings.arrival * (stops > 0) * (scores[kept] > -0.5)
        top = int(merits.argmax())
        if merits[top] > best.last.score:
            best, best_step = Run(nodes[top]._replace(score=merits[top]), Stop(stops[top])), step
        yield best

        going = np.flatnonzero(stops == 0)
        # Once the road has arrived somewhere, a path that swerved aside gets little time to prove better.
        patience = settings.patience if best.stop == Stop.FADED else 3
        if not len(going) or step - best_step >= patience:
            return
        nodes = [nodes[i] for i in going]
        if nodes[0].score < best.last.score - longest_gap:
            return
        points, angles, scores, bends, means = (array[kept[going]] for array in (points, angles, scores, bends, means))
        if step >= LOOP_STEPS:
            passed = nodes[0]
            for _ in range(LOOP_STEPS):
                passed = passed.before or passed
            trail = np.vstack([trail, passed.point])


def _distinct(points: np.ndarray, angles: np.ndarray, scores: np.ndarray, width: float) -> np.ndarray:
    """The best of each group of windows that lie alike, best first."""
    order = np.argsort(-scores, kind="stable")
    cells = np.c_[(points - points[order[0]]) / (0.35 * width), (angles - angles[order[0]]) / np.radians(6)]
    keys = np.round(cells[order]).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    return order[np.sort(np.unique(keys, return_index=True)[1])]

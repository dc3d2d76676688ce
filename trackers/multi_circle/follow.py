"""Following a road one way, circle by circle.

The paper keeps the best of seven circles at each step. Here the best few chains of circles are kept, so that a wrong
turn at a drive or a shadow is undone when the next steps speak against it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...network.lines import unit
from .ends import End, Limits, touching_px
from .matching import match
from .segments import EdgesInBox
from .surface import Surface
from .templates import Memory, Pose, cut_templates, template_length
from .width import NARROWEST_PX, kerbs

FAN = np.radians(np.arange(-30, 31, 10))  # the seven matching circles


@dataclass(frozen=True)
class Settings:
    """Scores are sums of log-odds, one for each template's length of road. The defaults suit the training scenes."""

    chains: int = 8
    prediction_limit: float = np.radians(15)  # an edge at a wider angle belongs to a drive or a house
    steering: float = 0.7  # the share of a step's turn that the heading keeps; the rest is a sidestep
    momentum: float = 0.7  # the share of a bend that is expected to go on
    turn_cost: float = 0.55  # of a turn by one circle
    doubt: float = 0.68  # taken from every circle's log-odds
    odds_limits: tuple[float, float] = (-2.0, 2.5)  # a tree says little against a road, one good circle little for it
    give_up: float = 12.0  # below the best score so far: five to six hidden templates, the paper's 5 W
    end_reward: float = 3.0  # roads tend to end on other roads and to leave the image
    sure: float = 0.5  # the log-odds from which a template joins the reference
    lag: int = 2  # steps before a template joins it, by which time the chains mostly agree


SETTINGS = Settings()


@dataclass(frozen=True)
class Circle:
    """One accepted circle, and through `before` the chain that led to it."""

    colrow: np.ndarray
    heading: float
    width_px: float
    odds: float = 0.0
    score: float = 0.0
    before: Circle | None = field(default=None, repr=False)
    section: np.ndarray | None = None
    end: End = End.FADED

    @property
    def curvature(self) -> float:
        """In radians a pixel, over the last two steps."""
        first = self.chain(3)[0]
        return (self.heading - first.heading) / max(math.dist(self.colrow, first.colrow), 2 * self.width_px)

    def chain(self, count: float = np.inf) -> list[Circle]:
        """The last circles up to this one, in order."""
        circles = [self]
        while len(circles) < count and (before := circles[-1].before) is not None:
            circles.append(before)
        return circles[::-1]


def follow(surface: Surface, start: Pose, limits: Limits, behind: np.ndarray) -> Iterator[Circle]:
    """After each step, yield the end of the best chain so far. A doubtful tail is never part of it.

    `behind` holds the points already traced the other way, from the start outwards.
    """
    memory, width_px = Memory(surface, start), start.width_px
    best = Circle(start.colrow, start.heading, width_px)
    chains, trail, steps = [best], behind[::-1], 0
    while chains:
        step_px = step_length(chains[0], width_px)
        chains, ending, is_over = advance(surface, chains, step_px, width_px, memory, limits)
        best = max([best, *ending, *chains[:1]], key=lambda circle: circle.score)
        if is_over or not chains or chains[0].score < best.score - SETTINGS.give_up:
            break
        settled = chains[0].chain(SETTINGS.lag + 1)[0]
        if closes_loop(chains[0], trail):
            best = max(
                best,
                replace(chains[0], score=chains[0].score + SETTINGS.end_reward, end=End.LOOP),
                key=lambda circle: circle.score,
            )
            break
        trail = np.vstack([trail, settled.colrow])
        steps += 1
        if settled.odds > SETTINGS.sure and settled.section is not None:
            memory.remember(settled.section)
            if steps % 3 == 0 and limits.request.width_m is None:
                width_px = adapted_width(surface, settled, width_px, start.width_px)
        if steps % 8 == 0:
            memory.look_around(Pose(settled.colrow, settled.heading, width_px))
        yield best
    yield best


def step_length(leader: Circle, width_px: float) -> float:
    """Shorter in a bend, and longer where the road is hidden."""
    recent = leader.chain(3)
    length = template_length(width_px)
    if len(recent) == 3 and all(circle.odds < -1 for circle in recent):
        return 1.25 * length
    return length * float(np.clip(1 - abs(leader.heading - recent[0].heading), 0.55, 0.85))


def advance(
    surface: Surface, chains: list[Circle], step_px: float, width_px: float, memory: Memory, limits: Limits
) -> tuple[list[Circle], list[Circle], bool]:
    """Lay seven circles ahead of each chain, and keep the best.

    Returns the chains that go on, best first; the best that could end here; and whether the leader had to.
    """
    origins = np.array([c.colrow for c in chains])
    headings = np.array([c.heading + SETTINGS.momentum * c.curvature * step_px for c in chains])
    edges = EdgesInBox.around(surface.segments_near(origins), origins + step_px / 2 * unit(headings), width_px)
    predicted = edges.predicted(headings, SETTINGS.prediction_limit)[:, None]
    points = (origins[:, None] + step_px * unit(predicted + FAN)).reshape(-1, 2)
    turned = predicted + SETTINGS.steering * FAN
    templates = cut_templates(surface, points, turned.ravel(), width_px)
    odds = match(templates, edges.geometric_measure(turned).ravel(), memory) - SETTINGS.doubt

    turns = np.abs(FAN + 0.5 * (predicted - headings[:, None])) / (FAN[1] - FAN[0])
    before = np.array([c.score for c in chains])[:, None] - SETTINGS.turn_cost * turns**1.5
    allowed = limits.allows(points)
    gains = _bounded(odds) * step_px / template_length(width_px)
    scores = before.ravel() + np.where(allowed, gains, np.maximum(gains, 0))
    kept = _distinct(scores, points, turned.ravel(), width_px)
    touches, merges = limits.meetings(points[kept], turned.ravel()[kept], width_px)
    sections = templates[..., kept].mean(axis=2)

    going: list[Circle] = []
    ending: list[Circle] = []
    for rank, index in enumerate(kept):
        parent = chains[index // len(FAN)]
        circle = Circle(
            points[index], turned.flat[index], width_px, odds[index], scores[index], parent, sections[..., rank]
        )
        if allowed[index] and not merges[rank]:
            going.append(circle)
        if not ending and not allowed[index]:
            colrow, end = limits.last_allowed(parent.colrow, circle.colrow)
            ending = [replace(circle, colrow=colrow, score=circle.score + SETTINGS.end_reward, end=end)]
        elif not ending and touches[rank]:
            ending = [replace(circle, score=circle.score + SETTINGS.end_reward, end=End.JOINED)]
    return going, ending, bool(merges[0] or not allowed[kept[0]])


def _bounded(odds: np.ndarray) -> np.ndarray:
    """Log-odds eased into their limits; the order stays, so the best circle still wins on a plain road."""
    limit = np.where(odds < 0, *SETTINGS.odds_limits)
    return limit * np.tanh(odds / limit) * 0.8 + np.maximum(odds, -3) * 0.25


def _distinct(scores: np.ndarray, points: np.ndarray, headings: np.ndarray, width_px: float) -> np.ndarray:
    """The indices of the best circles, less those in nearly the same pose as a better one."""
    order = np.argsort(-scores)[: 4 * SETTINGS.chains]
    places, bearings = points[order] @ (1, 1j), headings[order]
    same = (np.abs(places - places[:, None]) < max(1.5, 0.2 * width_px)) & (np.abs(bearings - bearings[:, None]) < 0.1)
    free = np.ones(len(order), bool)
    kept: list[int] = []
    for rank in range(len(order)):
        if free[rank] and len(kept) < SETTINGS.chains:
            kept.append(rank)
            free &= ~same[rank]
    return order[kept]


def closes_loop(leader: Circle, trail: np.ndarray) -> bool:
    """Whether the leader has come back to its own line, leaving out the last few steps."""
    return bool((np.hypot(*(trail[:-6] - leader.colrow).T) < 1.2 * touching_px(leader.width_px)).any())


def adapted_width(surface: Surface, circle: Circle, width_px: float, first_px: float) -> float:
    """The width moved towards that between the edges here. It stays near the seed's, even in a car park."""
    left, right = kerbs(surface, circle.colrow[None], np.array([circle.heading]), width_px)[0][0]
    return float(
        np.clip(width_px + 0.3 * (right - left - width_px), max(0.65 * first_px, NARROWEST_PX), 1.5 * first_px)
    )

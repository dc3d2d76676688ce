"""Following a road one way, circle by circle.

The paper keeps the best of seven circles at each step; here a beam keeps the best few chains of circles. Scores are
sums of log-odds, one for each template's length of road. The numbers were tuned with the simulated digitizer on the
Massachusetts training scenes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...network.lines import unit
from ..beam import Beam, distinct
from ..stops import Stop
from .matching import match
from .surface import Surface, touching_px
from .templates import Memory, Pose, cut_templates, template_length

FAN = np.radians(np.arange(-30, 31, 10))  # the seven matching circles
BEAM_WIDTH = 8
SAME_HEADING = 0.1  # in radians: a little under what one circle turns a chain by
PREDICTION_LIMIT = np.radians(15)  # an edge at a wider angle belongs to a drive or a house
STEERING = 0.7  # the share of a step's turn that the heading keeps; the rest is a sidestep
MOMENTUM = 0.7  # the share of a bend that is expected to go on
TURN_COST = 0.55  # of a turn by one circle
CIRCLE_COST = 0.68  # taken from every circle's log-odds
ODDS_LIMITS = -2.0, 2.5  # a tree says little against a road, and one good circle little for it
MAX_DROP = 12.0  # below the best score so far: five to six hidden templates, the paper's 5 W
END_BONUS = 3.0  # roads tend to end on other roads and to leave the image
SURE_ODDS = 0.5  # from which a template joins the reference
LAG_STEPS = 2  # before it does, by which time the chains mostly agree
LOOP_STEPS = 8


def follow(surface: Surface, start: Pose, behind: np.ndarray) -> Iterator[Beam]:
    """Yield the beam after each step. `behind` is the line that led to the start."""
    memory, width_px = Memory(surface, start), start.width_px
    beam = Beam(start.colrow, start.heading, behind, LOOP_STEPS, odds=0.0, sections=memory.recent)
    while advance(beam, surface, memory, width_px) and not beam.is_lost(MAX_DROP):
        if beam.loop_point(beam["points"][0], 1.2 * touching_px(width_px)) is not None:
            beam.offer_end(beam["scores"][0] + END_BONUS, 0, Stop.LOOP)
            break
        point, heading, odds = (beam.earlier(name, LAG_STEPS)[0] for name in ("points", "headings", "odds"))
        if odds > SURE_ODDS:
            memory.remember(beam.earlier("sections", LAG_STEPS)[0])
        if beam.step % 8 == 0:
            memory.look_around(Pose(point, heading, width_px))
        yield beam
    yield beam


def step_length(turn: float, odds: float, width_px: float) -> float:
    """Shorter in a bend, and longer where the road is hidden. The turn and the best odds are of the last steps."""
    return template_length(width_px) * (1.25 if odds < -1 else min(max(1 - abs(turn), 0.55), 0.85))


def advance(beam: Beam, surface: Surface, memory: Memory, width_px: float) -> bool:
    """Lay seven circles ahead of each chain, and keep the best. Returns whether the leader can go on."""
    origins, turns = beam["points"], beam["headings"] - beam.earlier("headings", 2)
    step_px = step_length(turns[0], max(beam.earlier("odds", steps)[0] for steps in range(3)), width_px)
    curvatures = turns / np.maximum(np.hypot(*(origins - beam.earlier("points", 2)).T), 2 * width_px)
    expected = beam["headings"] + MOMENTUM * curvatures * step_px
    edges = surface.edges_round(origins + step_px / 2 * unit(expected), width_px)
    predicted = edges.predicted(expected, PREDICTION_LIMIT)[:, None]
    points = (origins[:, None] + step_px * unit(predicted + FAN)).reshape(-1, 2)
    headings = (predicted + STEERING * FAN).ravel()
    templates = cut_templates(surface, points, headings, width_px)
    odds = match(templates, edges.geometric_measure(headings.reshape(-1, len(FAN))).ravel(), memory) - CIRCLE_COST

    swerves = np.abs(FAN + 0.5 * (predicted - expected[:, None])) / (FAN[1] - FAN[0])
    allowed, gains = surface.allows(points), _bounded(odds) * step_px / template_length(width_px)
    scores = (beam["scores"][:, None] - TURN_COST * swerves**1.5).ravel()
    scores += np.where(allowed, gains, np.maximum(gains, 0))
    kept = distinct(points, headings, scores, (max(1.5, 0.2 * width_px), SAME_HEADING), BEAM_WIDTH)
    touches, merges = surface.meetings(points[kept], headings[kept], width_px)
    parents, blocked = np.arange(len(points)) // len(FAN), ~allowed[kept]
    ending, stop = np.flatnonzero(blocked | touches)[:1], Stop.JOINED
    for index in kept[ending[blocked[ending]]]:
        points[index], stop = surface.last_allowed(origins[parents[index]], points[index])
    sections = templates.mean(axis=2).transpose(2, 0, 1)
    beam.advance(parents, kept, points=points, headings=headings, scores=scores, odds=odds, sections=sections)
    for rank in ending:
        beam.offer_end(scores[kept[rank]] + END_BONUS, rank, stop)
    beam.keep(~(blocked | merges))
    if len(beam):
        beam.offer_end(beam["scores"][0], 0)
    return not (blocked[0] or merges[0])


def _bounded(odds: np.ndarray) -> np.ndarray:
    """Log-odds eased into their limits; the order stays, so the best circle still wins on a plain road."""
    limit = np.where(odds < 0, *ODDS_LIMITS)
    return limit * np.tanh(odds / limit) * 0.8 + np.maximum(odds, -3) * 0.25

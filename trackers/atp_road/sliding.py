"""The window slides along one road. Sun et al. 2022, sections 2.3.2 and 2.3.4.

The paper keeps one window at each step, so one overpass turns it for good; here a beam keeps many. Scores are in
windows' worth of clear road. A pair of numbers is for a faint road and for a clear one.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...network.lines import unit
from ..beam import Beam, distinct
from ..stops import Stop
from .appearance import Appearance
from .guide import Guide
from .profiles import Profile
from .survey import JOIN_WIDTHS, Survey
from .texture import Signature

# The paper's 30 degrees each way, finely where a road is likely to go.
TURNS = np.radians([0, -2, 2, -5, 5, -8, 8, -12, 12, -17, 17, -23, 23, -30, 30])
BEST_BY_TEXTURE, BEST_BY_MEAN = 10, 5  # the paper's two shortlists
LOOP_STEPS = 8  # no loop closes in fewer
BEAM_WIDTH = 28
SAME_WIDTHS, SAME_ANGLE = 0.2, np.radians(3.5)  # of windows that are this near only the best goes on
USUAL_TURN, TURN_COSTS = np.radians(7), (0.8, 0.55)
SURE_STEPS = 3  # turns cost double at first, where the direction is known
MEAN_COST = 0.8  # for each tolerance by which the difference of means exceeds the first
MEAN_RATE = 0.15  # how quickly the remembered mean follows the road
MAX_DROPS = 8.0, 5.0  # how far the score may fall under an overpass or in layover
PATIENCE_STEPS = 30  # without a new best score
END_BONUS = 1.5  # a road is likelier to end at the image's edge or on a road than in the open
LINK_VOTE = 0.7
PROFILE_TURNS, PROFILE_PATHS = np.radians([0, -3, 3, -7, 7, -13, 13, -22, 22]), 12
PROFILE_TURN_COST, PROFILE_MAX_DROP = 0.9, 6.0
STATE = "points", "headings", "scores", "means"


def rank_sums(measures: np.ndarray) -> np.ndarray:
    """Equation 11 for measures of shape (3, ..., window). Ranks are added, as the three have different units."""
    return measures.argsort(kind="stable").argsort().sum(axis=0)


def shortlist(signature: Signature, remembered: np.ndarray) -> np.ndarray:
    """For each fan of windows, the turns worth taking: by texture (equation 11), then by difference of means.

    A tie goes to the smaller turn. Straight on is always kept, to pass what hides the road.
    """
    ranks = rank_sums(np.stack([signature.mean, signature.deviation, signature.bright]))
    best = ranks.argsort(kind="stable")[:, :BEST_BY_TEXTURE]
    difference = np.maximum(np.take_along_axis(signature.mean, best, 1) - remembered[:, None], 0)
    best = np.take_along_axis(best, difference.argsort(kind="stable")[:, :BEST_BY_MEAN], 1)
    kept = np.zeros(ranks.shape, bool)
    np.put_along_axis(kept, best, True, 1)
    kept[:, 0] = True
    return kept


def slide(
    road: Appearance | Profile, behind: np.ndarray, angle: float, survey: Survey, guide: Guide | None
) -> Iterator[Beam]:
    """Slide on from the last point of the line `behind`, and yield the beam after each step."""
    if isinstance(road, Profile):
        fan, tone, turn_cost, max_drop = partial(_by_profile, road), 0.0, PROFILE_TURN_COST, PROFILE_MAX_DROP
    else:
        fan, tone = partial(_by_texture, road), road.tone
        turn_cost, max_drop = road.by_clarity(*TURN_COSTS), road.by_clarity(*MAX_DROPS)
    shape, beam = road.shape, Beam(behind[-1], angle, behind, LOOP_STEPS, means=tone)
    while True:
        parents, turn, gain, means = fan(beam)
        origins, angles, scores = (beam[name][parents] for name in STATE[:-1])
        angles = angles + turn
        points = origins + unit(angles) * shape.step
        if guide is not None:
            gain = gain + LINK_VOTE * guide.votes((origins + points) / 2, angles)
        surprise = np.log1p((turn / USUAL_TURN) ** 2) * (2 if beam.step < SURE_STEPS else 1)
        scores = scores + gain - turn_cost * surprise

        kept = distinct(points, angles, scores, (SAME_WIDTHS * shape.width, SAME_ANGLE), BEAM_WIDTH)
        beam.advance(parents, kept, **dict(zip(STATE, (points, angles, scores, means))))
        beam.keep(_offer_ends(beam, survey, shape.width, shape.step))
        yield beam
        # Once the road has arrived somewhere, a path that swerved aside gets little time to prove better.
        patience = PATIENCE_STEPS if beam.best.stop is Stop.FADED else 3
        if beam.is_lost(max_drop) or beam.step - beam.best.step >= patience:
            return


def _by_texture(road: Appearance, beam: Beam) -> tuple[np.ndarray, ...]:
    """The shortlisted windows: the path that each goes on from, its turn, its gain, and the mean to remember."""
    signature = road.signature(beam["points"][:, None], beam["headings"][:, None] + TURNS)
    parents, turns = np.nonzero(shortlist(signature, beam["means"]))
    signature, means = Signature(*(values[parents, turns] for values in signature)), beam["means"][parents]
    gain, difference = road.gain(signature), signature.mean - means
    unlike = np.clip(np.abs(difference) / road.tolerance - 1, 0, 2) * MEAN_COST
    means = means + MEAN_RATE * difference * (gain > 0)
    return parents, TURNS[turns], gain - np.minimum(unlike, np.maximum(gain, 0)), means


def _by_profile(road: Profile, beam: Beam) -> tuple[np.ndarray, ...]:
    """The same by profile matching. A window costs more here, so only the best paths go on."""
    parents = np.repeat(np.arange(min(len(beam), PROFILE_PATHS)), len(PROFILE_TURNS))
    turn = np.resize(PROFILE_TURNS, len(parents))
    return parents, turn, road.gain_at(beam["points"][parents], beam["headings"][parents] + turn), 0 * turn


def _offer_ends(beam: Beam, survey: Survey, width: float, step: float) -> np.ndarray:
    """Offer the beam's best place to end, and return which paths can go on."""
    points, scores = beam["points"], beam["scores"]
    near = min(JOIN_WIDTHS * width, 0.45 * beam.step * step)  # a path that starts on a mapped road is free to leave it
    blocked, loops, joins = ~survey.allows(points), beam.loops(max(near, 0.65 * step)), np.zeros(len(beam), bool)
    if survey.mapped.comes_near(points, near + step):
        ends, middles = survey.mapped.nearest(np.stack([points, (points + beam.earlier("points", 1)) / 2]))[0] < near
        joins = ends | (middles & (beam.step > 2))
    stopped = blocked | loops | joins
    merits = scores + END_BONUS * (stopped & (scores > -0.5))
    top = int(merits.argmax())
    stop = Stop.LOOP if loops[top] else Stop.JOINED if joins[top] else Stop.FADED
    beam.offer_end(merits[top], top, survey.stop_at(points[top]) if blocked[top] and stop is Stop.FADED else stop)
    return ~stopped

"""Following the clicked road: a beam search over position and heading, scored by the road likelihood.

The numbers were tuned with the simulated digitizer on the training scenes. A step gains from -1 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import cv2
import numpy as np

from ...imagery import Window
from ...network.lines import angle_of, as_complex, as_pairs, runs, unit
from ...network.painting import line_mask
from ..beam import NO_POINTS, Beam, End, Path
from ..stops import Stop
from .likelihood import Likelihood
from .view import View

STEP_PX = 3.0
TURNS = np.radians([0, -4, 4, -11, 11, -24, 24])
TURN_MOVES = STEP_PX * np.exp(1j * TURNS)
TURN_COSTS = 1.2 * np.abs(TURNS) + 5.0 * TURNS**2
BEAM_WIDTH = 40
CELL = 1.5, np.radians(8)  # of paths that end in one such cell only the best goes on
BEAM_SPREAD = 5.0  # paths this far behind the leader are dropped
SIDE_ROAD_PX = 16.0  # a path this far from a leader that is doing well has turned off
MAX_DROP = 8.0  # the search ends when every path has lost this much since the best end
HALF_GAIN_LOGITS = 3.0  # at which a step gains half of the most that it can
JOIN_PX = 3.0
KNOWN_ROAD_PX = 7.5  # so near a known road, the evidence is that road's
KNOWN_GAIN = -0.1
CUT_ROAD_PX, CUT_GAIN = 4, -0.5  # and so near a cut, it is that of what the user removed
JOIN_SINE = np.sin(np.radians(22))
JOIN_BONUS, BORDER_BONUS = 4.0, 2.5  # roads seldom end just short of another, or of the image's edge
LEAST_STEPS = 4  # the click itself is evidence for so many
LOOP_STEPS = 15
READ_AHEAD_PX, READ_MARGIN_PX = 60, 28
STEPS_A_YIELD = 25
T_COSINE = 0.4


class _Surroundings:
    """The likelihood and the lines to stop at, in a window that moves ahead of the beam."""

    def __init__(self, likelihood: Likelihood, threshold: float, beam: Beam) -> None:
        view, points = likelihood.view, beam["points"]
        window = Window.around([*points, points[0] + READ_AHEAD_PX * unit(beam["headings"][0])], READ_MARGIN_PX)
        self._inner, self._safe_until = window.grown(-round(KNOWN_ROAD_PX + STEP_PX)), beam.step
        col, row, width, height = window = window.clipped(view.grid.window)
        self._corner = complex(col + 0.5, row + 0.5)
        corners = np.array([(x, y) for x in (col, col + width - 0.01) for y in (row, row + height - 0.01)])
        self.is_in_reach = bool(view.in_reach(corners).all())
        distance = view.known.distance(window)
        excess = likelihood.read(window) - np.float32(threshold)
        gain = excess / (HALF_GAIN_LOGITS + np.abs(excess))
        gain[(distance < KNOWN_ROAD_PX) & (gain > KNOWN_GAIN)] = KNOWN_GAIN
        if cuts := view.rejected.inside(window).lines:
            gain[(line_mask(cuts, window, 2 * CUT_ROAD_PX) > 0) & (gain > CUT_GAIN)] = CUT_GAIN
        self._planes = cv2.merge([gain, distance])

    def holds(self, beam: Beam) -> bool:
        if beam.step > self._safe_until:
            (left, top, width, height), box = self._inner, Window.around(beam["points"])
            before = box.col - left, box.row - top
            room_px = min(*before, width - box.width - before[0], height - box.height - before[1])
            self._safe_until = beam.step + math.floor(room_px / STEP_PX)
        return beam.step <= self._safe_until

    def at(self, places: np.ndarray) -> np.ndarray:
        """The gains, and the distances to a known road. Both are NaN beyond the image."""
        colrow = (places - self._corner).astype(np.complex64).view(np.float32).reshape(1, -1, 2)
        return cv2.remap(self._planes, colrow, None, cv2.INTER_LINEAR, borderValue=(np.nan,) * 2)[0].T  # type: ignore


def follow(
    likelihood: Likelihood,
    start: np.ndarray,
    direction: np.ndarray,
    threshold: float,
    behind: np.ndarray,
    limit_px: float = np.inf,
) -> Iterator[Path]:
    """Yield the best path now and then; the last is the road. `behind` is the path that led to the start."""
    view = likelihood.view
    beam = Beam(start, float(angle_of(direction)), behind, LOOP_STEPS)
    beam.best = End(-np.inf, 0, 0)
    near = _Surroundings(likelihood, threshold, beam)
    while len(beam) and beam.step * STEP_PX <= limit_px:
        if not near.holds(beam):
            near = _Surroundings(likelihood, threshold, beam)
        parents, previous = np.arange(len(beam)).repeat(len(TURNS)), as_complex(beam["points"])
        headings = (beam["headings"][:, None] + TURNS).ravel()
        moves = (np.exp(1j * beam["headings"])[:, None] * TURN_MOVES).ravel()
        places = previous[parents] + moves
        points, (gains, distances) = as_pairs(places), near.at(places)
        scores = (beam["scores"][:, None] - TURN_COSTS).ravel()
        blank = np.isnan(gains)
        touching = distances < (0 if view.is_one_way and beam.step < LEAST_STEPS else JOIN_PX)
        stopped = blank | touching if near.is_in_reach else blank | touching | ~view.in_reach(points)
        if np.count_nonzero(stopped):
            # Only a path that closes in on the road joins it. One that drifts alongside is doubling it.
            closing = near.at(previous)[1][parents] - distances > JOIN_SINE * STEP_PX
            ends = np.where(stopped, scores + np.where(touching, JOIN_BONUS * closing, BORDER_BONUS), -np.inf)
            if ends[index := int(ends.argmax())] > beam.best.score:
                ending = _ending(view, points[index], unit(headings[index]), touching[index], blank[index])
                beam.offer_end(ends[index], parents[index], *ending)
            gains[stopped] = -np.inf
        scores += gains
        kept = _best_of_each_cell(places, headings, scores, beam.best.score - MAX_DROP)
        if len(kept) and scores[leader := kept[0]] > beam.best.score:
            kept = kept[np.abs(places[kept] - places[leader]) < SIDE_ROAD_PX]
            if beam.step >= LEAST_STEPS and (met := beam.loop_point(points[leader], STEP_PX)) is not None:
                beam.offer_end(scores[leader], parents[leader], Stop.LOOP, met[None])
                break
        beam.advance(parents, kept, points=points, headings=headings, scores=scores)
        if len(kept) and beam.step >= LEAST_STEPS:
            beam.offer_end(scores[kept[0]], 0)
        if beam.step % STEPS_A_YIELD == 0:
            yield beam.path()
    yield beam.path()


def _best_of_each_cell(places: np.ndarray, headings: np.ndarray, scores: np.ndarray, least: float) -> np.ndarray:
    """Like `beam.distinct`, but far quicker. Near twins in two cells both stay, which a wide beam can afford."""
    leader = scores.argmax()
    (order,) = (scores > max(least, scores[leader] - BEAM_SPREAD)).nonzero()
    order = order[(-scores[order]).argsort(kind="stable")[: 4 * BEAM_WIDTH]]
    cols, rows = np.rint(as_pairs((places[order] - places[leader]) / CELL[0])).T
    cells = ((cols * 32 + rows) * 32 + np.rint((headings[order] - headings[leader]) / CELL[1])).astype(int) % 32**3
    best = np.empty(32**3, np.int16)
    best[cells[::-1]] = order[::-1]  # the last to be written stays
    return order[best[cells] == order][:BEAM_WIDTH]


def ended_at_t(likelihood: Likelihood, path: Path) -> Path:
    """The path as far as its first sharp turn on to a road that also goes the other way."""
    points, near, far = path.points, 3, 8  # in steps from the corner
    index = np.arange(far, len(points) - far)
    before, after = (points[index + way * far] - points[index + way * near] for way in (-1, 1))
    cosines = -(before * after).sum(axis=1) / (np.hypot(*before.T) * np.hypot(*after.T)).clip(1e-9)
    for run in runs(cosines < T_COSINE):
        turn = run.start + int(cosines[run].argmin())
        start, end = points[index[turn] - near], points[index[turn] + near]
        corner = start + np.linalg.lstsq(np.c_[before[turn], after[turn]], end - start, rcond=None)[0][0] * before[turn]
        # A path cuts the corner, so the other arm is sought a little further on too.
        corners = corner - np.linspace(-0.2, 0.5, 8)[:, None] * before[turn]
        arms = likelihood.along(corners[:, None] - np.linspace(0.5, 1.5, 8)[:, None] * after[turn]).mean(axis=1)
        if arms.max() > 0:
            return Path(np.r_[points[: index[turn] - near + 1], [corners[arms > 0].mean(axis=0)]], Stop.FADED)
    return path


def _ending(view: View, point: np.ndarray, move: np.ndarray, joins: bool, is_blank: bool) -> tuple[Stop, np.ndarray]:
    """Why a path cannot step to a point, and its last point on the road that it joins or on the image's edge."""
    if joins:
        ahead = point + JOIN_PX / 2 * move
        return Stop.JOINED, view.known.inside(Window.around(ahead, KNOWN_ROAD_PX)).junction(ahead)[None]
    if not view.grid.window.grown(-1).contains(point):
        return Stop.EDGE, point.clip(0, view.grid.window[2:])[None]
    return Stop.NODATA if is_blank else Stop.REACH, NO_POINTS

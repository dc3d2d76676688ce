"""Moving a line on to the middle of the road that it follows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit
from shapely.geometry import LineString

from ...errors import InputError, SeedError
from ...imagery import Image
from ...network import Road
from ...network.lines import coordinates, length, points_across, resample, smooth
from ..request import Request
from .drawing import as_edge, draw_road, measure_width
from .follow import HALF_GAIN_LOGITS
from .learning import Adaptation
from .likelihood import likelihood_at
from .settings import AutoSettings
from .view import View

STEP_PX = 3.0
OFFSETS = np.arange(-14, 14.1, 0.5)
SWERVE_COST = 0.12  # for each square pixel that the offset changes in a step
OFFSET_COST = 0.0008  # for each square pixel moved, so that a line stays where nothing shows
MAX_LENGTH_PX = 20_000
NEAR_PX = 10.0  # further off, a road is as likely the line's neighbour
NO_ROAD_GAIN = -0.45  # any fainter evidence is equally no road


def recentre(image: Image, line: LineString, request: Request | None = None) -> Road:
    """The line, moved sideways by up to two road widths. Its ends move too. `request` gives the model and width."""
    view = _view(image, line, replace(request or Request([]), known=()))
    if length(view.image.grid.to_pixel(coordinates(line))) > MAX_LENGTH_PX:
        limit_km = MAX_LENGTH_PX * view.resolution_m / 1000
        raise InputError(f"The line is over {limit_km:.0f} km long, too long to recentre at once. Split it first.")
    return draw_road(view, as_edge(*_centred(view, line, is_bold=True)), keep_ends=False)


def follow_line(image: Image, line: LineString, request: Request) -> tuple[np.ndarray, np.ndarray, float]:
    """Evenly spaced points of a line, moved on to a road close by; the confidence at each; and the width in metres."""
    view = _view(image, line, request)
    points, confidence = _centred(view, line, is_bold=False)
    return view.image.grid.to_map(points), confidence, measure_width(view, points) * view.resolution_m


def _view(image: Image, line: LineString, request: Request) -> View:
    if line.is_empty or line.length == 0:
        raise InputError("A line of no length cannot be recentred. Select a road.")
    grid = image.grid
    spread = grid.to_pixel(resample(coordinates(line), line.length / 200))
    if not len(on_image := spread[grid.window.contains(spread)]):
        raise SeedError(f"The line is outside {image.name}. Choose the image that it lies on.")
    x, y = grid.to_map(on_image[len(on_image) // 2])
    return View(image, replace(request, clicks=[(x, y)], heading=None), AutoSettings())


def _centred(view: View, line: LineString, is_bold: bool) -> tuple[np.ndarray, np.ndarray]:
    """The points and their confidence. A bold move goes further, and trusts fainter evidence."""
    points = resample(view.image.grid.to_pixel(coordinates(line)), STEP_PX)
    offsets = OFFSETS if is_bold else OFFSETS[np.abs(OFFSETS) <= NEAR_PX]
    across = points_across(smooth(points, 4.0), offsets)
    likelihood = likelihood_at(view, Adaptation())
    logits = likelihood.along(across)
    # Where the model does not know this road, go by its appearance too.
    if logits.max(axis=1).mean() < 0 and (is_bold or likelihood.seed.is_clear):
        likelihood = likelihood.fitted_to([likelihood.seed.stretch])
        logits = likelihood.along(across)
    gains = logits / (HALF_GAIN_LOGITS + np.abs(logits))
    best = np.arange(len(points)), _best_offsets(gains if is_bold else gains.clip(NO_ROAD_GAIN), offsets)
    moved = across[best]
    if line.is_closed:
        moved[-1] = moved[0]
    return moved, expit(logits[best])


def _best_offsets(gains: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Viterbi's path through gains of shape (step, offset)."""
    swerves = SWERVE_COST * (offsets[:, None] - offsets) ** 2
    scores, sources = np.zeros(len(offsets)), []
    for row in gains - OFFSET_COST * offsets**2:
        options = scores - swerves
        sources.append(options.argmax(axis=1))
        scores = options.max(axis=1) + row
    path = [int(scores.argmax())]
    for source in sources[:0:-1]:
        path.append(int(source[path[-1]]))
    return np.array(path[::-1])

"""Moving a line on to the middle of the road that it follows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from shapely.geometry import LineString

from ...errors import InputError, SeedError
from ...imagery import Image
from ...network import Road
from ...network.lines import coordinates, length, normals, resample, smooth
from ..request import Request
from .drawing import as_edge, draw_road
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


def recentre(image: Image, line: LineString, request: Request | None = None) -> Road:
    """The line, moved sideways by up to two road widths. Its ends move too. `request` gives the model and width."""
    if line.is_empty or line.length == 0:
        raise InputError("A line of no length cannot be recentred. Select a road.")
    grid = image.grid
    spread = grid.to_pixel(resample(coordinates(line), line.length / 200))
    if not len(on_image := spread[grid.window.contains(spread)]):
        raise SeedError(f"The line is outside {image.name}. Choose the image that it lies on.")
    x, y = grid.to_map(on_image[len(on_image) // 2])
    view = View(image, replace(request or Request([]), clicks=[(x, y)], known=(), heading=None), AutoSettings())
    path = view.image.grid.to_pixel(coordinates(line))
    if length(path) > MAX_LENGTH_PX:
        limit_km = MAX_LENGTH_PX * view.resolution_m / 1000
        raise InputError(f"The line is over {limit_km:.0f} km long, too long to recentre at once. Split it first.")
    points = resample(path, STEP_PX)
    across = points[:, None] + normals(smooth(points, 4.0))[:, None] * OFFSETS[:, None]
    likelihood = likelihood_at(view, Adaptation())
    logits = likelihood.along(across)
    if logits.max(axis=1).mean() < 0:  # the model does not know this road, so go by its appearance too
        likelihood = likelihood.fitted_to([likelihood.seed.stretch])
        logits = likelihood.along(across)
    moved = across[np.arange(len(points)), _best_offsets(logits / (HALF_GAIN_LOGITS + np.abs(logits)))]
    if line.is_closed:
        moved[-1] = moved[0]
    return draw_road(view, as_edge(moved, likelihood.confidence(moved)), keep_ends=False)


def _best_offsets(gains: np.ndarray) -> np.ndarray:
    """Viterbi's path through gains of shape (step, offset)."""
    swerves = SWERVE_COST * (OFFSETS[:, None] - OFFSETS) ** 2
    scores, sources = np.zeros(len(OFFSETS)), []
    for row in gains - OFFSET_COST * OFFSETS**2:
        options = scores - swerves
        sources.append(options.argmax(axis=1))
        scores = options.max(axis=1) + row
    path = [int(scores.argmax())]
    for source in sources[:0:-1]:
        path.append(int(source[path[-1]]))
    return np.array(path[::-1])

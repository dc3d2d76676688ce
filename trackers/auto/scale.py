"""The scale to work at: the one where the model, or failing that a plain filter, best sees the user's roads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...imagery import Image, Window
from ...models.runtime import CENTRELINE, Model
from ...models.shipped import COARSE_M, SAR_STREET_M
from .logits import road_logits
from .seed import find_seed, seed_window
from .settings import ROAD_PX

CONTEXT_PX = 16
FINER = 0.67  # the scale at which to look again for a lane or a track
SHOWS_LOGIT = 0.5  # a road with this logit near the click needs no second look
SURE_LOGIT = 1.0  # agreement at the usual scale that ends the search
USUAL_SCALE_BONUS = 1.5  # what the usual scale is worth over the others, in logits


def candidates(image: Image, source: Model | Path | None, width_m: float | None) -> list[float]:
    """Resolutions in metres, the usual one first."""
    own_m, has_scale = image.grid.resolution_m(), image.grid.has_scale
    if isinstance(source, Model) and (taught_m := source.card.taught_resolution(has_scale)):
        return [max(taught_m, own_m / 2.2)]
    trained_m = source.card.resolution_m if isinstance(source, Model) and image.sensor == "optical" else None
    # A model of centrelines sees a road of any width, and a coarser scale would only melt carriageways.
    has_centreline = isinstance(source, Model) and source.line_output == CENTRELINE
    factors: tuple[float, ...]
    if not has_scale:
        usual, factors = own_m, (1.6, 2.5, 4.0, 6.4)
    elif image.sensor == "sar":
        usual, factors = max(own_m, SAR_STREET_M), (0.65, 1.6, 2.5) if own_m < COARSE_M and not has_centreline else ()
    else:
        usual = trained_m or (max(own_m, 1.0) if own_m > COARSE_M else 1.0)
        usual, factors = max(usual, own_m / 2.2), () if has_centreline else (1.5,)
    if width_m and not 0.5 < width_m / ROAD_PX / usual < 1.8:
        return [max(width_m / ROAD_PX, own_m / 2.2)]
    return [usual] if isinstance(source, Path) else [usual, *(usual * factor for factor in factors)]


def choose_scale(
    image: Image, source: Model | Path | None, places: Sequence[np.ndarray], width_m: float | None
) -> float:
    """The resolution in metres that suits the roads at some map points."""
    resolutions = candidates(image, source, width_m)
    scores: list[float] = []
    for resolution_m in resolutions if len(resolutions) > 1 and places else ():
        scores.append(float(np.mean([_score(image, source, resolution_m, place, not scores) for place in places])))
        if scores[0] > SURE_LOGIT and image.grid.has_scale:
            break
    return resolutions[int(np.argmax([scores[0] + USUAL_SCALE_BONUS, *scores[1:]])) if scores else 0]


def for_click(image: Image, source: Model | Path | None, resolution_m: float, place: np.ndarray) -> float:
    """A finer resolution, where the image has one and the clicked road is too narrow to show at this one."""
    finer_m = FINER * resolution_m
    if not isinstance(source, Model) or image.grid.resolution_m(place) > finer_m:
        return resolution_m
    work = image.resampled(resolution_m, place)
    if (
        np.nan_to_num(road_logits(source, work).read(Window.around(work.grid.to_pixel(place), 3)), nan=-9).max()
        > SHOWS_LOGIT
    ):
        return resolution_m
    usual, finer = (_score(image, source, each_m, place, each_m == resolution_m) for each_m in (resolution_m, finer_m))
    return finer_m if finer > usual else resolution_m


def _score(image: Image, source: Model | Path | None, resolution_m: float, place: np.ndarray, is_usual: bool) -> float:
    work = image.resampled(resolution_m, place)
    click = work.grid.to_pixel(place)

    def judge() -> float:
        if source is None:
            return 2 * (find_seed(work, click, None, ROAD_PX).contrast_to_noise - 2)
        window = seed_window(click)
        logits, outer = road_logits(source, work), window.grown(CONTEXT_PX)
        seen = logits.read(window) if is_usual else logits.read_uncached(outer)[window.within(outer)]
        return find_seed(work, click, seen).mean_logit

    return work.derived(("scale score", source, *click.round()), judge)

"""The scale to work at: the one where the model, or failing that a plain filter, best sees the user's roads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...imagery import Image
from ...models.runtime import Model
from ...models.shipped import COARSE_M
from .logits import road_logits
from .seed import find_seed, seed_window
from .settings import ROAD_PX

CONTEXT_PX = 16
SURE_LOGIT = 1.0  # agreement at the usual scale that ends the search
USUAL_SCALE_BONUS = 1.5  # what the usual scale is worth over the others, in logits
SAR_STREET_M = 1.5  # the resolution at which a street is as wide as the SAR model knows roads


def candidates(image: Image, source: Model | Path | None, width_m: float | None) -> list[float]:
    """Resolutions in metres, the usual one first."""
    own_m, has_scale = image.grid.resolution_m(), image.grid.has_scale
    if isinstance(source, Model) and (taught_m := source.card.taught_resolution(has_scale)):
        return [max(taught_m, own_m / 2.2)]
    trained_m = source.card.resolution_m if isinstance(source, Model) and image.sensor == "optical" else None
    factors: tuple[float, ...]
    if not has_scale:
        usual, factors = own_m, (1.6, 2.5, 4.0, 6.4)
    elif image.sensor == "sar":
        usual, factors = max(own_m, SAR_STREET_M), (0.65, 1.6, 2.5) if own_m < COARSE_M else ()
    else:
        usual = trained_m or (max(own_m, 1.0) if own_m > COARSE_M else 1.0)
        usual, factors = max(usual, own_m / 2.2), (1.5, 0.67) if own_m < 0.8 * usual else (1.5,)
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

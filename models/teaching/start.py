"""The model and the resolution that a lesson starts from: those that see the user's roads best."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...errors import ModelError
from ...imagery import Image, Window
from ...jobs import Feedback
from ..inputs import check_inputs
from ..runtime import load_model
from ..shipped import SAR_STREET_M, model_path, shipped_for
from .ground import Mapped
from .learner import Predictor
from .proof import Score, score
from .tiles import TileReader

PLACES, REACH_PX = 16, 47  # the sample of the roads that each choice is tried on
MOST_ENLARGED = 2.2
SURE_FOUND = 0.6  # at the usual resolution, this ends the search
FINER, ALL_FOUND = 0.7, 0.85  # where it finds less, the roads may be lanes that show better at a finer scale
CLEAR_GAIN, CLEAR_MERIT = 2.0, 0.08  # another choice must win clearly, since a few places are a small sample


@dataclass(frozen=True)
class Start:
    model: Predictor
    resolution_m: float  # in pixels for an image with no georeference
    reader: TileReader
    score: Score  # on a sample of the roads


def choose_start(
    image: Image, mapped: Mapped, model: str | Path | None, resolution_m: float | None, feedback: Feedback
) -> Start:
    places = mapped.places(PLACES)

    def tried(predictor: Predictor, resolution: float) -> Start:
        work = image.resampled(resolution, places[PLACES // 2])
        reader, total = TileReader(work, predictor.card, mapped), Score()
        for place in work.grid.to_pixel(places):
            feedback.check()
            total += score(predictor, reader.to_test(Window.around(place, REACH_PX).clipped(work.grid.window)))
        return Start(predictor, resolution, reader, total)

    usual, *others = _candidates(image, model or shipped_for(image), resolution_m)
    first, finer_m = tried(*usual), FINER * usual[1]
    if others and first.score.found < ALL_FOUND and image.grid.resolution_m() <= finer_m:
        first = max(first, tried(usual[0], finer_m), key=lambda start: start.score.found)
    if first.score.found > SURE_FOUND:
        return first
    if not model and shipped_for(image) == "satellite":  # a scanned map, say, whose roads are drawn wide
        others += _candidates(image, "optical", resolution_m or image.grid.resolution_m())
    best = max((tried(*other) for other in others), key=lambda start: start.score.merit, default=first)
    return best if best.score.merit > CLEAR_GAIN * first.score.merit + CLEAR_MERIT else first


def _candidates(image: Image, model: str | Path, resolution_m: float | None) -> list[tuple[Predictor, float]]:
    """The usual resolution comes first."""
    card, own_m, has_scale = load_model(model).card, image.grid.resolution_m(), image.grid.has_scale
    if card.sar_bands:
        raise ModelError("A model that fuses two images cannot be taught. Train it with `waytrace train`.")
    check_inputs(card, image, None)
    if settled := resolution_m or card.taught_resolution(has_scale):
        resolutions = [max(settled, own_m / MOST_ENLARGED)]
    elif not has_scale:
        resolutions = [own_m, 2 * own_m, 4 * own_m]
    else:
        trained_m = max(own_m, SAR_STREET_M) if card.sensor == "sar" else card.resolution_m or own_m
        usual = max(trained_m, own_m / MOST_ENLARGED)
        resolutions = [usual, 2 * usual, *([max(own_m, usual / 2)] if own_m < 0.8 * usual else [])]
    predictor = Predictor(model_path(model), card)
    return [(predictor, resolution) for resolution in resolutions]

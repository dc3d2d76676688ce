"""One lesson: from an image and the user's roads to a model file, and the proof that it is better."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError, OutputError
from ...imagery import Image
from ...jobs import SILENT, Feedback, whole_file
from ..sensors import settled
from .ground import LEAST_ROAD_PX, Mapped, distance_text, plan_blocks, too_few
from .learner import Predictor
from .memory import memorise, recall
from .practice import Practice
from .proof import Score, logits_on_roads, score
from .schedule import Schedule
from .start import Start, choose_start
from .tiles import Kind, Tile

MINUTES = 3.0
READING_SHARE = 0.15  # of the time
MOST_PIXELS = 50e6  # of all tiles together, at 4 bytes each
MOST_EPOCHS = 40  # more would only learn a few roads by heart
# Unmapped roads make a model timid. So its logits are raised until the held-back roads have this one at the median.
USUAL_LOGIT, MOST_RAISED = 1.5, 1.2
BETTER = "The taught model is better."
NO_BETTER = "That is no better, so the earlier model stays. Map more, or give an area in which every road is mapped."


@dataclass(frozen=True)
class Outcome:
    """The scores are on the roads that were held back."""

    before: Score
    after: Score
    taught_m: float  # in pixels for an image with no georeference
    held_m: float
    has_scale: bool

    @property
    def is_better(self) -> bool:
        return self.after.beats(self.before)

    def __str__(self) -> str:
        taught, held = (distance_text(length, self.has_scale) for length in (self.taught_m, self.held_m))
        before, after = self.before, self.after
        return (
            f"Learnt from {taught} of road, and tested on another {held}. There it finds {after.found:.0%} of your "
            f"roads (before: {before.found:.0%}), and {after.invented:.0%} of what it draws is not on your map "
            f"(before: {before.invented:.0%}). {BETTER if self.is_better else NO_BETTER}"
        )


def teach(
    image: Image,
    mapped: Mapped,
    output: str | Path,
    *,
    minutes: float = MINUTES,
    model: str | Path | None = None,
    resolution_m: float | None = None,
    feedback: Feedback = SILENT,
) -> Outcome:
    """Write the taught model to `output` or, if it is no better, the one that it started from.

    `model` is an ONNX file, a shipped model's name, or None for the shipped one that suits the image.
    """
    began = time.monotonic()

    def used() -> float:
        share = (time.monotonic() - began) / (60 * minutes)
        feedback.progress(min(share, 0.99))
        return share

    if not 0 < minutes < math.inf or not 0 <= (resolution_m or 0) < math.inf:
        raise InputError("The minutes and the resolution must be above zero. Raise the one that is not.")
    if Path(output).suffix.lower() != ".onnx":
        raise OutputError(f"A taught model is an ONNX file. Give {Path(output).name} the ending .onnx.")
    mapped, image = mapped.on(image), settled(image)
    start = choose_start(image, mapped, model, resolution_m, feedback)
    earlier, has_scale = start.model, image.grid.has_scale
    feedback.info(f"Teaching {earlier.path.name} at {start.resolution_m:.3g} {'m' if has_scale else 'px'} a pixel.")
    with whole_file(output) as scratch:

        def write(weights: Mapping[str, np.ndarray], metadata: Mapping[str, str]) -> None:
            try:
                scratch.write_bytes(earlier.file.with_weights(weights, metadata))
            except OSError as error:
                raise OutputError(
                    f"Cannot write {scratch.name}: {error.strerror}. Free some space on its disk, or choose another."
                ) from error

        write({}, {})  # at once, so that a full disk wastes no lesson
        lesson = Lesson(start, used)
        lesson.read(mapped)
        write(lesson.practise(), {**_scale(start), **memorise(earlier.file.metadata, lesson.tiles, lesson.rng)})
        outcome = lesson.test(Predictor(scratch, earlier.card))
        if not outcome.is_better:
            write({}, {} if start.resolution_m == earlier.card.resolution_m else _scale(start))
        feedback.progress(1)
    return outcome


class Lesson:
    """`used` gives the share of the time that has gone, and raises if the user has cancelled."""

    def __init__(self, start: Start, used: Callable[[], float]) -> None:
        self.start, self.used, self.rng = start, used, np.random.default_rng(0)
        self.tiles: list[Tile] = []
        self._held: list[Tile] = []
        self._before = Score()
        self._taught_px = self._held_px = 0.0
        self._test_share = 0.0  # of the time, that one pass over the held-back blocks takes

    def read(self, mapped: Mapped) -> None:
        """Read as many blocks as time and memory allow, and test the earlier model on those that are held back."""
        reader, pixels = self.start.reader, 0
        plan = plan_blocks(mapped, reader.image.grid, self.rng)
        for block in plan.blocks:
            if block in plan.held:
                self._held.append(tile := reader.to_test(block))
                began = self.used()
                self._before += score(self.start.model, tile)
                self._test_share += self.used() - began
                self._held_px += reader.length_px(tile, block)
            else:
                tile = reader.to_teach(block, Kind.REMOTE if block in plan.remote else Kind.OPEN, plan.held)
                self.tiles += [tile] if (tile.kinds != Kind.UNSEEN).any() else []
                self._taught_px += reader.length_px(tile, block)
            pixels += tile.kinds.size
            if (self.used() > READING_SHARE or pixels > MOST_PIXELS) and self._has_enough():
                return
        if not self._has_enough():
            raise too_few(self._held_px + self._taught_px, reader.image.grid)

    def practise(self) -> dict[str, np.ndarray]:
        """The new weights."""
        earlier = self.start.model
        practice = Practice(earlier, self.tiles, recall(earlier), (self.start.score + self._before).found, self.rng)
        schedule, began, done = Schedule(self._before.merit), self.used(), 0.0
        while done < 1:
            stepped = self.used()
            practice.step(done)
            now = self.used()
            end = 1 - 2 * self._test_share - 2 * (now - stepped)  # saving takes about as long as a step or two
            done = schedule.step(
                max((now - began) / (end - began) if end > began else 1, practice.epochs / MOST_EPOCHS)
            )
            if schedule.wants_check:
                so_far = self._score(earlier.with_weights(practice.learner.weights))
                schedule.check(so_far.merit)
                practice.completeness.limit(1 - so_far.invented)
        taught = earlier.with_weights(practice.learner.weights)
        usual = np.median(np.concatenate([logits_on_roads(taught, tile) for tile in self._held]))
        practice.learner.raise_logits(float(np.clip(USUAL_LOGIT - usual, 0, MOST_RAISED)) * (1 - practice.familiarity))
        return practice.learner.weights

    def test(self, taught: Predictor) -> Outcome:
        taught_m, held_m = (px * self.start.resolution_m for px in (self._taught_px, self._held_px))
        return Outcome(self._before, self._score(taught), taught_m, held_m, self.start.reader.image.grid.has_scale)

    def _score(self, model: Predictor) -> Score:
        total = Score()
        for tile in self._held:
            self.used()
            total += score(model, tile)
        return total

    def _has_enough(self) -> bool:
        return bool(self._held_px and self._taught_px) and self._held_px + self._taught_px >= LEAST_ROAD_PX


def _scale(start: Start) -> dict[str, str]:
    """The metadata that makes tracing and extraction see an image as the lesson did."""
    image = start.reader.image
    values = {
        "resolution": round(100 * start.resolution_m, 2) if image.grid.has_scale else 0,
        "waytrace_taught_at": start.resolution_m,
        "waytrace_sensor": image.sensor,
    }
    return {key: json.dumps(value) for key, value in values.items()}

"""From an image to its road network, in one go."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ..errors import ModelError
from ..imagery import Image
from ..jobs import SILENT, Feedback
from ..network import Road
from ..network.centrelines import CentrelineSettings, network_of
from .prediction import Prediction
from .runtime import ROAD, SURFACE
from .segment import Segmentation
from .sensors import found_with, other_sensor


def extract(job: Segmentation, settings: CentrelineSettings | None = None, feedback: Feedback = SILENT) -> list[Road]:
    """Without `settings`, the threshold is the model's own. If a guessed sensor gives no road, the other is tried."""
    prediction = job.start(feedback)
    chosen = settings or CentrelineSettings(threshold=prediction.model.card.threshold)
    roads = network_of(Image(line_evidence(prediction), "optical"), chosen, feedback, "extract")
    if not (roads or job.model) and (other := other_sensor(job.image)):
        with suppress(ModelError):  # the other model may not suit the image's resolution
            if roads := extract(replace(job, image=other), settings, feedback):
                feedback.warn(found_with(other))
    return roads


def line_evidence(road: Prediction) -> Prediction:
    """The same model on the same image, giving the centreline and the surface. Its road stands in for what it lacks."""
    model = road.model
    outputs = model.line_output, SURFACE if SURFACE in model.outputs else ROAD
    evidence = Prediction(model, road.image, road.sar, road.bands, outputs)
    evidence.feedback = road.feedback
    return evidence

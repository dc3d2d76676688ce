"""From an image to its road network, in one go."""

from __future__ import annotations

from ..imagery import Image
from ..jobs import SILENT, Feedback
from ..network import Road
from ..network.centrelines import Settings, network_of
from .prediction import Prediction
from .runtime import ROAD, SURFACE
from .segment import Segmentation


def extract(job: Segmentation, settings: Settings | None = None, feedback: Feedback = SILENT) -> list[Road]:
    """Without `settings`, the threshold is the model's own."""
    prediction = job.start(feedback)
    settings = settings or Settings(threshold=prediction.model.card.threshold)
    return network_of(Image(line_evidence(prediction), "optical"), settings, feedback, "extract")


def line_evidence(road: Prediction) -> Prediction:
    """The same model on the same image, giving the centreline and the surface. Its road stands in for what it lacks."""
    model = road.model
    outputs = model.line_output, SURFACE if SURFACE in model.outputs else ROAD
    evidence = Prediction(model, road.image, road.sar, road.bands, outputs)
    evidence.feedback = road.feedback
    return evidence

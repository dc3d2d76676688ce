"""From an image to its road network, in one go."""

from __future__ import annotations

from ..imagery import Image
from ..jobs import SILENT, Feedback
from ..network import Road
from ..network.centrelines import Settings, centrelines
from .segment import Segmentation


def extract(job: Segmentation, settings: Settings | None = None, feedback: Feedback = SILENT) -> list[Road]:
    """Without `settings`, the threshold is the model's own."""
    prediction = job.start(feedback)
    settings = settings or Settings(threshold=prediction.model.card.threshold)
    return centrelines(Image(prediction, "optical"), settings, feedback, method="extract")

"""From an image to its road network, in one go."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import replace

from ..errors import ModelError
from ..imagery.memory import release_memory
from ..jobs import SILENT, Feedback
from ..network import Road
from ..network.centrelines import HALO_PX, TILE_PX, CentrelineSettings, join_chains, thin
from .prediction import Prediction
from .runtime import ROAD, SURFACE
from .segment import Segmentation
from .sensors import found_with, other_sensor
from .tiling import sweep


def extract(job: Segmentation, settings: CentrelineSettings | None = None, feedback: Feedback = SILENT) -> list[Road]:
    """Without `settings`, the threshold is the model's own. If a guessed sensor gives no road, the other is tried."""
    prediction = job.start(feedback)
    chosen = settings or CentrelineSettings(threshold=prediction.model.card.threshold)
    roads = _network(line_evidence(prediction), chosen, feedback)
    if not (roads or job.model) and (other := other_sensor(job.image)):
        with suppress(ModelError):  # the other model may not suit the image's resolution
            if roads := extract(replace(job, image=other), settings, feedback):
                feedback.warn(found_with(other))
    return roads


def _network(evidence: Prediction, settings: CentrelineSettings, feedback: Feedback) -> list[Road]:
    whole, pieces = evidence.grid.window, []
    cores = list(sweep(whole, TILE_PX))
    with closing(evidence.each_ready(core.grown(HALO_PX).clipped(whole) for core in cores)) as ready:
        for done, (core, window) in enumerate(zip(cores, ready), 1):
            pieces += thin(evidence.read(window), window, core, settings.threshold)
            release_memory()
            feedback.progress(0.9 * done / len(cores))
    return join_chains(pieces, evidence.grid, settings, feedback.part(0.9, 1), "extract")


def line_evidence(road: Prediction) -> Prediction:
    """The same model on the same image, giving the centreline and the surface. Its road stands in for what it lacks."""
    model = road.model
    outputs = model.line_output, SURFACE if SURFACE in model.outputs else ROAD
    evidence = Prediction(model, road.image, road.sar, road.bands, outputs)
    evidence.feedback = road.feedback
    return evidence

"""The samples of earlier lessons that a taught model carries, so that the next lesson does not undo them."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping, Sequence

import cv2
import numpy as np
from numpy.random import Generator

from ...errors import ModelError
from .learner import Predictor
from .tiles import Kind, Tile

KEY = "waytrace_samples"  # a list of JPEGs in base 64, each with its channels one below the other
SAMPLES, SAMPLE_PX = 32, 160
JPEG_QUALITY = 85


def recall(model: Predictor) -> list[Tile]:
    """The samples, with no labels: the model's own answers will be their targets."""
    metadata, bands, name = model.file.metadata, model.card.bands, model.path.name
    try:
        files = [np.frombuffer(base64.b64decode(text), np.uint8) for text in json.loads(metadata.get(KEY, "[]"))]
        samples = [np.array(np.split(cv2.imdecode(file, cv2.IMREAD_GRAYSCALE), bands)) for file in files]
    except (ValueError, TypeError, AttributeError, IndexError, cv2.error) as error:
        raise ModelError(f"The samples in {name} are damaged. Start from a shipped model.") from error
    return [Tile(pixels, np.full(pixels.shape[1:], Kind.REMEMBERED, np.uint8)) for pixels in samples]


def memorise(earlier: Mapping[str, str], tiles: Sequence[Tile], rng: Generator) -> dict[str, str]:
    """Metadata with samples of these tiles' roads. The earlier samples keep two thirds of the room."""
    old = json.loads(earlier.get(KEY, "[]"))
    room = SAMPLES - min(len(old), 2 * SAMPLES // 3)
    new: list[str] = []
    for tile in tiles:
        if len(new) < room and len(points := tile.road_points()):
            last = np.array(tile.window[2:]) - SAMPLE_PX
            col, row = np.minimum(rng.choice(points) - SAMPLE_PX // 2, last).clip(0)
            sample = tile.pixels[:, row : row + SAMPLE_PX, col : col + SAMPLE_PX]
            file = cv2.imencode(".jpg", np.concatenate(list(sample)), [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
            new.append(base64.b64encode(file.tobytes()).decode())
    return {KEY: json.dumps(new + [old[index] for index in rng.permutation(len(old))[: SAMPLES - len(new)]])}

"""Where the look of an image leaves its sensor in doubt, the shipped models decide: which of them sees roads?"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..errors import MissingPackageError
from ..imagery import Image, Window
from .inputs import read_channels
from .runtime import load_model
from .shipped import shipped_for

DOUBT = 3.0  # log odds. Beyond them the look is seldom wrong
RESOLUTION_M = 1.25  # between what the optical and the SAR model work at
SIDE_PX = 224
PLACES = ((0.3, 0.3), (0.7, 0.7), (0.7, 0.3), (0.3, 0.7))
SURE = 0.7  # the probability from which a pixel counts
FEW = 0.003  # a share of road pixels that a model finds in anything
VOTE = 1.0  # how much the log of the ratio between the two shares counts, beside the log odds of the look


def is_in_doubt(image: Image) -> bool:
    return abs(image.sar_odds) < DOUBT


def other_sensor(image: Image) -> Image | None:
    """What to try when `settled(image)` shows no road. None if the user, the file or the colours leave no choice."""
    if math.isinf(image.sar_odds):
        return None
    return image.as_sensor("optical" if settled(image).sensor == "sar" else "sar")


def found_with(image: Image) -> str:
    """The warning for roads that `other_sensor` gave."""
    titles = ["optical", "SAR"][:: 1 if image.sensor == "sar" else -1]
    return f"{image.name} shows no road as {titles[0]}, so it was taken as {titles[1]}. Check the roads, or set Sensor."


def settled(image: Image) -> Image:
    """The image as the sensor that it most likely is. The answer is kept with it."""

    def vote() -> str:
        with suppress(MissingPackageError):
            sar, optical = (road_share(image.as_sensor(sensor)) for sensor in ("sar", "optical"))
            return "sar" if image.sar_odds + VOTE * math.log((sar + FEW) / (optical + FEW)) > 0 else "optical"
        return image.sensor

    sensor = image.derived("settled sensor", vote) if is_in_doubt(image) else image.sensor
    return image if sensor == image.sensor else image.as_sensor(sensor)


def road_share(image: Image) -> float:
    """How much of a few patches the shipped model for the image is sure is road."""
    model = load_model(shipped_for(image))
    if image.grid.has_scale:
        image = image.resampled(max(image.grid.resolution_m(), RESOLUTION_M))
    size = np.array([image.grid.width, image.grid.height])
    places = PLACES if size.max() > 1.5 * SIDE_PX else [(0.5, 0.5)]
    shares = []
    for place in places:
        col, row = np.clip(size * place - SIDE_PX / 2, 0, np.maximum(size - SIDE_PX, 0)).astype(int).tolist()
        channels = read_channels(model.card, image, None, Window(col, row, SIDE_PX, SIDE_PX))
        if (valid := np.isfinite(channels[0])).any():
            shares.append(model.predict(channels)[0][valid] > SURE)
    return float(np.concatenate(shares).mean()) if shares else 0.0

"""What each kind of evidence, and the learning, adds to the auto tracker."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from shapely.geometry import LineString

from ..errors import SeedError
from ..imagery import open_image
from ..trackers.api import checked
from ..trackers.auto import AutoSettings, track
from ..trackers.request import XY, Request
from . import digitizer
from .harness import Figure, shared_data

FOLDERS = {"massachusetts/val": "optical", "elsewhere": "optical", "los-angeles/val/sar": "sar"}
VARIANTS = {
    "the model alone": AutoSettings(ridges=False, likeness=False, learning=False),
    "and ridges and edges": AutoSettings(likeness=False, learning=False),
    "and likeness": AutoSettings(learning=False),
    "and learning": AutoSettings(),
    "all but the model": AutoSettings(model=False),
}


def tracker(
    sensor: str, settings: AutoSettings, path: Path
) -> Callable[[list[XY], list[LineString]], list[LineString]]:
    image = open_image(path, sensor)

    def ask(clicks: list[XY], known: list[LineString]) -> list[LineString]:
        try:
            *_, last = track(image, checked(image, Request(clicks, known)), settings)
        except SeedError:
            return []
        return [road.line for road in last.roads]

    return ask


def run() -> Iterator[Figure]:
    for name, sensor in FOLDERS.items():
        folder = shared_data(name)
        for label, settings in VARIANTS.items():
            scores = digitizer.score(digitizer.scenes([folder]), partial(tracker, sensor, settings), "click")
            for key in ("saving", "precision", "recall"):
                yield Figure(f"{name}, {label}: {key}", scores[key])

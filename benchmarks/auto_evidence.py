"""What each kind of evidence, and the learning, adds to the auto tracker."""

from __future__ import annotations

from collections.abc import Iterator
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

FOLDERS = {"dubai/val": "optical", "elsewhere": "optical", "los-angeles/val/sar": "sar"}
ALL = AutoSettings()
VARIANTS = {  # the settings, and whether the tracker is told of cuts
    "the model alone": (AutoSettings(ridges=False, likeness=False, learning=False), False),
    "and the road's looks": (AutoSettings(learning=False), False),
    "and accepted roads": (ALL, False),
    "and cuts": (ALL, True),
}


def tracker(sensor: str, settings: AutoSettings, hears_cuts: bool, path: Path) -> digitizer.Tracker:
    image = open_image(path, sensor)
    cuts: list[LineString] = []

    def ask(clicks: list[XY], known: list[LineString]) -> list[LineString]:
        try:
            *_, last = track(image, checked(image, Request(clicks, known, rejected=cuts * hears_cuts)), settings)
        except SeedError:
            return []
        return [road.line for road in last.roads]

    ask.rejected = cuts  # type: ignore[attr-defined]
    return ask


def run() -> Iterator[Figure]:
    for name, sensor in FOLDERS.items():
        folder = shared_data(name)
        for label, variant in VARIANTS.items():
            scores = digitizer.score(digitizer.scenes([folder]), partial(tracker, sensor, *variant), "click")
            for key in ("saving", "precision", "recall"):
                yield Figure(f"{name}, {label}: {key}", scores[key])

"""What each kind of evidence, and the learning, adds to the auto tracker."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from shapely.geometry import LineString

from ..imagery import open_image
from ..network import Road
from ..trackers.api import checked
from ..trackers.auto import AutoSettings, track
from ..trackers.request import XY, Request
from . import digitizer
from .harness import Figure, as_tracker, shared_data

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

    def find(clicks: list[XY], known: list[LineString], cuts: list[LineString]) -> Sequence[Road]:
        *_, last = track(image, checked(image, Request(clicks, known, rejected=cuts * hears_cuts)), settings)
        return last.roads

    return as_tracker(find)


def run() -> Iterator[Figure]:
    for name, sensor in FOLDERS.items():
        folder = shared_data(name)
        for label, variant in VARIANTS.items():
            scores = digitizer.score(digitizer.scenes([folder]), partial(tracker, sensor, *variant), "click")
            for key in ("saving", "precision", "recall"):
                yield Figure(f"{name}, {label}: {key}", scores[key])

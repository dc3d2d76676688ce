"""One click with an optical and a SAR image, against each alone, with a third of the optical under synthetic cloud."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..imagery import Image, open_image
from ..imagery.source import ArraySource
from ..synthetic.clouds import clouded
from ..trackers import trace
from . import digitizer
from .harness import Figure, as_tracker, digitizer_figures, shared_data

CASES = {"optical alone": ("optical",), "SAR alone": ("sar",), "both": ("optical", "sar")}


def under_cloud(path: Path) -> Image:
    image = open_image(path, "optical")
    picture = clouded(np.nan_to_num(image.values.read(image.grid.window)), zlib.crc32(path.stem.encode()))
    return Image(ArraySource(picture, image.grid, image.name), "optical")


def digitize_pairs(scenes: Sequence[Path], sensors: Sequence[str], is_cloudy: bool = True) -> dict[str, float]:
    """`scenes` are the optical images, whose true lines are the reference. The first of `sensors` is clicked on."""

    def open_tracker(path: Path) -> digitizer.Tracker:
        images = {
            "optical": under_cloud(path) if is_cloudy else open_image(path, "optical"),
            "sar": open_image(path.parents[1] / "sar" / path.name, "sar"),
        }
        first, second = images[sensors[0]], images[sensors[1]] if sensors[1:] else None
        return as_tracker(
            lambda clicks, known, cuts: trace(first, clicks, known=known, rejected=cuts, second_image=second)
        )

    return digitizer.score(list(scenes), open_tracker, "click")


def run() -> Iterator[Figure]:
    scenes, savings = digitizer.scenes([shared_data("los-angeles/val/optical")]), {}
    for name, sensors in CASES.items():
        scores = digitize_pairs(scenes, sensors)
        savings[name] = scores["saving"]
        yield from digitizer_figures(f"los-angeles/val, clouded, {name}", scores)
    yield Figure("both: times the saving of the better alone", savings.pop("both") / max(savings.values()), 1.2)
    for name in ("optical alone", "both"):
        yield Figure(f"los-angeles/val, clear, {name}: saving", digitize_pairs(scenes, CASES[name], False)["saving"])

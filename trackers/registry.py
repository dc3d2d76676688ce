"""The list of trackers. `trace`, the Toolbox and the dock all read it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tracker:
    module: str  # it has `track(image, request)`, a generator of `Step`s; a leading dot means this package
    title: str
    sensor: str = ""  # "optical" or "SAR", if it is made for one
    # What it makes use of, out of "branches", "eagerness", "model", "pois", "published" (its paper's rules),
    # "second image" and "window". Without "window", it gets A, B and C as one click with a width and a direction.
    uses: tuple[str, ...] = ()


# Add at the end: saved Processing models name a method by its place here.
TRACKERS = {
    "auto": Tracker(".auto", "Auto", uses=("branches", "eagerness", "model", "second image")),
    "multi-circle": Tracker(".multi_circle", "Multi-circle", "optical", ("published",)),
    "atp-road": Tracker(".atp_road", "ATP-ROAD", "SAR", ("branches", "pois", "published", "window")),
}

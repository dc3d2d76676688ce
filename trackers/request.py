"""What every tracker is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .stops import Stop, describe

if TYPE_CHECKING:
    from shapely.geometry import LineString

    from ..imagery import Image
    from ..network import Road

XY = tuple[float, float]
RULES = ("improved", "published")


@dataclass(frozen=True)
class Request:
    """Everything is in the image's CRS. A tracker ignores what it has no use for."""

    clicks: Sequence[XY]
    known: Sequence[LineString] = ()
    branches: bool = True  # False: this road only
    reach_m: float | None = None  # go no further than this from the first click
    bounds: tuple[float, float, float, float] | None = None  # stay inside (xmin, ymin, xmax, ymax)
    heading: XY | None = None  # start exactly at the click and go only this way, as from a loose end
    width_m: float | None = None  # None: measure it at the seed
    pois: np.ndarray | None = None  # (n, 2) points of interest, for ATP-ROAD
    eagerness: float = 0.5  # auto: 0 is cautious, 1 is eager
    rejected: Sequence[LineString] = ()  # auto: branches that the user removed, to learn from
    model: str | Path | None = None  # auto: an ONNX file or a probability raster, in place of the shipped model
    direction: XY | None = None  # the road runs about this way and back, as an A/B/C window shows
    tolerance_m: float | None = None  # auto: how closely lines follow the road. None: a seventh of its width
    rules: str = "improved"  # or "published": the method as its paper prints it
    open_ends: Sequence[XY] = ()  # auto: grow on from these ends of known roads, in place of the clicked road
    second_image: Image | None = None  # auto: the other sensor's image of the same ground, in any CRS


@dataclass(frozen=True)
class Step:
    """The whole trace so far. It replaces the step before it, and the last step is the result.

    Trackers yield often, with the same roads if need be: to cancel, a caller stops asking for steps.
    """

    roads: Sequence[Road] = ()
    stops: Sequence[Stop] = ()  # on the last step: why tracking stopped
    warnings: Sequence[str] = ()  # on the last step
    progress: float = 0.0  # a guess, from 0 to 1
    # On the last step of the auto tracker: the roads at another eagerness. Quick, and safe on any thread.
    reselect: Callable[[float], Sequence[Road]] | None = None
    reason: str = ""  # why tracking stopped, in English. It follows from any `stops`

    def __post_init__(self) -> None:
        if isinstance(self.stops, str):  # a caller's own words, given by position
            vars(self).update(reason=self.stops, stops=())
        elif self.stops:
            vars(self)["reason"] = describe(self.stops)

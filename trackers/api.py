"""The way in to every tracker: check the request, and choose who answers it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, SeedError, WaytraceWarning
from .registry import TRACKERS
from .request import RULES, XY, Request, Step
from .window import as_one_click

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from shapely.geometry import LineString

    from ..imagery import Image
    from ..network import Road

METHODS = tuple(TRACKERS)  # those that ship


def trace(
    image: Image,
    clicks: Sequence[XY],
    method: str = "auto",
    known: Sequence[LineString] = (),
    *,
    branches: bool = True,
    reach_m: float | None = None,
    width_m: float | None = None,
    eagerness: float = 0.5,
    rejected: Sequence[LineString] = (),
    pois: ArrayLike | None = None,
    model: str | Path | None = None,
    tolerance_m: float | None = None,
    rules: str = "improved",
    second_image: Image | None = None,
    bands: Sequence[int] | None = None,
) -> list[Road]:
    """The roads from one click, between two, or from an A/B/C window. All coordinates are in the image's CRS.

    Auto also reads a `second_image`, from the other sensor. `rules="published"` runs a method as its paper prints it.
    `bands` are as in `open_image`. No road found is an empty list; an unusable seed raises `SeedError`.
    """
    image = image.with_bands(bands) if bands else image
    points = None if pois is None else np.asarray(pois, float).reshape(-1, 2)
    request = Request(
        clicks,
        known,
        branches,
        reach_m,
        width_m=width_m,
        pois=points,
        eagerness=eagerness,
        rejected=rejected,
        model=model,
        tolerance_m=tolerance_m,
        rules=rules,
        second_image=second_image,
    )
    last = Step()
    for last in trace_steps(image, request, method):  # noqa: B007 (the last step is the result)
        pass
    for message in last.warnings:
        warnings.warn(message, WaytraceWarning, stacklevel=2)
    return list(last.roads)


def trace_steps(image: Image, request: Request, method: str = "auto") -> Iterator[Step]:
    """The trace as it grows. Two clicks ask for the road between them, whatever the method."""
    if method not in TRACKERS:
        raise InputError(f"Unknown method {method!r}. Choose from {', '.join(TRACKERS)}.")
    if request.rules not in RULES:
        raise InputError(f"Unknown rules {request.rules!r}. Choose from {', '.join(RULES)}.")
    if request.rules == "published" and "published" not in TRACKERS[method].uses:
        papers = " or ".join(tracker.title for tracker in TRACKERS.values() if "published" in tracker.uses)
        raise InputError(f"{TRACKERS[method].title} has no published rules. Choose {papers}, or the improved rules.")
    if "second image" not in TRACKERS[method].uses:
        request = replace(request, second_image=None)
    request = checked(image, request)
    tracker = TRACKERS["auto" if len(request.clicks) == 2 else method]
    if len(request.clicks) == 3 and "window" not in tracker.uses:
        request = as_one_click(image.grid, request)
    # Imported here, so that a missing package disables only the trackers that need it.
    from ..models.sensors import found_with, is_in_doubt, other_sensor, settled

    track, step = import_module(tracker.module, __package__).track, Step()
    is_vouched_for = tracker.sensor == "SAR" and is_in_doubt(image)
    for step in track(image.as_sensor("sar") if is_vouched_for else settled(image), request):
        yield _warning_of(image.source.warnings, step)  # such as tiles that a server lacks
    if not (step.roads or tracker.sensor or request.known or request.model) and (other := other_sensor(image)):
        last = step
        for last in track(other, request):
            yield replace(last, stops=(), warnings=())
        yield _warning_of([found_with(other)], last) if last.roads else step


def _warning_of(messages: Sequence[str], step: Step) -> Step:
    return replace(step, warnings=tuple(dict.fromkeys([*step.warnings, *messages]))) if messages else step


def checked(image: Image, request: Request) -> Request:
    """The request with plain clicks and single lines, or an error that says what is wrong with it."""
    try:
        clicks = np.array(request.clicks, float)
    except (TypeError, ValueError):
        clicks = np.empty(0)
    if clicks.ndim != 2 or clicks.shape[1] != 2 or not 1 <= len(clicks) <= 3 or not np.isfinite(clicks).all():
        raise SeedError("A seed is one, two or three (x, y) points. Give them as a list, such as [(x, y)].")
    if not 0 <= request.eagerness <= 1:
        raise InputError(f"An eagerness of {request.eagerness} is out of range. Give one from 0 to 1.")
    if any(
        size is not None and not 0 < size < np.inf for size in (request.reach_m, request.width_m, request.tolerance_m)
    ):
        raise InputError("The reach, road width and tolerance must be above zero. Give a length in metres, or none.")
    grid = image.grid
    # A road at the very edge is clicked a little outside as often as not.
    slack = max(3.0, 3.0 / grid.resolution_m())
    colrow = grid.to_pixel(clicks)
    inside = colrow.clip(0.01, (grid.width - 0.01, grid.height - 0.01))
    if np.abs(inside - colrow).max() > slack:
        raise SeedError(f"The click is outside {image.name}. Click on the image, and check that the CRS is its own.")
    # A web layer is fetched later, at the resolution that suits the road. A second image may fill a hole.
    if image.source.value_range is None and request.second_image is None:
        around = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]) * 3
        if any(np.isnan(image.valid.sample(point + around)).all() for point in inside):
            raise SeedError(f"{image.name} has no data where you clicked. Click on a road inside the imagery.")
    clicks = np.where((inside == colrow).all(axis=1, keepdims=True), clicks, grid.to_map(inside))
    return replace(
        request,
        clicks=[(float(x), float(y)) for x, y in clicks],
        reach_m=request.reach_m and min(request.reach_m, image.source.reach_m or np.inf),
        known=_single_lines(request.known),
        rejected=_single_lines(request.rejected),
    )


def _single_lines(lines: Sequence[LineString] | None) -> list[LineString]:
    from shapely.geometry import LineString

    parts = [part for line in lines or () for part in getattr(line, "geoms", [line])]
    if not all(isinstance(part, LineString) for part in parts):
        raise InputError("Known and rejected roads must be shapely LineStrings. Convert them first.")
    return parts

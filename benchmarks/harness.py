"""What benchmarks share: figures, the real imagery, the simulated digitizer, and the cost of a call."""

from __future__ import annotations

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shapely.geometry import LineString

from ..errors import SeedError
from ..network import Road
from ..trackers.request import XY
from . import digitizer

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = Path(os.environ.get("WAYTRACE_DATA", SHARED / "data"))


class Unavailable(Exception):
    """This machine lacks what the rest of a benchmark needs."""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = ""

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)

    def holds(self, floor: float | None) -> bool:
        """Whether it is no worse than its recorded floor or, with none, its target."""
        if floor is None:
            return self.met
        return self.value >= floor if self.at_most is None else self.value <= floor

    def __str__(self) -> str:
        limits = ((">=", self.at_least), ("<=", self.at_most))
        target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = f"target {target:<10} {'met' if self.met else 'not met'}" if target else ""
        return f"  {self.name:<68} {self.value:>10.3f} {self.unit:<6} {verdict}".rstrip()


def shared_data(name: str = "") -> Path:
    """A folder or file of the real imagery."""
    path = DATA / name
    if not path.exists():
        raise Unavailable(f"needs {name} in the folder that WAYTRACE_DATA names")
    return path


def digitize(
    folder: str | Path,
    method: str = "auto",
    sensor: str = "optical",
    gesture: str = "click",
    tolerance: float = digitizer.ON_ROAD,
    model: Path | None = None,
) -> dict[str, float]:
    """The simulated digitizer's figures for a folder: one of the real imagery by its name, or any by its full path."""
    images = digitizer.scenes([shared_data(str(folder))])
    return digitizer.score(images, digitizer.waytrace_tracker(method, sensor, model), gesture, tolerance)


def as_tracker(find: Callable[[list[XY], list[LineString], list[LineString]], Sequence[Road]]) -> digitizer.Tracker:
    """What the simulated digitizer calls, from a function of its clicks, its known roads and its cuts."""
    cuts: list[LineString] = []

    def tracker(clicks: list[XY], known: list[LineString]) -> list[LineString]:
        try:
            return [road.line for road in find(clicks, known, cuts)]
        except SeedError:
            return []

    tracker.rejected = cuts  # type: ignore[attr-defined]
    return tracker


def digitizer_figures(
    label: str,
    scores: Mapping[str, float],
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float | None] | None = None,
) -> Iterator[Figure]:
    """The usual figures of `digitize`, and any other that has a target."""
    low, high = at_least or {}, at_most or {}
    for key in dict.fromkeys(["precision", "recall", "saving", "excess", "offset_m", "s_per_km", *low, *high]):
        yield Figure(f"{label}: {key}", scores[key], low.get(key), high.get(key))


@dataclass(frozen=True)
class Cost:
    cpu_s: float  # of the call alone, on all its threads
    wall_s: float
    peak_mb: float  # of the whole process, imports included
    result: Any


def measure(function: Callable[..., Any], *arguments: Any) -> Cost:
    """Call a module-level function in a new process, where no cache is warm."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, arguments).result()


def _timed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Cost:
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(*arguments)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    # getrusage would report the parent's peak, which a child inherits.
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return Cost(cpu, wall, int(peak_kb) / 1024, result)

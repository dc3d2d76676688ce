"""What benchmarks share: figures, the real imagery, the simulated digitizer, and the cost of a call."""

from __future__ import annotations

import json
import multiprocessing
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"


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

    def __str__(self) -> str:
        limits = ((">=", self.at_least), ("<=", self.at_most))
        target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = f"{target:<10} {'met' if self.met else 'MISSED'}" if target else ""
        return f"  {self.name:<68} {self.value:>10.3f} {self.unit:<6} {verdict}".rstrip()


def shared_data(name: str = "") -> Path:
    """A folder or file of the real imagery."""
    path = SHARED / "data" / name
    if not path.exists():
        raise Unavailable(f"needs ../shared/data/{name}")
    return path


def digitize(
    folder: str | Path, method: str = "auto", sensor: str = "optical", gesture: str = "click"
) -> dict[str, float]:
    """The simulated digitizer's figures for a folder: one of the real imagery by its name, or any by its full path."""
    tool = SHARED / "tools" / "digitizer.py"
    if not tool.exists():
        raise Unavailable("needs ../shared/tools/digitizer.py")
    options = ["--method", method, "--sensor", sensor, "--gesture", gesture, "--json"]
    command = [sys.executable, str(tool), str(shared_data(str(folder))), *options]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout))


def digitizer_figures(
    label: str,
    scores: Mapping[str, float],
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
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

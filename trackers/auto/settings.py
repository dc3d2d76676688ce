"""Which evidence the auto tracker uses. The benchmarks switch each off to measure what it adds."""

from __future__ import annotations

from dataclasses import dataclass

METHOD = "auto"
ROAD_PX = 7.0  # the tracker works at a scale where a road is about this wide, as the shipped models were trained


@dataclass(frozen=True)
class AutoSettings:
    model: bool = True
    ridges: bool = True  # and edges
    likeness: bool = True
    learning: bool = True

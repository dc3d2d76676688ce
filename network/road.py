"""`Road`: what every tracker and extractor returns."""

from __future__ import annotations

from dataclasses import dataclass

from shapely.geometry import LineString


@dataclass(frozen=True)
class Road:
    """A centreline in its image's CRS."""

    line: LineString
    width_m: float  # in pixels for an image with no georeference; NaN where it cannot be measured
    confidence: float  # 0 to 1
    method: str
    vertex_confidence: tuple[float, ...] = ()  # one for each vertex, or empty if it is the same throughout
    sources: str = ""  # for fused roads, the inputs that support this one, such as "sar+optical"
    overpasses: tuple[tuple[float, float], ...] = ()  # where it likely passes over or under a road, with no node

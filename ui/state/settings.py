"""What the panel is set to."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any

from ...trackers import TRACKERS

CLICK, WIRE, WINDOW = "click", "wire", "window"
THIS_ROAD, VIEW, DISTANCE = "road", "view", "distance"


@dataclass(frozen=True)
class DockSettings:
    """Layers are given by their ids. An empty text or a zero means none, or "find it out"."""

    image: str = ""
    target: str = ""
    gesture: str = CLICK
    method: str = "auto"  # for one click
    sensor: str = ""
    bands: str = ""  # numbers from 1, with commas between
    second_image: str = ""  # from the other sensor
    reach: str = VIEW
    distance_m: int = 1000
    branches: bool = True  # for a tracker that has no reach to choose
    eagerness: int = 50  # in percent
    width_m: float = 0.0
    tolerance_m: float = 0.0
    split: bool = True  # routing tools other than QGIS's own look for junctions only at the ends of lines
    form: bool = False
    ahead: bool = True
    model: str = ""
    probability: str = ""
    pois: str = ""
    datum: str = "wgs84"
    show_pois: bool = False
    suggestions: str = ""
    least_confidence: float = 0.75

    @property
    def tracker(self) -> str:
        return {WINDOW: "atp-road", WIRE: "auto"}.get(self.gesture, self.method)

    @property
    def band_numbers(self) -> tuple[int, ...]:
        return tuple(int(band) for band in self.bands.split(",") if band.isdecimal())

    @property
    def has_reach(self) -> bool:
        """A tracker that ranks the roads of a whole area, as its use of eagerness shows, needs to be told the area."""
        return self.uses("eagerness")

    def uses(self, feature: str) -> bool:
        """Whether the tracker makes use of one of the things that `Tracker.uses` names."""
        return feature in TRACKERS[self.tracker].uses

    def differ(self, other: DockSettings, *names: str) -> bool:
        return any(getattr(self, name) != getattr(other, name) for name in names)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> DockSettings:
        """From what a project holds. Whatever is missing or of the wrong type keeps its default."""
        return cls(**{f.name: stored[f.name] for f in fields(cls) if type(stored.get(f.name)) is type(f.default)})

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

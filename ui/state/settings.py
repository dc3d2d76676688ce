"""What the panel is set to, and how that is kept with the project."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from qgis.core import QgsProject

SCOPE = "Waytrace"
VERSION = 1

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
    reach: str = VIEW
    distance_m: int = 1000
    branches: bool = True  # for ATP-ROAD
    eagerness: int = 50  # in percent
    width_m: float = 0.0
    split: bool = True  # routing tools other than QGIS's own look for junctions only at the ends of lines
    form: bool = False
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

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> DockSettings:
        """From what a project holds. Whatever is missing or of the wrong type keeps its default."""
        return cls(**{f.name: stored[f.name] for f in fields(cls) if type(stored.get(f.name)) is type(f.default)})

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def read_entry(key: str) -> dict[str, Any]:
    try:
        stored = json.loads(QgsProject.instance().readEntry(SCOPE, key, "{}")[0])
    except ValueError:
        return {}
    return stored if isinstance(stored, dict) else {}


def write_entry(key: str, values: dict[str, Any]) -> None:
    """Keep values with the project, which does not count as changed for that."""
    project = QgsProject.instance()
    was_dirty = project.isDirty()
    project.writeEntry(SCOPE, key, json.dumps({"version": VERSION, **values}))
    project.setDirty(was_dirty)

"""What a method must offer to be run over a large area."""

from __future__ import annotations

import configparser
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..imagery import Grid, Window
from ..jobs import Feedback
from ..network import Road
from .mosaic import Mosaic
from .scenes import Scene


class Job(Protocol):
    """It is sent to the workers, so it holds settings and paths, and no pixels."""

    @property
    def reach_px(self) -> int:
        """How far beyond a tile a scene can matter to it."""

    def describe(self) -> dict[str, Any]:
        """Everything but the scenes that a tile depends on, by name, as JSON can hold it."""

    def grid_of(self, scene: Scene) -> Grid:
        """The grid that the scene alone would be worked on. It raises a `WaytraceError` if it cannot be used."""

    def survey(self, mosaic: Mosaic, earlier: Any, feedback: Feedback) -> Any:
        """Check the scenes together, and return what all tiles share, fit for JSON. A resumed run has `earlier`."""

    def tile(self, mosaic: Mosaic, survey: Any, core: Window) -> list[np.ndarray]:
        """The tile's chains."""

    def join(self, chains: Iterable[np.ndarray], mosaic: Mosaic, survey: Any, feedback: Feedback) -> list[Road]:
        """The network from the chains of all tiles."""

    def second_try(self, scenes: Sequence[Scene]) -> list[Scene]:
        """The scenes, taken another way, to map if these gave no road. It may be empty."""


def identity(job: Job) -> dict[str, Any]:
    """The job as this machine sees it: with its own copy of the model, and its own version of Waytrace."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(Path(__file__).parents[1] / "metadata.txt", encoding="utf-8")
    return {**job.describe(), "version": metadata.get("general", "version", fallback="")}

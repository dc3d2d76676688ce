"""Where the scenes lie on one grid, and the tiles that cover them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ImageError, InputError, WaytraceError
from ..fusion.inputs import bounds, footprint
from ..imagery import Grid, Window
from ..jobs import Feedback
from .job import Job, identity
from .mosaic import Failures, Mosaic, Placed
from .scenes import Scene, digest

MAX_TILES = 1_000_000
MAX_STRETCH = 1.3  # of the run's pixel, at a scene far from the first


@dataclass(frozen=True)
class Task:
    """One tile, with all that a worker needs for it."""

    name: str  # changes with anything that the result depends on
    job: Job
    identity: str  # a digest of the job on the client
    mosaic: Mosaic
    survey: Any
    core: Window


@dataclass(frozen=True)
class Plan:
    """The run's grid is a part of the lattice of `anchor`, which stays put when a repaired scene joins the run."""

    anchor: Grid
    extent: Window  # of the run's grid, on the anchor
    mosaic: Mosaic

    def tasks(self, job: Job, survey: Any, tile_px: int) -> list[Task]:
        """The tiles that some image touches, row by row."""
        grid, (left, top) = self.mosaic.grid, self.extent[:2]
        if sum(part.window.width * part.window.height for part in self.images) > MAX_TILES * tile_px**2:
            raise InputError("The scenes need over a million tiles. Run them region by region, or raise --tile-size.")
        nearby: dict[Window, list[Placed]] = defaultdict(list)
        for part in self.mosaic.parts:
            reached = part.window.grown(job.reach_px + 1).clipped(grid.window)
            for tile in _moved(reached, left, top).tiles(tile_px):
                nearby[tile].append(part)
        tasks, settings = [], digest(identity(job))
        for tile in sorted(nearby, key=lambda tile: (tile.row, tile.col)):
            core, parts = _moved(tile, -left, -top).clipped(grid.window), nearby[tile]
            if any(_is_image(part.scene) and not part.window.clipped(core).empty for part in parts):
                seen = tile.grown(job.reach_px).clipped(self.extent)
                name = digest([settings, survey, tile, seen, [(part.scene.key, part.scene.stamp) for part in parts]])
                tasks.append(Task(name, job, settings, Mosaic(grid, parts), survey, core))
        return tasks

    @property
    def images(self) -> list[Placed]:
        return [part for part in self.mosaic.parts if _is_image(part.scene)]


def make_plan(job: Job, scenes: Sequence[Scene], anchor: Grid | None, feedback: Feedback) -> Plan:
    """Place every scene that can be used. The first gives the anchor, unless an earlier run has."""
    placed: list[Placed] = []
    failures: Failures = {}
    for scene in scenes:
        feedback.check()
        try:
            grid = job.grid_of(scene)
            if not grid.crs and len(scenes) > 1:
                raise ImageError(
                    f"{Path(scene.path).name} has no CRS, so it has no place among the others. Assign one."
                )
            anchor = anchor or grid
            placed.append(Placed(scene, _place(scene, grid, anchor)))
        except WaytraceError as error:
            failures[scene.key] = str(error)
    check_each_input_is_left(scenes, failures)
    anchor = anchor or job.grid_of(scenes[0])
    extent = bounds([part.window for part in placed if _is_image(part.scene)])
    parts = [replace(part, window=_moved(part.window, -extent.col, -extent.row)) for part in placed]
    return Plan(anchor, extent, Mosaic(anchor.cropped(extent), parts, failures))


def check_each_input_is_left(scenes: Sequence[Scene], failures: Failures) -> None:
    """With every scene of one input gone, it is no longer the run that was asked for."""
    left = {scene.role for scene in scenes if scene.key not in failures}
    if lost := [failures[scene.key] for scene in scenes if scene.role not in left]:
        raise ImageError(" ".join(lost[:3]))


def _place(scene: Scene, grid: Grid, anchor: Grid) -> Window:
    window = footprint(anchor, grid)
    if _is_image(scene) and not (window == anchor.window or _is_true_to_scale(anchor, window)):
        raise ImageError(f"{Path(scene.path).name} lies too far from the first scene to share its CRS. Run it apart.")
    return window


def _is_true_to_scale(anchor: Grid, window: Window) -> bool:
    if window.empty:
        return False
    there = anchor.pixel_size_m(anchor.to_map(window.origin + np.array(window[2:]) / 2))
    return bool(np.abs(np.log(there / anchor.pixel_size_m())).max() < np.log(MAX_STRETCH))


def _is_image(scene: Scene) -> bool:
    return scene.role != "dem"


def _moved(window: Window, cols: int, rows: int) -> Window:
    return window._replace(col=window.col + cols, row=window.row + rows)

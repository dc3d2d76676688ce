"""A whole run: plan, resume, compute, join, write."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import ImageError, InputError, ModelError, OutputError
from ..fusion.inputs import grown_to
from ..fusion.network import write_mask
from ..fusion.settings import TILE_LIMITS_PX
from ..jobs import SILENT, Feedback, same_file, scratch_folder
from ..network import Road
from ..network.files import write_roads
from .job import Job, identity
from .mosaic import Failures
from .plan import Plan, Task, check_each_input_is_left, make_plan
from .scenes import Scene, close_scenes, file_stamp, files_of
from .work import Record, Work
from .workers import on_cluster, on_this_machine


@dataclass(frozen=True)
class Options:
    output: Path
    tile_px: int
    mask: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    restart: bool = False
    overwrite: bool = False

    @property
    def outputs(self) -> list[Path]:
        return [self.output, *([self.mask] if self.mask else [])]


@dataclass(frozen=True)
class Outcome:
    roads: list[Road]
    failures: Failures


def run(job: Job, scenes: Sequence[Scene], options: Options, feedback: Feedback = SILENT) -> Outcome:
    """Map the scenes into one GeoPackage. Progress is the share of the tiles that is done.

    A scene that cannot be read is left out and reported in the outcome. Running again does only what is missing.
    """
    _check(options, scenes)
    try:
        return _run(job, scenes, options, feedback)
    finally:
        close_scenes()


def _run(job: Job, scenes: Sequence[Scene], options: Options, feedback: Feedback) -> Outcome:
    work = Work(options.output)
    record = work.read_record(options.restart)
    sensors = sorted({f"{scene.role} {scene.sensor} {scene.bands}" for scene in scenes})
    settings = {**identity(job), "sensors_or_bands": sensors, "tile_size": options.tile_px}
    record.check_unchanged(settings, scenes)
    if not options.overwrite:
        for path in options.outputs:
            record.check_replaceable(path)

    quiet = replace(feedback, on_progress=SILENT.on_progress)
    plan = make_plan(job, scenes, record.anchor, quiet)
    failures = plan.mosaic.failures
    try:
        survey = job.survey(plan.mosaic, record.survey, quiet)
    except ImageError as error:  # an input seems empty when it cannot be read
        raise ImageError(" ".join([*list(failures.values())[:3], str(error)])) from error
    tasks = plan.tasks(job, survey, options.tile_px)
    if record.anchor is None:
        work.discard_tiles()
    stamps = {scene.key: scene.stamp for scene in scenes}
    unmended = {key for key in record.failed if stamps.get(key) == record.scenes[key]}
    record = Record(settings, stamps, sorted({*failures, *unmended}), plan.anchor, survey, record.written)
    work.write_record(record)
    check_each_input_is_left(scenes, failures)

    chains = _compute(tasks, scenes, work, record, failures, options, feedback)
    feedback.info("Joining the tiles.")
    roads = job.join((chain for task in tasks for chain in chains.pop(task.name)), plan.mosaic, survey, quiet)
    if not (roads or failures) and (others := job.second_try(scenes)):
        with scratch_folder(options.output) as scratch, suppress(ImageError, ModelError):
            roads = _run(job, others, replace(options, output=scratch / "roads.gpkg"), quiet).roads
        if roads:
            feedback.warn("The guessed sensor gave no road, so the other was taken. Check the roads, or give --sensor.")
    for path in options.outputs:
        _write(path, roads, plan, quiet)
        record.written[str(path.resolve())] = file_stamp(path)
        work.write_record(record)
    return Outcome(roads, failures)


def _compute(
    tasks: Sequence[Task],
    scenes: Sequence[Scene],
    work: Work,
    record: Record,
    failures: Failures,
    options: Options,
    feedback: Feedback,
) -> dict[str, list[np.ndarray]]:
    """The chains of every tile, by its name. One that missed a scene is used, but not kept for the next run."""
    chains = {task.name: found for task in tasks if (found := work.load(task)) is not None}
    missing = {task.name: task for task in tasks if task.name not in chains}
    feedback.info(f"Resuming: {len(chains)} of {len(tasks)} tiles are done." if chains else f"{len(tasks)} tile(s).")
    feedback.progress(len(chains) / len(tasks))
    if options.scheduler and missing:
        results = on_cluster(list(missing.values()), options.scheduler, feedback)
    else:
        results = on_this_machine(list(missing.values()), options.workers)
    with closing(results):
        for name, found, unread in results:
            chains[name] = found
            if not unread:
                work.save(missing[name], found)
            elif unread.keys() - failures.keys():
                failures.update(unread)
                record.failed = sorted({*record.failed, *failures})
                work.write_record(record)
                check_each_input_is_left(scenes, failures)
            feedback.progress(len(chains) / len(tasks))
    return chains


def _write(path: Path, roads: list[Road], plan: Plan, feedback: Feedback) -> None:
    scenes = [part.scene for part in plan.images]
    if path.suffix.lower() == ".gpkg":
        first = Path(scenes[0].path)
        name = first.parent.name if sum(scene.role == scenes[0].role for scene in scenes) > 1 else first.name
        write_roads(path, roads, plan.anchor.crs, name, sources=scenes[0].role != "image")
    else:
        grids = [scene.open().grid for scene in scenes]
        write_mask(path, roads, grown_to(grids[0], grids), feedback)


def _check(options: Options, scenes: Sequence[Scene]) -> None:
    if not TILE_LIMITS_PX[0] <= options.tile_px <= TILE_LIMITS_PX[1]:
        raise InputError(f"--tile-size must be from {TILE_LIMITS_PX[0]} to {TILE_LIMITS_PX[1]}.")
    if options.workers is not None and options.workers < 1:
        raise InputError("--workers must be at least 1.")
    for path, endings in zip(options.outputs, ((".gpkg",), (".tif", ".tiff"))):
        if path.suffix.lower() not in endings or path.is_dir():
            raise OutputError(f"Cannot write {path}. Give the name of a file that ends in {endings[0]}.")
        if path.exists() and any(same_file(file, path) for scene in scenes for file, _ in files_of(scene.path)):
            raise OutputError(f"{path} is also an input, and would be replaced. Choose another name.")

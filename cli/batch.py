"""What `extract` and `fuse` share: where they run, what they write, and what they print."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .progress import terminal_feedback

if TYPE_CHECKING:
    from ..batch.job import Job
    from ..batch.scenes import Scene

PLACE = "a raster, a VRT or a folder of scenes"


def add_run_arguments(parser: argparse.ArgumentParser, tile_px: int) -> None:
    parser.add_argument("--output", "-o", type=Path, required=True, help="the GeoPackage to write")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers see the same paths")
    parser.add_argument("--tile-size", type=int, default=tile_px, metavar="PX", help="(default: %(default)s)")
    parser.add_argument("--restart", action="store_true", help="discard the tiles of an earlier run")
    parser.add_argument("--overwrite", action="store_true", help="replace an output that this job did not write")


def run_job(job: Job, scenes: Sequence[Scene], options: argparse.Namespace, mask: Path | None = None) -> int:
    """The exit status is 1 if any scene was left out."""
    from ..batch.run import Options, run

    chosen = Options(
        options.output, options.tile_size, mask, options.workers, options.scheduler, options.restart, options.overwrite
    )
    with terminal_feedback() as feedback:
        outcome = run(job, scenes, chosen, feedback)
    print(f"Wrote {len(outcome.roads)} road(s) to {options.output}")
    for key, message in sorted(outcome.failures.items()):
        feedback.info(f"waytrace: left out {key.split(' ', 1)[1]}. {message}")
    if outcome.failures:
        feedback.info(
            "waytrace: the map is incomplete. Mend or remove those scenes and run again: the finished tiles are kept."
        )
    return int(bool(outcome.failures))

"""What `extract` and `fuse` share: where they run, what they write, and what they print."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..jobs import Feedback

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
    from tqdm import tqdm

    from ..batch.run import Options, run

    bars: list[tqdm] = []

    def show(share: float) -> None:
        if not bars:  # made here, so that resumed tiles do not count towards the speed
            layout = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
            pause_s = 0.2 if sys.stderr.isatty() else 5
            bars.append(tqdm(total=1.0, initial=share, bar_format=layout, mininterval=pause_s, miniters=0))
        bars[0].update(share - bars[0].n)
        if share == 1:
            bars[0].close()

    def say(message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    chosen = Options(
        options.output, options.tile_size, mask, options.workers, options.scheduler, options.restart, options.overwrite
    )
    try:
        outcome = run(job, scenes, chosen, Feedback(show, info=say, warn=lambda message: say(f"Warning: {message}")))
    finally:
        for bar in bars:
            bar.close()
    print(f"Wrote {len(outcome.roads)} road(s) to {options.output}")
    for key, message in sorted(outcome.failures.items()):
        say(f"waytrace: left out {key.split(' ', 1)[1]}. {message}")
    if outcome.failures:
        say("waytrace: the map is incomplete. Mend or remove those scenes and run again: the finished tiles are kept.")
    return int(bool(outcome.failures))

"""What every long job shares: progress, cancelling, cores, and output that appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .errors import CancelledError, OutputError, WaytraceWarning

# What GDAL keeps beside a file. It would apply the old file's statistics, overviews, journal or index to a new one.
SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
SHAPEFILE_SIDECARS = (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".cpg")


def _warn(message: str) -> None:
    warnings.warn(message, WaytraceWarning, stacklevel=3)


@dataclass(frozen=True)
class Feedback:
    """How a job talks to whoever started it. By default it only warns."""

    on_progress: Callable[[float], None] = lambda share: None
    is_cancelled: Callable[[], bool] = lambda: False
    info: Callable[[str], None] = lambda message: None
    warn: Callable[[str], None] = _warn

    def check(self) -> None:
        """Raise `CancelledError` if the user has stopped the job."""
        if self.is_cancelled():
            raise CancelledError("Cancelled.")

    def progress(self, share: float) -> None:
        """Report the share done, 0 to 1, and stop here if cancelled."""
        self.check()
        self.on_progress(share)

    def part(self, start: float, end: float) -> Feedback:
        """Feedback for one stage, whose progress runs from `start` to `end` of this job's."""
        return replace(self, on_progress=lambda share: self.on_progress(start + share * (end - start)))


SILENT = Feedback()


def usable_cores() -> int:
    """The cores that this process may run on."""
    affinity: Callable[[int], set[int]] | None = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def thread_limit() -> int:
    """OMP_NUM_THREADS, or 0 if it is not set."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdigit() else 0


def thread_count() -> int:
    """How many threads one job may keep busy."""
    return thread_limit() or usable_cores()


def same_file(first: str | Path, second: str | Path) -> bool:
    """Whether two paths name one file, be it through a link or in another case. It need not exist yet."""
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


@contextmanager
def scratch_folder(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, for the length of the block. An `OSError` in it is a failure to write that."""
    # Not mkdtemp: on Windows, what is moved out of its folder stays closed to other users.
    scratch = target.parent / f".waytrace-{uuid.uuid4().hex[:12]}"
    try:
        scratch.mkdir(parents=True)
        yield scratch
    except OSError as error:
        raise OutputError(
            f"Cannot write {target}: {error.strerror or error}. Free some space on its disk, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def whole_file(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path`, with any sidecar files, only if the block succeeds.

    Close the file before the block ends. A writer that may hide its failures must write to memory first.
    """
    target = Path(path)
    if target.is_symlink() and (linked := Path(os.path.realpath(target))).suffix == target.suffix:
        target = linked
    with scratch_folder(target) as scratch:
        yield scratch / target.name
        written = sorted(scratch.iterdir(), key=lambda file: file.name == target.name)
        for file in filter(Path.is_file, written):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())  # a network disk may only now say that it is full
            # Some libraries write files that only their owner can read.
            like = target.parent / file.name
            with suppress(OSError):  # not every file system has permissions
                file.chmod((like if like.is_file() else scratch).stat().st_mode & 0o666)
        stale = [Path(f"{target}{ending}") for ending in SIDECARS]
        if target.suffix.lower() == ".shp":
            stale += map(target.with_suffix, SHAPEFILE_SIDECARS)
        try:
            _move_in(written, stale, target, scratch)
        except OSError as error:
            raise OutputError(
                f"Cannot replace {target}: {error.strerror}. Close it in other programs, or choose another name."
            ) from error


def _move_in(written: list[Path], stale: Iterable[Path], target: Path, scratch: Path) -> None:
    """Move all of the files beside `target`, or none. The last replaces its namesake in one step."""
    moves = [(file, target.parent / file.name) for file in written]
    in_the_way = dict.fromkeys([*stale, *(place for _, place in moves[:-1])])
    if target.is_dir() and target.suffix.lower() == ".gdb":  # the one format that is a folder
        in_the_way[target] = None
    moves[:0] = [(old, scratch / f".old-{old.name}") for old in in_the_way if old.exists()]
    done: list[tuple[Path, Path]] = []
    try:
        for source, place in moves:
            os.replace(source, place)
            done.append((source, place))
    except BaseException:
        for source, place in reversed(done):
            os.replace(place, source)
        raise

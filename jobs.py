"""What every long job shares: progress, cancelling, and output that appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from .errors import CancelledError, OutputError, WaytraceWarning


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
    affinity: Callable[[int], set[int]] | None = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def whole_file(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path`, with any sidecar files, only if the block succeeds.

    Close the file before the block ends.
    """
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".waytrace-", dir=target.parent))
    except OSError as error:
        raise OutputError(f"Cannot write {target}: {error.strerror}. Choose another folder.") from error
    try:
        yield scratch / target.name
        try:
            # GDAL would apply the old file's statistics, overviews or journal to the new one.
            for stale in (".aux.xml", ".ovr", "-wal", "-shm"):
                Path(f"{target}{stale}").unlink(missing_ok=True)
            for written in sorted(scratch.iterdir(), key=lambda file: file.name != target.name):
                os.replace(written, target.parent / written.name)
        except OSError as error:
            raise OutputError(
                f"Cannot replace {target}: {error.strerror}. Close it in other programs, or choose another name."
            ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)

"""The thread that does all the work on pixels. It touches no layer, canvas or widget."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from queue import SimpleQueue
from typing import Any

from qgis.PyQt.QtCore import QObject, QThread, QTimer, pyqtSignal

POLL_MS = 60


class Kind(Enum):
    TRACE = 1  # grows on the canvas, and can be stopped with what it has found
    EDIT = 2  # a short job whose result the user has asked for; what they do next waits for it
    WIRE = 3  # follows the cursor
    BACKGROUND = 4  # nothing waits for it: the sensor's guess, the POIs' links, the standing marks
    AHEAD = 5  # prepares the view, and gives way to any other job


@dataclass(eq=False)
class Job:
    """`work` runs on the thread and yields results. The callbacks run on the main thread, and never once cancelled."""

    kind: Kind
    work: Callable[[], Iterable[Any]]
    on_done: Callable[[Any], None]  # takes the last result
    on_step: Callable[[Any], None] | None = None  # takes the latest, a few times a second
    cancelled: bool = False
    results: Iterator[Any] | None = None  # once it has begun
    latest: Any = None
    shown: Any = None
    error: Exception | None = None


class Worker(QThread):
    """Jobs run one at a time, in order. One that works ahead steps to the back whenever another waits."""

    failed = pyqtSignal(object)
    busy_changed = pyqtSignal()
    _ended = pyqtSignal(object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.setObjectName("waytraceWorker")
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._jobs: list[Job] = []
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self._show_step)
        self._ended.connect(self._finish)

    def submit(self, job: Job) -> None:
        self._jobs.append(job)
        self._queue.put(job)
        if not self.isRunning():
            self.start()
        self._timer.start()
        self.busy_changed.emit()

    def pending(self, *kinds: Kind) -> bool:
        """Whether a job of these kinds, or of any, has still to report."""
        return any(job.kind in (kinds or Kind) for job in self._jobs)

    @property
    def is_editing(self) -> bool:
        """Whether roads are on their way to the preview or the layer."""
        return self.pending(Kind.TRACE, Kind.EDIT)

    def is_pending(self, job: Job | None) -> bool:
        return job in self._jobs

    def cancel(self, *kinds: Kind) -> None:
        """Returns at once: the thread drops the job at its next result."""
        for job in [job for job in self._jobs if job.kind in (kinds or Kind)]:
            self.cancel_job(job)

    def cancel_job(self, job: Job | None) -> None:
        if job is not None and job in self._jobs:
            job.cancelled = True
            self._jobs.remove(job)
            self.busy_changed.emit()

    def stop(self) -> None:
        self.cancel()
        self._timer.stop()
        if self.isRunning():
            self._queue.put(None)
            self.requestInterruption()  # a web layer's fetch looks out for this
            self.wait()

    def run(self) -> None:
        while job := self._queue.get():
            try:
                if not job.cancelled and self._gave_way(job):
                    self._queue.put(job)
                    continue
            except Exception as error:  # one that leaves a QThread aborts QGIS
                job.error = error
            job.results = None
            self._ended.emit(job)

    def _gave_way(self, job: Job) -> bool:
        """Run a job until it ends, is cancelled or gives way."""
        job.results = job.results or iter(job.work())
        for result in job.results:
            job.latest = result
            if job.cancelled:
                break
            if job.kind is Kind.AHEAD and not self._queue.empty():
                return True
        return False

    def _show_step(self) -> None:
        if not self._jobs:
            self._timer.stop()
        for job in list(self._jobs):
            if job.on_step and job.latest is not job.shown and not job.cancelled:
                job.shown = job.latest
                self._report(job.on_step, job.shown)

    def _finish(self, job: Job) -> None:
        if job not in self._jobs:
            return
        self._jobs.remove(job)
        if job.error is None:
            self._report(job.on_done, job.latest)
        else:
            self.failed.emit(job.error)
        self.busy_changed.emit()

    def _report(self, callback: Callable[[Any], None], result: Any) -> None:
        try:
            callback(result)
        except Exception as error:
            self.failed.emit(error)

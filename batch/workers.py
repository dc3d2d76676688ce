"""Where tiles are computed: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import islice
from typing import Any

import cv2
import numpy as np

from ..errors import InputError, WaytraceError
from ..imagery.memory import release_memory
from ..jobs import Feedback, usable_cores
from .job import identity
from .mosaic import Failures
from .plan import Task
from .scenes import digest

Result = tuple[str, list[np.ndarray], Failures]  # the task's name, its chains, and the scenes that it could not read
Results = Generator[Result, None, None]

IN_FLIGHT = 4096  # tiles that the scheduler knows of at a time
CONNECT_S = 15
MAX_WINDOWS_WORKERS = 61  # Python refuses a larger pool there
KEPT = "The finished tiles are kept: run the same command again."


def compute(task: Task) -> Result:
    """The one function that every worker runs."""
    if digest(identity(task.job)) != task.identity:
        raise InputError(f"A worker has another model or version of Waytrace. Give all machines the same. {KEPT}")
    release_memory()
    mosaic = replace(task.mosaic, failures={})
    return task.name, task.job.tile(mosaic, task.survey, task.core), mosaic.failures


def worker_count(wanted: int | None, tasks: int, platform: str = sys.platform) -> int:
    return min(wanted or usable_cores(), tasks, MAX_WINDOWS_WORKERS if platform == "win32" else tasks)


def on_this_machine(tasks: Sequence[Task], workers: int | None) -> Results:
    """The results as they finish. By default there is a process for each core."""
    count = worker_count(workers, len(tasks))
    if count <= 1:
        yield from map(compute, tasks)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start, (max(1, usable_cores() // count),))
    try:
        for future in as_completed([pool.submit(compute, task) for task in tasks]):
            yield future.result()
    except BrokenProcessPool as error:
        raise WaytraceError(f"A worker died, perhaps for lack of memory: lower --workers. {KEPT}") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _start(threads: int) -> None:
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    cv2.setNumThreads(threads)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl+C ends a worker without a traceback

    def follow_parent() -> None:
        """A pool's workers would wait for ever on a parent that was killed."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def on_cluster(tasks: Sequence[Task], address: str, feedback: Feedback) -> Results:
    """The results as they finish. Dask gives the tiles of a lost worker to the others."""
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` printed."
        ) from error
    with client:
        threads = sum(client.nthreads().values())
        feedback.info(
            f"The cluster has {threads} thread(s)." if threads else "Waiting for a worker to join the cluster."
        )

        def submit(task: Task) -> Any:
            return client.submit(compute, task, pure=False)

        waiting = iter(tasks)
        try:
            finished = distributed.as_completed(map(submit, islice(waiting, IN_FLIGHT)), loop=client.loop)
            for future in finished:
                result = future.result()
                future.release()
                finished.update([submit(task) for task in islice(waiting, 1)])
                yield result
        except WaytraceError:
            raise
        except distributed.KilledWorker as error:
            raise WaytraceError(f"One tile killed several workers: give them more memory. {KEPT}") from error
        except (CancelledError, OSError) as error:
            raise WaytraceError(f"Lost the scheduler at {address}. {KEPT}") from error
        except Exception as error:  # a worker's own, of any kind
            raise WaytraceError(
                f"The cluster failed: {error!r}. Its scheduler and workers need the same Python and Waytrace. {KEPT}"
            ) from error

"""`waytrace extract` on a Dask cluster on loopback: the gain from a second worker, and the cost of an area.

The gain is a ratio of wall times, so it needs two idle cores.
"""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client, LocalCluster

from ..batch.extraction import Extraction
from ..batch.run import Options
from ..batch.run import run as run_batch
from ..batch.scenes import find_scenes
from ..cli.extract import TILE_PX
from ..jobs import Feedback, usable_cores
from ..synthetic import generate
from ._mosaic import mosaic
from .harness import Figure, Unavailable

LOOPBACK = "127.0.0.1"
SCENE_PX = 1024  # of 1 m
ACROSS, DOWN = 4, 4  # four tiles of the same cost


def timed(cluster: LocalCluster, raster: Path) -> dict[str, float]:
    """Seconds on the wall and in the workers, the client's seconds from the last tile on, and the km of road."""
    marks: dict[str, float] = {}
    feedback = Feedback(lambda share: marks.update(last_tile=time.process_time()))
    options = Options(raster.with_name("roads.gpkg"), TILE_PX, scheduler=cluster.scheduler_address, restart=True)
    with Client(cluster, set_as_default=False) as client:
        workers_s, began = sum(client.run(time.process_time).values()), time.perf_counter()
        roads = run_batch(Extraction("optical"), find_scenes("image", raster), options, feedback).roads
        wall_s, join_s = time.perf_counter() - began, time.process_time() - marks["last_tile"]
        workers_s = sum(client.run(time.process_time).values()) - workers_s
    return {"wall": wall_s, "workers": workers_s, "join": join_s, "km": sum(road.line.length for road in roads) / 1000}


def warm_up(path: str) -> None:
    """Import and load the model, which a long run does once."""
    Extraction("optical").grid_of(find_scenes("image", path)[0])


def run() -> Iterator[Figure]:
    if usable_cores() < 2:
        raise Unavailable("needs two cores")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        raster = mosaic(generate(0, SCENE_PX).write(folder)["optical"], ACROSS, DOWN)
        warm_up(str(raster))
        for count in (1, 2):
            with LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                env={"OMP_NUM_THREADS": "1", "OPENCV_FOR_THREADS_NUM": "1"},
                host=LOOPBACK,
                scheduler_port=0,
                scheduler_kwargs={"dashboard": False},
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
            ) as cluster:
                with Client(cluster, set_as_default=False) as client:
                    client.run(warm_up, str(raster))
                runs.append(timed(cluster, raster))
    one, two = runs
    area_km2 = ACROSS * DOWN * SCENE_PX**2 / 1e6
    yield Figure("load average in the last minute (over 2 spoils the ratio)", os.getloadavg()[0])
    yield Figure(f"{area_km2:.0f} km2 at 1 m, one worker", one["wall"], unit="s")
    yield Figure("two workers: times as fast", one["wall"] / two["wall"], at_least=1.7)
    yield Figure("workers' processor time for a km2 at 1 m", one["workers"] / area_km2, unit="s")
    yield Figure("client's processor time to join and write 1,000 km of road", 1000 * one["join"] / one["km"], unit="s")

"""A real Dask scheduler with two worker processes, on loopback.

A paused worker holds its tiles, so a run cannot end before the test has killed what it means to.
"""

import os
import signal
import socket

import psutil
import pytest
from distributed import Client, LocalCluster

from waytrace.batch import workers

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def cluster():
    unseen = {"dashboard_address": f"{LOOPBACK}:0", "worker_dashboard_address": f"{LOOPBACK}:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host=LOOPBACK,
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False},
        **unseen,
    ) as cluster:
        yield cluster


@pytest.fixture
def paused_worker(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        worker = psutil.Process(min(client.run(os.getpid).values()))
    worker.suspend()
    yield worker
    if worker.is_running():
        worker.resume()


def tiles_done(folder):
    return len(list(folder.glob("*.work/*.npz")))


def test_the_cluster_gives_the_one_process_network(area, cluster, one_process, network, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "IN_FLIGHT", 5)
    assert area.extract(area.file, tmp_path / "roads.gpkg", "--scheduler", cluster.scheduler_address) == 0
    assert network(tmp_path / "roads.gpkg") == one_process


def test_a_killed_client_resumes(area, cluster, paused_worker, one_process, network, tmp_path, wait_for, capsys):
    command = (area.file, tmp_path / "roads.gpkg", "--scheduler", cluster.scheduler_address)
    with area.start(*command) as client:
        try:
            wait_for(lambda: tiles_done(tmp_path) >= 3 or client.poll() is not None)
        finally:
            client.kill()
    paused_worker.resume()
    done = tiles_done(tmp_path)
    assert client.returncode == -signal.SIGKILL and 3 <= done < 16 and not (tmp_path / "roads.gpkg").exists()
    assert area.extract(*command) == 0 and f"{done} of 16 tiles are done" in capsys.readouterr().err
    assert network(tmp_path / "roads.gpkg") == one_process


def test_a_killed_worker_changes_nothing(area, cluster, paused_worker, one_process, network, tmp_path, wait_for):
    with area.start(area.file, tmp_path / "roads.gpkg", "--scheduler", cluster.scheduler_address) as client:
        try:
            wait_for(lambda: tiles_done(tmp_path) >= 3 or client.poll() is not None)
            assert tiles_done(tmp_path) < 16
            paused_worker.kill()
            _, said = client.communicate(timeout=240)
        finally:
            client.kill()
    assert client.returncode == 0, said
    assert network(tmp_path / "roads.gpkg") == one_process


def test_an_address_with_no_scheduler_is_named(area, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(workers, "CONNECT_S", 1)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        assert area.extract(area.file, tmp_path / "roads.gpkg", "--scheduler", address) == 1
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err


@pytest.mark.parametrize("victim", ["client", "worker"])
def test_a_killed_local_process_leaves_no_other_behind(area, tmp_path, wait_for, victim):
    def spawned():
        return [child for child in psutil.Process(client.pid).children() if "spawn_main" in " ".join(child.cmdline())]

    with area.start(area.file, tmp_path / "roads.gpkg", "--workers", 2, "--tile-size", 64) as client:
        try:
            wait_for(lambda: len(spawned()) == 2)
            pool = spawned()
            (client if victim == "client" else pool[0]).kill()
            _, said = client.communicate(timeout=240)  # it ends once no process holds the pipe
        finally:
            client.kill()
    wait_for(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in pool))
    assert victim == "client" or (client.returncode == 1 and b"A worker died" in said)

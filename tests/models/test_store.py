from types import SimpleNamespace

import numpy as np
import pytest

from waytrace.models import runtime
from waytrace.models.store import STORE, TileStore
from waytrace.synthetic import generate
from waytrace.trackers import trace

MODEL, OTHER = SimpleNamespace(digest=b"one"), SimpleNamespace(digest=b"two")


@pytest.fixture
def store(tmp_path):
    store = TileStore()
    store.use(tmp_path / "tiles", 50_000)
    return store


def fetch(store, pixel, value, model=MODEL):
    return store.get(model, np.full((3, 4, 4), pixel, np.float32), lambda: np.full(1000, float(value)))[0]


def test_a_tile_is_served_again_only_for_the_same_pixels_and_model(store):
    assert [fetch(store, 0, 1), fetch(store, 0, 2), fetch(store, 0.5, 3), fetch(store, 0, 4, OTHER)] == [1, 1, 3, 4]


def test_the_store_keeps_within_its_limit_and_keeps_the_newest(store):
    for pixel in range(30):
        fetch(store, pixel, 1)
        assert sum(path.stat().st_size for path in store.folder.iterdir()) <= store.limit_bytes
    assert [fetch(store, 29, 2), fetch(store, 0, 2)] == [1, 2]


def test_a_damaged_tile_or_a_folder_that_cannot_be_written_fails_no_trace(store, tmp_path):
    fetch(store, 0, 1)
    (path,) = store.folder.iterdir()
    path.write_bytes(path.read_bytes()[:500])
    assert fetch(store, 0, 2) == 2
    store.use(path / "below a file")
    assert fetch(store, 0, 3) == 3


def test_a_later_run_traces_the_same_without_the_model(tmp_path, monkeypatch):
    scene = generate(size_px=128, roads=[[(0, 60), (128, 70)]])
    click = scene.roads[0].centroid.coords[0]
    monkeypatch.setattr(STORE, "folder", tmp_path)
    first = trace(scene.image(), [click])
    monkeypatch.delattr(runtime.Model, "predict")
    assert first and [road.line for road in trace(scene.image(), [click])] == [road.line for road in first]

import json

import numpy as np
import pytest
from shapely.geometry import MultiLineString, Point
from shapely.ops import unary_union

from waytrace.errors import InputError
from waytrace.imagery import open_image
from waytrace.synthetic import generate


def test_the_same_seed_gives_the_same_scene_and_another_seed_does_not():
    first, again, other = (generate(seed, 192) for seed in (1, 1, 2))
    assert np.array_equal(first.optical, again.optical) and np.array_equal(first.sar, again.sar)
    assert not np.array_equal(first.mask, other.mask)


@pytest.mark.parametrize("seed", range(3))
def test_the_network_is_connected_and_has_side_streets(seed):
    scene = generate(seed, 512, clutter=0)
    assert len(scene.roads) > 3
    assert unary_union([road.buffer(0.1) for road in scene.roads]).geom_type == "Polygon"


def test_the_mask_is_exactly_the_buffered_lines():
    scene = generate(0, 128, roads=[[(0, 20), (60, 50), (128, 40)]], width_m=7)
    colrow = np.random.default_rng(0).integers(0, 80, (500, 2))
    inside = [MultiLineString(scene.roads).distance(Point(xy)) <= 3.5 for xy in scene.grid.to_map(colrow + 0.5)]
    assert any(inside) and scene.mask[colrow[:, 1], colrow[:, 0]].astype(bool).tolist() == inside


@pytest.mark.parametrize("dark", [False, True])
def test_roads_are_bright_or_dark_in_the_photograph_and_always_dark_in_sar(dark):
    scene = generate(0, 192, dark_roads=dark)
    road, grey = scene.mask > 0, scene.optical.mean(axis=0)
    assert (grey[road].mean() < grey[~road].mean()) == dark
    assert np.median(scene.sar[road]) < 0.5 * np.median(scene.sar[~road])


def test_the_speckle_is_that_of_one_look():
    scene = generate(0, 192, roads=[[(0, 96), (192, 96)]], width_m=30, clutter=0)
    intensity = scene.sar[85:107] ** 2
    assert intensity.std() / intensity.mean() == pytest.approx(1, abs=0.06)


def test_a_written_scene_opens_with_its_grid_sensor_and_truth(tmp_path):
    scene = generate(0, 192)
    paths = scene.write(tmp_path)
    assert [open_image(paths[name]).sensor for name in ("optical", "sar")] == ["optical", "sar"]
    assert open_image(paths["mask"]).grid.transform == scene.grid.transform
    assert len(json.loads(paths["roads"].read_text())["features"]) == len(scene.roads)


def test_a_huge_scene_is_refused():
    with pytest.raises(InputError, match="4096"):
        generate(size_px=50_000)

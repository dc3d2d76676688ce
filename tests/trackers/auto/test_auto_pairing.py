"""Both sensors under one click."""

from dataclasses import replace

import numpy as np
import pytest
from shapely.geometry import LineString
from shapely.ops import unary_union

from waytrace.errors import ImageError, WaytraceWarning
from waytrace.imagery import Image, Window, open_image
from waytrace.imagery.source import ArraySource
from waytrace.synthetic import generate
from waytrace.trackers import trace

# The main road bends under the cloud, so no straight guess gets through.
MAIN = [(0, 60), (110, 60), (150, 70), (180, 100), (200, 150), (230, 185), (270, 195), (320, 195)]
CLOUD = np.s_[20:230, 100:260]


@pytest.fixture(scope="module")
def town():
    return generate(3, 320, roads=[MAIN, [(50, 0), (50, 320)], [(0, 280), (320, 280)]], width_m=10)


def image(array, grid, sensor, east_m=0, north_m=0):
    x, a, b, y, d, e = grid.transform
    return Image(ArraySource(array, replace(grid, transform=(x + east_m, a, b, y + north_m, d, e)), sensor), sensor)


def covered(town, value):
    optical = town.optical.astype(np.float32)
    optical[(..., *CLOUD)] = value + np.random.default_rng(0).normal(0, 1, optical[(..., *CLOUD)].shape)
    return image(optical, town.grid, "optical")


def share_mapped(line, roads, tolerance_m):
    return line.intersection(unary_union([road.line for road in roads]).buffer(tolerance_m)).length / line.length


@pytest.fixture(scope="module")
def radar(town):
    return image(town.sar, town.grid, "sar", 5, 4)


@pytest.mark.parametrize("cloud", [235, np.nan], ids=["white", "masked"])
def test_a_road_goes_on_through_cloud_where_the_optical_image_would_have_it(town, radar, cloud):
    optical, hidden = covered(town, cloud), LineString(town.grid.to_map(MAIN[2:6]))
    click, under = town.grid.to_map([(80, 60), (190, 125)])
    assert share_mapped(hidden, trace(optical, [click]), 6) < 0.5
    for place in (click, under):
        roads = trace(optical, [place], second_image=radar)
        assert share_mapped(hidden, roads, 3) > 0.9 and share_mapped(town.roads[0], roads, 3) > 0.9
    assert share_mapped(hidden, trace(optical, town.grid.to_map([(80, 60), (300, 195)]), second_image=radar), 3) > 0.9


def test_lines_lie_on_the_first_image_when_that_is_the_sar(town, radar):
    on_sar = LineString(town.grid.to_map(MAIN) + np.array([5, 4]))
    roads = trace(radar, [on_sar.interpolate(80).coords[0]], second_image=town.image())
    assert share_mapped(on_sar, roads, 2.5) > 0.85


def test_a_coarse_second_image_takes_no_street_away(town):
    speckle = np.random.default_rng(0).rayleigh(1, (32, 32)).astype(np.float32)
    optical, click = town.image(), town.grid.to_map([(80, 60)])
    with pytest.warns(WaytraceWarning, match="no shift"):
        both = trace(optical, click, second_image=image(speckle, town.grid.scaled(10, 10), "sar"))
    assert all(share_mapped(road.line, both, 1) > 0.95 for road in trace(optical, click))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda town: town.image(), "both optical"),
        (lambda town: image(town.sar, town.grid, "sar", 9000), "do not overlap"),
        (lambda town: image(town.sar, replace(town.grid, crs=""), "sar"), "Check their CRSs"),
    ],
)
def test_images_that_are_no_pair_are_refused(town, spoil, cause):
    with pytest.raises(ImageError, match=cause):
        trace(town.image(), town.grid.to_map([(80, 60)]), second_image=spoil(town))


def test_a_real_freeway_is_followed_through_cloud(shared_data):
    optical, sar = (open_image(shared_data / f"los-angeles/train/{name}/127.tif", name) for name in ("optical", "sar"))
    part = Window(400, 380, 624, 320)
    pixels, grid = optical.values.read(part), optical.grid.cropped(part)
    pixels[..., 150:330] = 240
    roads = trace(image(pixels, grid, "optical"), grid.to_map([(450, 266)]), second_image=sar)
    mask = open_image(shared_data / "los-angeles/train/optical/127.mask.tif", "optical").values.read(part)[0]
    places = [road.line.interpolate(at).coords[0] for road in roads for at in np.arange(5, road.line.length - 5, 10)]
    cols, rows = grid.to_pixel(places).astype(int).T
    on_road = mask[rows, cols] == 1
    assert on_road.mean() > 0.8 and len(set(cols[on_road]) & set(range(150, 330))) > 120

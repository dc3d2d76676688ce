import json

import numpy as np
import pytest
from radar_scenes import GRID, MAIN, WINDOW, apart, arc, as_image, backscatter, echo, last_step, radar, traced
from shapely.geometry import LineString, Point

from waytrace.imagery import Grid, open_image
from waytrace.trackers import Request, Stop, trace_steps
from waytrace.trackers.atp_road.sliding import TURNS, shortlist
from waytrace.trackers.atp_road.texture import Signature


@pytest.fixture(scope="module")
def straight():
    return radar(MAIN)


def test_the_road_is_followed_both_ways_to_the_edges_with_few_vertices(straight):
    step = last_step(straight)
    (road,) = step.roads
    assert apart([road.line], MAIN) < 1.5
    assert len(road.line.coords) < 10
    assert road.width_m == pytest.approx(8, abs=1)
    assert road.confidence > 0.8
    assert step.stops == [Stop.EDGE, Stop.EDGE]


def test_a_careless_window_is_turned_centred_and_fitted(straight):
    (road,) = last_step(straight, [(80, 155), (60, 145), (60, 157)]).roads
    assert apart([road.line], MAIN) < 1.5
    assert road.width_m == pytest.approx(8, abs=1.2)


def test_the_same_clicks_give_the_same_line_with_b_and_c_either_way(straight):
    a, b, c = WINDOW
    assert traced(straight, [a, b, c])[0].equals_exact(traced(radar(MAIN), [a, c, b])[0], 1e-6)


@pytest.mark.parametrize("width", [5, 12, 28])
def test_one_click_finds_the_direction_and_the_width(width):
    line = [(0, 40), (300, 260)]
    (road,) = last_step(radar((line, width)), [(151, 149)]).roads
    assert apart([road.line], line) < max(2.5, width / 4)
    assert road.width_m == pytest.approx(width, rel=0.25)


@pytest.mark.parametrize("clicks", [[(150, 60)], [(170, 60), (150, 56), (150, 64)]])
@pytest.mark.parametrize("seed", range(3))
def test_speckle_is_no_road(clicks, seed):
    step = last_step(radar(MAIN, seed=seed), clicks)
    assert not step.roads
    assert "No dark road" in step.reason


def test_a_dark_field_and_its_edge_are_no_road():
    lake = radar(([(0, 250), (300, 250)], 100))
    assert not traced(lake, [(170, 250), (150, 246), (150, 254)])
    assert not traced(lake, [(150, 203)])


def test_a_blank_image_has_no_road():
    assert not traced(as_image(np.ones((300, 300), np.float32)))


def test_a_hairpin_is_followed():
    hairpin = [(0, 150), *arc((180, 185), 35, -90, 90), (0, 220)]
    assert apart(traced(radar(hairpin)), hairpin) < 2.5


def test_a_ring_closes():
    ring = arc((150, 150), 80, 0, 360)
    step = last_step(radar(ring), [(170, 72), (150, 66), (150, 74)])
    (road,) = step.roads
    assert road.line.is_ring
    assert apart([road.line], ring) < 2.5
    assert "loop" in step.reason


def test_cars_a_guard_rail_and_an_overpass_do_not_stop_the_window():
    cars = [([(x, y), (x + 3, y)], 2, 5.0) for x, y in ((30, 146), (110, 154), (124, 146), (250, 154))]
    image = radar((MAIN, 16), (MAIN, 1.5, 0.0), *cars, ([(190, 0), (200, 300)], 25, 0.0))
    assert apart(traced(image, [(100, 150), (60, 142), (60, 158)]), MAIN) < 3


def test_a_dead_end_is_not_overshot():
    road = [(0, 150), (200, 150)]
    step = last_step(radar(road))
    assert apart([step.roads[0].line], road) < 10
    assert Stop.FADED in step.stops


@pytest.mark.parametrize("fill", [0, np.nan])
def test_padding_and_nodata_end_the_road(fill):
    amplitude = np.abs(echo(backscatter(MAIN)))
    rows, cols = np.indices(amplitude.shape)
    amplitude[cols + rows > 370] = fill
    step = last_step(as_image(amplitude))
    assert apart([road.line for road in step.roads], [(0, 150), (220, 150)]) < 3
    assert Stop.NODATA in step.stops


def test_the_reach_and_the_bounds_are_kept(straight):
    assert apart(traced(straight, reach_m=50), [(30, 150), (130, 150)]) < 1.5
    (line,) = traced(straight, bounds=(20, 0, 200, 300))
    assert 20 <= line.bounds[0] < 21.5
    assert 198.5 < line.bounds[2] <= 200


def test_a_heading_starts_at_the_click_and_goes_one_way(straight):
    (line,) = traced(straight, [(100, 151)], heading=(1, 0.2), known=[LineString([(0, 151), (100, 151)])])
    assert line.coords[0] == pytest.approx((100, 151))
    assert apart([line], [(100, 150), (300, 150)]) < 1.5


def test_a_given_width_is_kept(straight):
    assert last_step(straight, [(100, 150)], width_m=9.5).roads[0].width_m == pytest.approx(9.5)


def test_the_road_ends_on_the_part_that_is_mapped_and_is_not_doubled(straight):
    known = [LineString([(200, 151), (300, 151)])]
    (line,) = traced(straight, known=known)
    assert Point(line.coords[-1]).distance(Point(200, 151)) < 1e-6
    again = last_step(straight, known=[line])
    assert not again.roads
    assert "mapped already" in again.reason


def test_the_line_grows_step_by_step(straight):
    lengths = [
        sum(road.line.length for road in step.roads) for step in trace_steps(straight, Request(WINDOW), "atp-road")
    ]
    assert len({round(length) for length in lengths}) >= 4


def test_pixels_that_are_not_square_give_the_same_road():
    amplitude = np.repeat(np.abs(echo(backscatter(MAIN))), 3, axis=0)
    image = as_image(amplitude, Grid(300, 900, (0, 1, 0, 0, 0, 1 / 3), GRID.crs))
    (road,) = last_step(image).roads
    assert apart([road.line], MAIN) < 2
    assert road.width_m == pytest.approx(8, abs=1.2)


def test_the_shortlist_ranks_by_texture_then_by_mean_and_keeps_straight_on():
    order = np.arange(len(TURNS), dtype=float)[None, ::-1]  # the last turn has the best texture
    mean = order.copy()
    mean[0, -1] = 8.5  # but is too bright
    kept = shortlist(Signature(mean, order * 1000, order / 1000, order, order), np.zeros(1))
    assert np.flatnonzero(kept[0]).tolist() == [0, *range(len(TURNS) - 6, len(TURNS) - 1)]


def test_a_real_freeway_is_followed_across_its_scene(shared_data):
    path = shared_data / "los-angeles/train/sar/031.tif"
    truth = LineString(json.loads(path.with_suffix(".geojson").read_text())["features"][0]["geometry"]["coordinates"])
    base, a = (np.array(truth.interpolate(truth.length / 2 + gone).coords[0]) for gone in (-90, 90))
    side = (a - base)[::-1] * (1, -1) * 35 / 180
    (line,) = traced(open_image(path), [a, base + side, base - side])
    assert line.intersection(truth.buffer(65)).length > 0.9 * max(truth.length, line.length)

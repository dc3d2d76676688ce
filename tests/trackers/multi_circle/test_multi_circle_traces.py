import json
from functools import cache

import cv2
import numpy as np
import pytest
from shapely.geometry import LineString, Point

from waytrace.imagery import Grid, Image, open_image
from waytrace.imagery.source import ArraySource
from waytrace.synthetic import generate
from waytrace.trackers import Request, Stop, trace, trace_steps

SIZE = 256
COLS = np.linspace(0, SIZE, 40)
TURN = np.linspace(0, 2 * np.pi, 90)
STRAIGHT = [(0, 120), (SIZE, 136)]
LAYOUTS = {
    "straight": [STRAIGHT],
    "bends": [np.c_[COLS, 128 + 30 * np.sin((COLS - 128) / 32)]],
    "hairpin": [[(0, 100), *(np.c_[np.sin(TURN[:45]), -np.cos(TURN[:45])] * 22 + (170, 122)), (0, 144)]],
    "ring": [128 + 70 * np.c_[np.cos(TURN), np.sin(TURN)]],
    "lasso": [[(0, 70), *(np.c_[np.sin(TURN[:76]), -np.cos(TURN[:76])] * 50 + (150, 120)), (128, 70)]],
    "dead end": [[(0, 120), (170, 130)]],
    "tee": [STRAIGHT, [(128, 128), (120, SIZE)]],
    "cross": [STRAIGHT, [(136, 0), (120, SIZE)]],
    "none": [],
}


@cache
def scene(layout, **options):
    return generate(2, SIZE, roads=LAYOUTS[layout], **options)


def last_step(image, *colrow, grid=None, **options):
    clicks = (grid or image.grid).to_map(colrow)
    return list(trace_steps(image, Request(clicks, **options), "multi-circle"))[-1]


def line_of(image, *colrow, **options):
    (road,) = last_step(image, *colrow, **options).roads
    return road.line


def edited(base, pixels):
    return Image(ArraySource(pixels, base.grid), "optical")


@pytest.mark.parametrize(("layout", "click"), [("straight", (128, 130)), ("bends", (129, 127)), ("hairpin", (60, 101))])
@pytest.mark.parametrize("dark_roads", [False, True])
def test_one_click_gives_the_whole_road_with_few_vertices(layout, click, dark_roads):
    truth = scene(layout, dark_roads=dark_roads)
    step = last_step(truth.image(), click)
    (road,) = step.roads
    assert road.line.hausdorff_distance(truth.roads[0]) < 2.5
    assert len(road.line.coords) <= len(truth.roads[0].simplify(0.4).coords) + 2
    assert len(road.vertex_confidence) == len(road.line.coords)
    assert road.confidence > 0.7
    assert step.reason == "Reached the edge of the image."


def test_a_panchromatic_road_and_its_negative_are_both_followed():
    truth = scene("bends")
    grey = truth.optical.mean(axis=0)
    for pixels in (grey, 255 - grey):  # a tree hides half the road in one bend
        assert line_of(edited(truth, pixels), (128, 128)).hausdorff_distance(truth.roads[0]) < 3


def test_speckle_does_not_stop_it():
    truth = scene("bends")
    assert line_of(truth.image("sar"), (128, 128)).hausdorff_distance(truth.roads[0]) < 3.5


@pytest.mark.parametrize("width_m", [4, 8, 15, 34])
def test_the_width_and_centre_come_from_the_edges_not_the_click(width_m):
    truth = scene("straight", width_m=width_m)
    (road,) = last_step(truth.image(), (128, 128 + 0.3 * width_m)).roads
    assert road.width_m == pytest.approx(width_m, rel=0.2)
    assert road.line.hausdorff_distance(truth.roads[0]) < 1.5 + 0.06 * width_m


@pytest.mark.parametrize("pixel_m", [0.2, 0.5, 10])
def test_footpaths_and_coarse_pixels_are_traced_at_their_own_scale(pixel_m):
    truth = scene("bends")
    grid = truth.grid.scaled(pixel_m, pixel_m).cropped(truth.grid.window)
    line = line_of(Image(ArraySource(truth.optical, grid), "optical"), (128, 128))
    expected = LineString(LAYOUTS["bends"][0])
    assert LineString(grid.to_pixel(np.array(line.coords))).hausdorff_distance(expected) < 5


def test_an_image_with_no_georeference_may_have_very_wide_roads():
    large = cv2.resize(scene("straight").optical.transpose(1, 2, 0), None, fx=5, fy=5).transpose(2, 0, 1)
    (road,) = last_step(Image(ArraySource(large), "optical"), (640, 645)).roads
    assert road.line.hausdorff_distance(LineString(5 * np.array(STRAIGHT))) < 10
    assert road.width_m == pytest.approx(40, rel=0.2)


def test_turning_the_scene_turns_the_trace():
    pixels = scene("bends").optical
    upright = np.array(line_of(Image(ArraySource(pixels)), (128, 128)).coords)
    turned = line_of(Image(ArraySource(np.rot90(pixels, axes=(1, 2)))), (128, 128))
    assert turned.hausdorff_distance(LineString(np.c_[upright[:, 1], SIZE - upright[:, 0]])) < 2


@pytest.mark.parametrize(("hidden_px", "crosses"), [(30, True), (110, False)])
def test_it_steps_over_a_short_occlusion_and_stops_at_a_long_one(hidden_px, crosses):
    truth = scene("straight")
    pixels = truth.optical.copy()
    pixels[:, 100:160, 100 : 100 + hidden_px] = scene("none").optical[:, 100:160, 100 : 100 + hidden_px]
    line = line_of(edited(truth, pixels), (50, 123))
    assert line.length == pytest.approx(SIZE if crosses else 100, abs=10)
    assert truth.roads[0].buffer(3).contains(line)


def test_the_tail_past_a_dead_end_is_cut_off():
    truth = scene("dead end")
    step = last_step(truth.image(), (80, 125))
    assert step.roads[0].line.hausdorff_distance(truth.roads[0]) < 9
    assert "ends or is hidden" in step.reason


def test_it_stops_at_nodata():
    truth = scene("straight")
    pixels = truth.optical.astype(np.float32)
    pixels[:, :, 200:] = np.nan
    step = last_step(edited(truth, pixels), (100, 126))
    assert step.roads[0].line.bounds[2] == pytest.approx(truth.grid.to_map((200, 0))[0], abs=1)
    assert "no data" in step.reason


def test_a_ring_is_closed_once():
    truth = scene("ring")
    step = last_step(truth.image(), (198, 128))
    assert step.roads[0].line.is_ring
    assert step.roads[0].line.hausdorff_distance(truth.roads[0]) < 3
    assert step.stops == [Stop.LOOP]


def test_a_road_that_curls_back_on_itself_is_not_traced_twice():
    truth = scene("lasso")
    line = line_of(truth.image(), (50, 70))
    assert line.length == pytest.approx(truth.roads[0].length, rel=0.06)


def test_it_ends_exactly_on_a_known_road():
    truth = scene("tee")
    step = last_step(truth.image(), (124, 200), known=truth.roads[:1])
    ends = [Point(step.roads[0].line.coords[end]) for end in (0, -1)]
    assert min(end.distance(truth.roads[0]) for end in ends) < 1e-6
    assert step.roads[0].line.hausdorff_distance(truth.roads[1]) < 3
    assert Stop.JOINED in step.stops


def test_it_carries_on_over_a_crossroads():
    truth = scene("cross")
    assert line_of(truth.image(), (124, 200), known=truth.roads[:1]).hausdorff_distance(truth.roads[1]) < 2.5


def test_it_meets_the_loose_end_of_a_known_road_and_does_not_double_it():
    truth = scene("straight")
    known = LineString(truth.grid.to_map([(0, 120), (128, 128)]))
    line = line_of(truth.image(), (200, 132), known=[known])
    assert line.distance(known) < 1e-6
    assert line.length == pytest.approx(128, abs=4)
    again = last_step(truth.image(), (60, 124), known=[known])
    assert not again.roads
    assert "mapped already" in again.reason


def test_a_heading_starts_at_the_click_and_goes_one_way():
    truth = scene("straight")
    known = LineString(truth.grid.to_map([(0, 120), (128, 128)]))
    line = line_of(truth.image(), (128, 128), heading=(1, 0.1), known=[known])
    assert line.coords[0] == pytest.approx(known.coords[-1], abs=1e-6)
    assert line.coords[-1] == pytest.approx(truth.roads[0].coords[-1], abs=2)


def test_reach_and_bounds_limit_the_trace():
    truth = scene("straight")
    step = last_step(truth.image(), (128, 128), reach_m=50)
    assert 97 < step.roads[0].line.length < 101
    assert "reach" in step.reason
    (left, top), (right, bottom) = truth.grid.to_map([(40, 0), (180, SIZE)])
    line = line_of(truth.image(), (128, 128), bounds=(left, bottom, right, top))
    assert left <= line.bounds[0] < left + 1
    assert right - 1 < line.bounds[2] <= right


def test_a_given_width_or_window_sets_the_width():
    image = scene("straight").image()
    assert last_step(image, (128, 128), width_m=9).roads[0].width_m == pytest.approx(9)
    assert last_step(image, (140, 129), (120, 123), (120, 132)).roads[0].width_m == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize("clutter", [0, 1])
def test_clicks_on_no_road_give_nothing_and_say_so(clutter):
    image = scene("none", clutter=clutter).image()
    steps = [last_step(image, (col, row)) for col in (50, 128, 200) for row in (60, 190)]
    assert [step.stops for step in steps] == [[Stop.NO_ROAD]] * 6
    assert not any(step.roads for step in steps)


@pytest.mark.parametrize("size", [8, 200])
def test_a_blank_or_tiny_image_gives_nothing(size):
    image = Image(ArraySource(np.full((size, size), 7.0), Grid(size, size)), "optical")
    assert not last_step(image, (size / 2, size / 2)).roads


def test_the_line_grows_step_by_step():
    truth = scene("bends")
    steps = list(trace_steps(truth.image(), Request([truth.grid.to_map((128, 128))]), "multi-circle"))
    lengths = [step.roads[0].line.length for step in steps if step.roads]
    assert len(set(lengths)) >= 5
    assert lengths[0] < 30
    assert [step.progress for step in steps] == sorted(step.progress for step in steps)


def test_the_longest_road_of_a_real_scene_is_followed(shared_data):
    path = shared_data / "massachusetts" / "val" / "26728720.tif"
    features = json.loads(path.with_suffix(".geojson").read_text())["features"]
    road = max((LineString(feature["geometry"]["coordinates"]) for feature in features), key=lambda line: line.length)
    image, clicks = open_image(path), [road.interpolate(share, normalized=True) for share in (0.1, 0.3, 0.5, 0.7, 0.9)]
    lines = [found.line for click in clicks for found in trace(image, [click.coords[0]], "multi-circle", reach_m=150)]
    right = sum(line.intersection(road.buffer(6.5)).length for line in lines)
    assert right > 0.5 * 300 * len(clicks)  # much of it lies under trees
    assert right > 0.9 * sum(line.length for line in lines)

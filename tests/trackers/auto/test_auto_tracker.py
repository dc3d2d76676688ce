import sys
from collections import Counter
from dataclasses import replace

import cv2
import numpy as np
import pytest
from shapely.geometry import LineString, Point
from shapely.ops import unary_union

from waytrace.errors import ImageError, WaytraceWarning
from waytrace.imagery import Image, Window
from waytrace.imagery.source import ArraySource
from waytrace.imagery.writing import write_raster
from waytrace.models import runtime
from waytrace.models.shipped import model_path
from waytrace.network.graph import Graph
from waytrace.synthetic import generate
from waytrace.trackers import trace
from waytrace.trackers.api import trace_steps
from waytrace.trackers.auto import AutoSettings, track
from waytrace.trackers.auto.candidates import Candidates
from waytrace.trackers.auto.learning import learn
from waytrace.trackers.auto.logits import TILE_PX, road_logits
from waytrace.trackers.auto.scale import FINER
from waytrace.trackers.auto.view import View
from waytrace.trackers.request import Request

MAIN, SIDE, CROSS = [(0, 150), (320, 150)], [(90, 150), (90, 320)], [(220, 0), (220, 320)]


@pytest.fixture(scope="module")
def town():
    return generate(seed=5, size_px=320, roads=[MAIN, SIDE, CROSS])


@pytest.fixture(scope="module")
def image(town):
    return town.image()


def at(scene, col, row):
    return tuple(scene.grid.to_map((col, row)))


def merged(roads):
    return unary_union([getattr(road, "line", road) for road in roads])


def share_on(lines, others, tolerance=4):
    return merged(lines).intersection(merged(others).buffer(tolerance)).length / merged(lines).length


def agreement(roads, truth):
    return min(share_on(roads, truth), share_on(truth, roads))


def with_pixels(scene, pixels):
    return Image(ArraySource(pixels, scene.grid), "optical")


def with_probability(scene, folder, *lines):
    """A probability raster with (polyline, probability) pairs drawn on it."""
    probability = np.full(scene.mask.shape, 0.001, np.float32)
    for line, value in lines:
        cv2.polylines(probability, [np.int32(line)], False, value, 6)
    return write_raster(folder / "probability.tif", cv2.GaussianBlur(probability, (0, 0), 1), scene.grid)


@pytest.mark.parametrize("sensor", ["optical", "sar"])
def test_one_click_maps_the_network_with_shared_vertices(town, sensor):
    roads = trace(town.image(sensor), [at(town, 40, 151)])
    assert agreement(roads, town.roads) > 0.93
    shared = [point for point, count in Counter(p for road in roads for p in road.line.coords).items() if count > 1]
    for junction in (at(town, 90, 150), at(town, 220, 150)):
        assert min(Point(junction).distance(Point(point)) for point in shared) < 4
    assert [road.confidence for road in roads] == sorted((road.confidence for road in roads), reverse=True)
    assert 6 <= max(roads, key=lambda road: road.line.length).width_m <= 11


def test_the_trace_streams_and_is_repeatable(town, image):
    request = Request([at(town, 40, 151)])
    steps = list(trace_steps(image, request))
    assert any(step.roads for step in steps[:-1])
    assert steps[-1].reason
    assert [road.line.wkt for road in steps[-1].roads] == [road.line.wkt for road in trace(image, request.clicks)]


def test_without_branches_it_follows_this_road_alone(town, image):
    (road,) = trace(image, [at(town, 40, 151)], branches=False)
    assert agreement([road], town.roads[:1]) > 0.97


def test_this_road_ends_at_a_t_junction(town, image):
    assert agreement(trace(image, [at(town, 90, 240)], branches=False), town.roads[1:2]) > 0.93


def test_the_reach_and_the_view_are_kept(town, image):
    click = at(town, 90, 151)
    near = merged(trace(image, [click], reach_m=60))
    assert near.length > 150
    assert Point(click).buffer(62).contains(near)
    (left, bottom), (right, top) = at(town, 30, 250), at(town, 180, 100)
    *_, last = trace_steps(image, Request([click], bounds=(left, bottom, right, top)))
    assert merged(last.roads).bounds == pytest.approx((left, bottom, right, click[1]), abs=6)


def test_a_known_road_is_joined_and_crossed_but_not_doubled(town, image):
    main = town.roads[0]
    roads = trace(image, [at(town, 221, 60)], known=[main])
    assert agreement(roads, town.roads[2:]) > 0.93
    assert min(main.distance(Point(point)) for road in roads for point in road.line.coords) < 1e-6


def test_a_mapped_road_is_not_traced_again(town, image):
    *_, last = trace_steps(image, Request([at(town, 40, 151)], known=town.roads))
    assert not last.roads
    assert "mapped already" in last.reason


def test_a_loose_end_is_continued_from_its_very_point(town, image):
    start = at(town, 120, 150)
    known = [LineString([at(town, 0, 150), start])]
    *_, last = trace_steps(image, Request([start], known, branches=False, heading=(1, 0)))
    assert Point(last.roads[0].line.coords[0]).distance(Point(start)) < 1e-6
    assert last.roads[0].line.length == pytest.approx(200, abs=5)


def test_a_rejected_branch_does_not_come_back(town, image):
    assert share_on(town.roads[1:2], trace(image, [at(town, 40, 151)], rejected=town.roads[1:2])) < 0.1


def test_a_click_on_a_rejected_branch_brings_it_back(town, image):
    assert share_on(town.roads[1:2], trace(image, [at(town, 90, 250)], rejected=town.roads[1:2])) > 0.9


def test_a_faint_road_is_not_followed_on_to_a_cut(tmp_path):
    faint, cut = [(0, 160), (140, 160)], [(140, 160), (320, 160)]
    field = generate(size_px=320, roads=[faint], clutter=0)
    model = with_probability(field, tmp_path, (faint, 0.4), (cut, 0.99))
    removed = LineString([at(field, *end) for end in cut])
    for rejected, least, most in (([], 0.9, 1), ([removed], 0, 0.1)):
        roads = trace(field.image(), [at(field, 60, 160)], rejected=rejected, model=model)
        assert least <= share_on([removed], roads) <= most


def test_a_click_in_a_gap_where_no_road_shows_joins_its_ends_through_the_click(tmp_path):
    halves = [(0, 160), (110, 160)], [(210, 160), (320, 160)]
    field = generate(size_px=320, roads=halves, clutter=0)
    known, click = [LineString([at(field, *end) for end in half]) for half in halves], at(field, 160, 168)
    model = with_probability(field, tmp_path, *((half, 0.99) for half in halves))
    *_, step = trace_steps(field.image(), Request([click], known, model=model))
    (road,) = step.roads
    assert {road.line.coords[0], road.line.coords[-1]} == {known[0].coords[-1], known[1].coords[0]}
    assert road.line.distance(Point(click)) < 1.5
    assert road.confidence < 0.5 and "through your click" in step.reason


@pytest.mark.parametrize("branches", [False, True])
def test_a_road_that_shows_in_a_gap_is_traced_and_not_guessed(town, image, tmp_path, branches):
    known = [LineString([at(town, col, 150) for col in cols]) for cols in ((0, 110), (210, 320))]
    model = with_probability(town, tmp_path, (MAIN, 0.99))
    (road,) = trace(image, [at(town, 160, 152)], known=known, model=model, branches=branches)
    assert road.confidence > 0.7


def test_a_finer_scale_is_taken_only_for_a_road_that_does_not_show_at_the_usual_one():
    scene = generate(size_px=640, roads=[[(0, row), (640, row)] for row in (160, 480)], width_m=[3, 16], clutter=0)
    grid = replace(scene.grid, transform=(500_000, 0.4, 0, 5_000_000, 0, -0.4))
    fine = Image(ArraySource(scene.optical, grid), "optical")
    scales = [View(fine, Request([grid.to_map((320, row))]), AutoSettings()).resolution_m for row in (160, 480)]
    assert scales == pytest.approx([FINER, 1], abs=0.01)


def test_a_candidate_may_step_far_out_of_its_tile(town, monkeypatch):
    edge = np.array([(col, 100, 0.9, 7) for col in (130, 131, 132, 185)], float)  # the tile ends at 160
    monkeypatch.setattr("waytrace.trackers.auto.candidates._thinned", lambda *_: Graph([edge]))
    candidates = Candidates(View(town.image(), Request([at(town, 130, 100)]), AutoSettings()))
    list(candidates.load(Window(130, 100, 1, 1)))
    assert [each.ends for each in candidates.edges] == [((130, 100), (185, 100))]


def test_the_slider_takes_fainter_roads_without_tracing_again(town, image, tmp_path):
    model = with_probability(town, tmp_path, (SIDE, 0.3), (CROSS, 0.7), (MAIN, 0.99))
    *_, last = track(image, Request([at(town, 40, 151)], model=model))
    lengths = [merged(last.reselect(eagerness)).length for eagerness in (0, 0.5, 1)]
    assert lengths == pytest.approx([320, 640, 810], rel=0.04)


def test_a_gap_is_crossed_and_a_driveway_is_left(town, image, tmp_path):
    pieces = [MAIN, [(220, 150), (220, 220)], [(220, 245), (220, 320)], [(40, 150), (40, 137)]]
    roads = trace(image, [at(town, 150, 151)], model=with_probability(town, tmp_path, *((p, 0.95) for p in pieces)))
    assert sorted(road.line.length for road in roads) == pytest.approx([170, 320], abs=4)


def test_a_click_where_the_model_sees_nothing_still_traces(town, image, tmp_path):
    roads = trace(image, [at(town, 40, 151)], model=with_probability(town, tmp_path), branches=False)
    assert agreement(roads, town.roads[:1]) > 0.85


def test_without_onnx_runtime_it_works_and_says_so(town, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    runtime._load.cache_clear()
    with pytest.warns(WaytraceWarning, match="ONNX Runtime is not installed"):
        roads = trace(town.image(), [at(town, 40, 151)])
    assert share_on(roads, town.roads) > 0.85
    assert share_on(town.roads[:1], roads) > 0.85


def test_an_own_model_stands_in(town, image, tmp_path):
    (tmp_path / "mine.onnx").write_bytes(model_path("optical").read_bytes())
    assert agreement(trace(image, [at(town, 40, 151)], model=tmp_path / "mine.onnx"), town.roads) > 0.93


def test_a_picture_is_no_probability(town, image, tmp_path):
    with pytest.raises(ImageError, match="no road probability"):
        trace(image, [at(town, 40, 151)], model=write_raster(tmp_path / "rgb.tif", town.optical, town.grid))


@pytest.mark.parametrize("sensor", ["optical", "sar"])
def test_bare_ground_has_no_road(sensor):
    field = generate(size_px=200, roads=[], clutter=0)
    image = field.image(sensor)
    assert [trace(image, [at(field, place, place)]) for place in (50, 100, 150)] == [[], [], []]


def test_a_click_beside_a_road_is_a_short_guess_and_says_so(town, image, tmp_path):
    model = with_probability(town, tmp_path, (MAIN, 0.99))
    *_, last = track(image, Request([at(town, 150, 159)], town.roads[2:], model=model))
    assert merged(last.roads).distance(town.roads[0]) > 5
    assert "guess" in last.reason


@pytest.mark.parametrize(("mapped_col", "joins"), [(90, True), (10, False)])
def test_a_guess_is_short_unless_it_soon_joins_a_mapped_road(tmp_path, mapped_col, joins):
    field = generate(size_px=320, roads=[], clutter=0)
    model = with_probability(field, tmp_path, (MAIN, 0.02), ([(0, 150), (125, 150)], 0.9))
    known = LineString([at(field, mapped_col, 0), at(field, mapped_col, 320)])
    *_, last = track(field.image(), Request([at(field, 160, 150)], [known], model=model))
    line = merged(last.roads)
    assert "guess" in last.reason
    assert (line.distance(known) < 1e-6) == joins
    assert line.length <= (101 if joins else 61)


def test_this_road_goes_straight_on_at_a_crossroads():
    scene = generate(0)
    click = scene.roads[0].interpolate(0.3, normalized=True).coords[0]
    assert agreement(trace(scene.image(), [click], branches=False), scene.roads[:1]) > 0.95


def test_dual_carriageways_stay_apart():
    scene = generate(seed=2, size_px=256, roads=[[(0, 110), (256, 130)], [(0, 124), (256, 144)]], width_m=7)
    image = scene.image()
    first = trace(image, [at(scene, 128, 120)], branches=False)
    second = trace(image, [at(scene, 128, 134)], known=[road.line for road in first], branches=False)
    assert min(agreement(first, scene.roads[:1]), agreement(second, scene.roads[1:])) > 0.93


def test_reading_whole_tiles_runs_the_model_on_no_others(monkeypatch):
    model, runs = runtime.load_model("optical"), []
    predict = model.predict
    monkeypatch.setattr(model, "predict", lambda *args, **options: runs.append(1) or predict(*args, **options))
    image = Image(ArraySource(np.random.default_rng(0).integers(0, 255, (3, 1000, 1000), np.uint8)), "optical")
    assert np.isfinite(road_logits(model, image).read(Window(TILE_PX, TILE_PX, TILE_PX, TILE_PX))).all()
    assert len(runs) == 1


def test_a_ring_road_ends():
    turns = np.linspace(0, 2 * np.pi, 60)
    scene = generate(size_px=200, roads=[100 + 60 * np.c_[np.cos(turns), np.sin(turns)]], clutter=0)
    for branches in (True, False):
        (road,) = trace(scene.image(), [at(scene, 160, 100)], branches=branches)
        assert road.line.is_closed
        assert road.line.length == pytest.approx(120 * np.pi, rel=0.05)


def test_nodata_ends_a_road(town):
    pixels = town.optical.astype(np.float32)
    pixels[:, :, 180:] = np.nan
    assert 170 < merged(trace(with_pixels(town, pixels), [at(town, 40, 151)])).bounds[2] - at(town, 0, 0)[0] <= 181


@pytest.mark.parametrize("factor", [1, 3])
def test_an_image_with_no_georeference_is_traced_at_its_roads_scale(town, factor):
    pixels = np.array([cv2.resize(band, None, fx=factor, fy=factor) for band in town.optical])
    roads = trace(Image(ArraySource(pixels), "optical"), [(40 * factor, 151 * factor)])
    back = [LineString(town.grid.to_map(np.array(road.line.coords) / factor)) for road in roads]
    assert agreement(back, town.roads) > 0.85


def test_accepted_roads_teach_it_a_look_that_the_model_does_not_know():
    """The roads are painted like hedges. Those that the user has drawn tell what they are."""
    drawn = [[(0, row), (320, row)] for row in (50, 130)] + [[(col, 0), (col, 130)] for col in (40, 140, 240)]
    left = [[(0, 270), (320, 270)]] + [[(col, 190), (col, 320)] for col in (60, 160, 260)]
    scene = generate(seed=4, size_px=320, roads=drawn + left, width_m=6, clutter=0.5)
    pixels = scene.optical.copy()
    leaves = np.random.default_rng(0).normal(0, 25, (scene.mask > 0).sum())
    pixels[:, scene.mask > 0] = (np.array([[25], [70], [20]]) + leaves).clip(0, 255)
    request, image = Request([at(scene, 110, 270)], scene.roads[:5]), with_pixels(scene, pixels)
    found = {}
    for learning in (False, True):
        *_, last = track(image, request, replace(AutoSettings(ridges=False, likeness=False), learning=learning))
        found[learning] = share_on(scene.roads[5:], last.roads) if last.roads else 0
    assert found[False] < 0.1 and found[True] > 0.5


@pytest.mark.parametrize("fill", [0, 255])
def test_a_road_ends_at_a_fill_that_is_not_marked_as_nodata(town, tmp_path, fill):
    pixels = town.optical.copy()
    pixels[:, :, 180:] = fill
    border = [(180, 0), (180, 320)]  # models take it for a road
    model = with_probability(town, tmp_path, (MAIN, 0.99), (border, 0.9))
    roads = trace(with_pixels(town, pixels), [at(town, 40, 151)], model=model)
    assert merged(roads).length == pytest.approx(176, abs=8)


def test_a_model_that_knows_the_users_roads_is_familiar_and_one_that_is_blind_to_them_is_not(town, image):
    def familiarity(known):
        return learn(View(image, Request([at(town, 221, 60)], known), AutoSettings())).familiarity

    fields = LineString([at(town, 10, 40), at(town, 200, 90)])
    assert [familiarity(known) for known in ([], [fields], town.roads[:2])] == [0, 0, 1]


def test_the_slider_starts_where_the_trace_ended_on_familiar_imagery():
    scene = generate(0)
    click = scene.roads[1].interpolate(0.5, normalized=True).coords[0]
    *_, last = track(scene.image(), Request([click], scene.roads[:1]))
    assert last.roads
    assert [road.line.wkt for road in last.reselect(0.5)] == [road.line.wkt for road in last.roads]


@pytest.mark.parametrize(
    ("start", "removed", "is_closed"),
    [((0, 60), False, True), ((60, 0), False, False), ((0, 60), True, False)],
    ids=["facing", "across", "removed"],
)
def test_a_gap_to_a_mapped_end_is_closed_if_that_end_faces_the_road(tmp_path, start, removed, is_closed):
    seen = [(180, 60), (320, 60)]
    field = generate(size_px=320, roads=[seen], clutter=0)
    end = at(field, 60, 60)
    known, gap = LineString([at(field, *start), end]), LineString([end, at(field, 170, 60)])
    model = with_probability(field, tmp_path, (seen, 0.99))
    roads = trace(field.image(), [at(field, 250, 60)], known=[known], rejected=[gap] * removed, model=model)
    assert merged(roads).distance(Point(end)) == pytest.approx(0 if is_closed else 120, abs=1e-6 if is_closed else 10)


@pytest.mark.parametrize(("back", "road"), [((-20, 0), 0), ((0, -20), 2)], ids=["east", "south"])
def test_a_window_on_a_crossroads_gives_the_direction_and_the_width(town, image, back, road):
    base, side = np.add((220, 150), back), np.array(back[::-1]) / 4
    (found,) = trace(image, [at(town, 220, 150), at(town, *base + side), at(town, *base - side)], branches=False)
    assert agreement([found], [town.roads[road]]) > 0.95
    assert found.width_m == pytest.approx(10, abs=0.1)


def test_a_model_that_is_unsure_holds_back_and_says_so_until_the_user_is_eager(town, image, tmp_path):
    model = with_probability(town, tmp_path, (SIDE, 0.63), (CROSS, 0.63), (MAIN, 0.63))
    *_, last = track(image, Request([at(town, 40, 151)], model=model))
    assert "held back" in last.reason
    assert agreement(last.roads, town.roads[:1]) > 0.9
    assert agreement(last.reselect(1), town.roads) > 0.9


def test_cuts_make_it_cautious(town, image):
    def caution(rejected):
        return learn(
            View(image, Request([at(town, 280, 60)], town.roads[:1], rejected=rejected), AutoSettings())
        ).caution

    assert caution([]) == 0 < caution(town.roads[1:2]) < caution(town.roads[1:]) < 1

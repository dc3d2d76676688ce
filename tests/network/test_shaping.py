"""The stage from evidence to geometry, on drawn evidence with known lines."""

from collections import Counter

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from shapely.geometry import LineString, MultiLineString, Point

from waytrace.imagery import Image
from waytrace.imagery.source import ArraySource
from waytrace.imagery.writing import write_raster
from waytrace.jobs import SILENT
from waytrace.network.centrelines import CentrelineSettings, network_of
from waytrace.network.lines import angle_of, coordinates, cross, unit, wrapped
from waytrace.synthetic import generate
from waytrace.trackers.api import trace_steps
from waytrace.trackers.request import Request

SIZE = 480


def evidence(*lines, width=6, blur=1.2, angle=0):
    """Lines as a model shows them: soft bands, a little uneven. `angle` turns them about the middle."""
    fine = np.zeros((4 * SIZE, 4 * SIZE), np.uint8)
    cv2.polylines(fine, [np.int32(np.rint(4 * turned(line, angle) - 0.5)) for line in lines], False, 255, 4 * width)
    bands = cv2.GaussianBlur(cv2.resize(fine, (SIZE, SIZE), interpolation=cv2.INTER_AREA) / 255, (0, 0), blur)
    unevenness = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 0.4, bands.shape), (0, 0), 3)
    return np.float32(bands * (0.85 + unevenness)).clip(0, 1)


def turned(points, angle):
    cos, sin = unit(np.radians(angle))
    return (np.array(points, float) - SIZE / 2) @ [[cos, sin], [-sin, cos]] + SIZE / 2


def roads_of(*bands, **settings):
    return network_of(Image(ArraySource(np.array(bands)), "optical"), CentrelineSettings(**settings), SILENT, "test")


def junctions(roads):
    """Each vertex where more than two arms meet, and how many do."""
    arms = Counter(xy for road in roads for xy in [*road.line.coords[:-1], *road.line.coords[1:]])
    return {xy: count for xy, count in arms.items() if count > 2}


def apart(roads, lines):
    """The greatest distance between the roads and some lines, either way."""
    one, other = (MultiLineString([getattr(line, "line", line) for line in own]) for own in (roads, lines))
    return max(
        there.distance(line.interpolate(at))
        for here, there in ((one, other), (other, one))
        for line in here.geoms
        for at in np.arange(0, line.length, 4)
    )


def arc(centre, radius, start, stop):
    return centre + radius * unit(np.radians(np.linspace(start, stop, 90)))


@pytest.mark.parametrize("width", [4, 7, 16, 30])
@pytest.mark.parametrize("angle", [0, 31])
def test_a_straight_road_of_any_width_is_two_vertices_down_its_middle(width, angle):
    line = [(-200, 240), (700, 240)]
    (road,) = roads_of(evidence(line, width=width, angle=angle))
    assert len(road.line.coords) == 2
    assert max(LineString(turned(line, angle)).distance(Point(xy)) for xy in road.line.coords) < 0.4
    assert road.width_m == pytest.approx(width, rel=0.2)


@pytest.mark.parametrize("slant", [90, 60, 40])
@pytest.mark.parametrize("crosses", [False, True])
def test_a_junction_is_one_node_where_the_roads_directions_meet(slant, crosses):
    way = 180 * unit(np.radians(slant))
    roads = roads_of(evidence([(40, 240), (440, 240)], [240 + way, 240 - way * crosses], width=9, angle=17))
    assert list(junctions(roads).items()) == [(pytest.approx((240, 240), abs=1.2), 3 + crosses)]
    assert all(len(road.line.coords) == 2 for road in roads)


def test_a_ramp_leaves_at_a_tangent_and_the_road_stays_straight():
    roads = roads_of(evidence([(20, 100), (460, 100)], arc((160, 250), 150, -90, 20)))
    (node,) = junctions(roads)
    ways = (coordinates(road.line)[:: 1 if road.line.coords[0] == node else -1] for road in roads)
    *road, ramp = sorted(ways, key=len)
    assert [len(part) for part in road] == [2, 2] and abs(cross(road[0][1] - node, road[1][1] - node)) < 200
    assert 0 < np.degrees(angle_of(ramp[1] - ramp[0])) < 12 and node[0] < 185


@pytest.mark.parametrize("radius", [11, 30])
def test_a_turning_circle_is_round(radius):
    roads = roads_of(evidence(arc((240, 240), radius, 0, 360), [(240 + radius, 240), (440, 240)]))
    ring = coordinates(next(road.line for road in roads if road.line.is_closed))
    assert np.hypot(*(ring - 240).T) == pytest.approx(radius, abs=0.6)
    assert np.degrees(np.abs(wrapped(np.diff(angle_of(np.diff(ring, axis=0)))))).max() < 24


def test_a_small_roundabout_is_round_though_its_arms_pull_it_square_and_a_block_is_not():
    arms = [[240 + 12 * way, 240 + 200 * way] for way in unit(np.radians([0, 90, 180, 270]))]
    flares = [
        [(240 + 22 * unit(turn)), 240 + 12 * unit(turn + side)]
        for turn in np.arange(4) * np.pi / 2
        for side in (-0.6, 0.6)
    ]
    roads = roads_of(evidence(arc((240, 240), 12, 0, 360), *arms, *flares, width=7, angle=20))
    ring = np.concatenate([coordinates(road.line) for road in roads if road.line.length < 50])
    assert len(ring) >= 20 and np.hypot(*(ring - 240).T) == pytest.approx(12.5, abs=1)
    block = roads_of(evidence(*([(x, 100), (x, 400)] for x in (225, 255)), *([(100, y), (400, y)] for y in (225, 255))))
    assert [len(road.line.coords) for road in block] == [2] * 12


def test_a_looser_tolerance_gives_fewer_vertices_and_is_kept():
    bend = arc((40, 40), 400, 0, 90)
    fine, coarse = (roads_of(evidence(bend), tolerance_m=tolerance)[0].line for tolerance in (0.5, 3))
    assert len(fine.coords) > 1.8 * len(coarse.coords)
    for line, tolerance in ((fine, 0.5), (coarse, 3)):
        assert max(LineString(bend).distance(line.interpolate(at)) for at in range(10, 610, 5)) < 1.2 * tolerance


@pytest.mark.parametrize("angle", [0, 25])
@pytest.mark.parametrize("melted_px", [8, 60, 140])
def test_carriageways_neither_braid_nor_get_rungs_where_their_evidence_melts(melted_px, angle):
    halves = [(20, 234), (460, 234)], [(20, 246), (460, 246)]
    melted = [[(x, 240), (x + melted_px, 240)] for x in (100, 270)[: 1 if melted_px > 100 else 2]]
    roads = roads_of(evidence(*halves, *melted, blur=1.8, angle=angle))
    assert len(roads) == 2 and not junctions(roads)
    assert all(len(road.line.coords) <= 4 for road in roads)
    assert apart(roads, [turned(half, angle) for half in halves]) < 2


def test_a_road_that_is_hidden_on_both_sides_of_a_bridge_goes_straight_under_it_with_no_node():
    below = evidence([(0, 200), (480, 280)]) * np.interp(np.abs(np.arange(SIZE) - 240), (18, 32), (0, 1))
    roads = roads_of(np.maximum(evidence([(233, 0), (233, 480)], [(247, 0), (247, 480)]), np.float32(below)))
    assert [len(road.line.coords) for road in roads] == [2, 2, 2]
    assert sorted(len(road.overpasses) for road in roads) == [1, 1, 2]


@pytest.mark.parametrize("angle", [0, 30])
def test_a_ramp_that_fades_at_a_bridge_merges_with_the_road_below_and_not_with_the_bridge(angle):
    lines = [(0, 240), (480, 240)], [(60, 320), (120, 270), (170, 254), (240, 254)]
    beyond = np.abs((np.mgrid[:SIZE, :SIZE][::-1].T - SIZE / 2) @ unit(np.radians(angle))).T
    below = evidence(*lines, angle=angle) * np.interp(beyond, (8, 20), (0.3, 1))
    roads = roads_of(np.maximum(evidence([(240, 0), (240, 480)], angle=angle), np.float32(below)))
    ((node, arms),) = junctions(roads).items()
    col, row = turned(node, -angle)
    assert arms == 3 and col < 232 and row == pytest.approx(240, abs=1.5)
    assert sum(len(road.overpasses) for road in roads) == 2


def test_carriageways_that_run_together_at_the_edge_of_the_image_both_leave_it():
    halves = [(0, 234), (480, 234)], [(0, 246), (480, 246)]
    roads = roads_of(evidence(*halves, [(2, 234), (2, 246)], [(478, 234), (478, 246)], [(240, 246), (240, 400)]))
    assert len(junctions(roads)) == 1
    assert apart(roads, [*halves, [(240, 246), (240, 400)]]) < 3


def test_a_street_crosses_both_carriageways_where_they_melt():
    halves = [(20, 234), (460, 234)], [(20, 246), (460, 246)], [(190, 240), (290, 240)]
    roads = roads_of(evidence(*halves, [(200, 40), (280, 440)], blur=1.8))
    assert sorted(junctions(roads).items()) == [(pytest.approx(xy, abs=1.5), 4) for xy in ((239, 234), (241, 246))]


def test_an_island_in_a_wide_road_gives_no_second_line():
    wide = evidence([(20, 240), (460, 240)], width=16) - 0.7 * evidence([(200, 240), (250, 240)], width=3)
    (road,) = roads_of(wide)
    assert len(road.line.coords) == 2


def test_width_is_steady_along_a_street_and_empty_where_no_pavement_shows():
    main, sides = [(20, 240), (460, 240)], ([(140, 240), (140, 60)], [(330, 240), (330, 440)])
    surface = np.maximum(
        evidence(main, width=12, blur=0.5), evidence([(160, 250), (300, 250)], width=14)
    )  # with a lay-by
    roads = roads_of(evidence(main, *sides), np.maximum(surface, evidence(sides[0], width=5, blur=0.5)))
    by_row = sorted(roads, key=lambda road: road.line.centroid.y)
    assert len({road.width_m for road in by_row[1:4]}) == 1
    assert [road.width_m for road in by_row] == pytest.approx([5, 12, 12, 12, np.nan], abs=1, nan_ok=True)


@pytest.mark.parametrize(("joining", "count"), [(arc((250, 400), 150, -90, 0), 2), ([(330, 250), (330, 440)], 0)])
def test_a_street_over_a_road_with_ramps_and_no_side_streets_gets_no_node(joining, count):
    roads = roads_of(evidence([(0, 230), (480, 230)], [(0, 250), (480, 250)], [(140, 20), (140, 460)], joining))
    places = sorted({place for road in roads for place in road.overpasses}, key=lambda place: place[1])
    assert np.reshape(places, (-1, 2)) == pytest.approx(np.array([(140, 230), (140, 250)])[:count], abs=1)
    assert len(junctions(roads)) == 3 - count


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.floats(1.5, 5))
def test_any_tangle_gives_finite_lines_that_share_their_nodes(seed, grain):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(140, 140)), (0, 0), grain, sigmaY=2 * grain)
    for road in (roads := roads_of(np.float32(noise / noise.std() + 0.5).clip(0, 1))):
        assert 0 <= road.confidence <= 1 and np.abs(coordinates(road.line) - 70).max() <= 70 and road.line.length > 0
    ends = np.array(list({road.line.coords[end] for road in roads for end in (0, -1)})).reshape(-1, 2)
    assert not cKDTree(ends).query_pairs(1e-6)


@pytest.mark.parametrize(("edge", "clicks"), [(150, 0), (236, 0), (236, 1), (241, 1), (246, 0), (246, 1), (300, 0)])
def test_two_views_give_the_network_of_one(tmp_path, edge, clicks):
    """The first view ends before, at or after a T-junction, and in a bend. The rest grows by panning, or by clicks."""
    lines = [(0, 100), (240, 100)], [(240, 0), (240, 300)], arc((480, 300), 240, 180, 131), [(240, 200), (480, 180)]
    scene = generate(seed=5, size_px=SIZE, roads=[np.array(line).tolist() for line in lines], clutter=0)
    image, grid = scene.image(), scene.grid
    model = write_raster(tmp_path / "probability.tif", evidence(*lines) + 0.001, grid)

    def more(roads, left, right, click, **options):
        bounds = tuple(grid.to_map([(left, SIZE), (right, 0)]).ravel())
        request = Request([tuple(grid.to_map(click))], [r.line for r in roads], model=model, bounds=bounds, **options)
        return [*roads, *list(trace_steps(image, request))[-1].roads]

    at_once, in_views = more([], 0, SIZE, (80, 100)), more([], 0, edge, (80, 100))
    if clicks:
        for click in (400, 186.7), (272, 420):
            in_views = more(in_views, edge - 60, SIZE, click)
    else:
        ends = [xy for road in in_views for xy in road.line.coords if abs(grid.to_pixel(xy)[0] - edge) < 0.3]
        in_views = more(in_views, edge - 60, SIZE, grid.to_pixel(ends[0]), open_ends=ends)
    assert apart(in_views, at_once) < 2 * grid.resolution_m()  # each is within the tolerance of the road
    assert sum(road.line.length for road in in_views) == pytest.approx(sum(r.line.length for r in at_once), abs=2)
    assert np.array(sorted(junctions(in_views), key=sum)) == pytest.approx(
        np.array(sorted(junctions(at_once), key=sum)), abs=0.5
    )

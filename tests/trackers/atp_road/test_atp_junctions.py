import numpy as np
import pytest
from radar_scenes import MAIN, apart, last_step, radar, shared_vertices, traced
from shapely.geometry import LineString, Point

from waytrace.errors import WaytraceWarning
from waytrace.synthetic import generate
from waytrace.synthetic.decoys import decoy_scene, wrong_turns
from waytrace.trackers import trace

CROSS = [(200, 0), (200, 300)]
STEM = [(200, 150), (200, 300)]


def window_on(road, gone=60):
    base, a = (np.array(road.interpolate(along).coords[0]) for along in (gone, gone + 20))
    side = (a - base)[::-1] * (1, -1) / 5
    return [a, base + side, base - side]


@pytest.mark.parametrize("degrees", [30, 55, 90, 125])
def test_a_branch_meets_its_road_in_a_shared_vertex(degrees):
    branch = [(150, 150), (150 + 130 * np.cos(np.radians(degrees)), 150 + 130 * np.sin(np.radians(degrees)))]
    main, side = traced(radar(MAIN, branch))
    assert apart([main], MAIN) < 2
    assert apart([side], branch) < 10
    (vertex,) = shared_vertices(main, side)
    assert vertex.distance(Point(150, 150)) < (4 if degrees > 50 else 10)


def test_a_crossroads_has_one_vertex_and_branches_have_branches():
    twig = [(200, 60), (60, 60)]
    lines = traced(radar(MAIN, CROSS, twig))
    assert len(lines) == 4
    assert apart(lines, MAIN, CROSS, twig) < 10
    assert len({vertex.wkt for line in lines[1:] for vertex in shared_vertices(lines[0], line)}) == 1


def test_the_stem_of_a_t_ends_on_the_road_and_does_not_swing_into_it():
    image, window = radar(MAIN, STEM), [(200, 230), (196, 250), (204, 250)]
    stem, *arms = traced(image, window)
    assert apart([stem], STEM) < 2.5
    assert apart(arms, MAIN) < 2.5
    assert all(shared_vertices(stem, arm) for arm in arms)
    assert apart(traced(image, window, branches=False), STEM) < 10


def test_a_square_corner_is_turned():
    corner = [(0, 150), (200, 150), (200, 300)]
    assert apart(traced(radar(corner)), corner) < 7


def test_branches_are_a_switch():
    assert apart(traced(radar(MAIN, CROSS), branches=False), MAIN) < 2


@pytest.mark.parametrize(
    "other",
    [(STEM, 3), (STEM, 26), (STEM, 8, -14.0), (STEM, 8, -36.0), ([(200, 150), (200, 175)], 8)],
    ids=["a path", "a river", "a grass strip", "a canal", "a drive"],
)
def test_a_branch_must_resemble_the_road(other):
    assert apart(traced(radar(other, MAIN)), MAIN) < 2.5


def test_a_mapped_road_stops_the_window_and_the_far_side_is_a_branch():
    image, known = radar(MAIN, CROSS), [LineString(CROSS)]
    step = last_step(image, known=known, branches=False)
    assert apart([step.roads[0].line], [(0, 150), (200, 150)]) < 2
    assert step.roads[0].line.distance(known[0]) < 1e-6
    assert "Joined a mapped road" in step.reason
    near, far = traced(image, known=known)
    assert apart([near, far], MAIN) < 2
    assert shared_vertices(near, far)[0].distance(known[0]) < 1e-6


def test_one_window_maps_a_cluttered_scene_within_the_papers_best_figures():
    scene = generate(50, 448)
    lines = [road.line for road in trace(scene.image("sar"), window_on(scene.roads[0]), "atp-road")]
    points = [line.interpolate(gone) for line in lines for gone in range(0, int(line.length), 4)]
    errors = np.array([min(road.distance(point) for road in scene.roads) for point in points])
    assert np.mean(errors <= 6.5) >= 0.97
    assert errors.mean() <= 1.3
    assert sum(line.length for line in lines) == pytest.approx(sum(road.length for road in scene.roads), rel=0.1)


def test_pois_keep_the_window_out_of_ditches_and_lose_no_street():
    scene, pois = decoy_scene(0)
    image, clicks = scene.image("sar"), window_on(scene.roads[0], 150)
    without, helped = ([road.line for road in trace(image, clicks, "atp-road", pois=given)] for given in (None, pois))
    assert wrong_turns(without, scene) >= 3
    assert wrong_turns(helped, scene) <= wrong_turns(without, scene) / 2
    assert sum(line.length for line in helped) > 0.95 * sum(road.length for road in scene.roads)


def test_a_link_votes_for_the_road_where_a_darker_ditch_goes_straight_on():
    road = [(0, 150), (130, 150), (300, 235)]
    image = radar(([(130, 150), (300, 150)], 8, -22.0), road)
    assert apart(traced(image, branches=False), MAIN) < 3
    assert apart(traced(image, branches=False, pois=np.array([(5, 152), (131, 148), (288, 232)])), road) < 10


def test_a_link_where_the_image_shows_no_road_has_no_vote():
    pois = np.array([(10, 150), (150, 150), (290, 200), (150, 10)], float)
    assert apart(traced(radar(MAIN), pois=pois), MAIN) < 2


def test_pois_that_miss_the_image_get_a_warning_and_tracking_goes_on():
    with pytest.warns(WaytraceWarning, match="POIs miss the image"):
        roads = trace(radar(MAIN), [(100, 150)], "atp-road", pois=[(9e5, 9e5), (np.nan, 0)])
    assert apart([road.line for road in roads], MAIN) < 2

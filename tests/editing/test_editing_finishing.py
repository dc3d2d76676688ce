"""The tools that finish a network: junctions, straight and round roads, carriageways, repairs and overpasses."""

import numpy as np
import pytest
from sheets import courses, draft, everything, shared_vertices, sheet_of, total

from waytrace.editing.aligning import make_round, straighten
from waytrace.editing.branches import branch
from waytrace.editing.bridges import (
    can_be_bridge,
    crossing_near,
    line_up,
    make_bridge,
    node_new_crossings,
    overpasses,
    traced_overpasses,
    whole_overpass,
)
from waytrace.editing.carriageways import make_dual, make_single
from waytrace.editing.junctions import move_junction
from waytrace.editing.line import Stretch, Z
from waytrace.editing.picking import loose_ends
from waytrace.editing.routes import shortest_route
from waytrace.editing.streets import Street, draft_streets
from waytrace.editing.topology import connect_drafts
from waytrace.errors import InputError


def at(*xy):
    return np.array(xy, float)


def dense(start, stop, step=2):
    """A straight road with a vertex every few metres, as a tracker draws one."""
    return np.linspace(start, stop, round(np.hypot(*np.subtract(stop, start)) / step) + 1).tolist()


def road_at(sheet, *xy):
    line, foot = sheet.within(at(*xy), 5)[0]
    return line, foot.at


def sharpest_turn(sheet):
    """In degrees."""
    headings = [np.unwrap(np.arctan2(*np.diff(line.xy, axis=0).T)) for line in everything(sheet)]
    return np.degrees(max(np.abs(np.diff(each)).max(initial=0) for each in headings))


def ends(sheet):
    return sorted(tuple(xy.round(1).tolist()) for xy in loose_ends(sheet, everything(sheet)))


@pytest.fixture(params=["stored", "drafts"])
def sheet_with(request):
    """Each tool works on accepted roads and on the preview."""
    return lambda *lines: sheet_of(**{request.param: lines})


@pytest.mark.parametrize("is_split", [False, True])
@pytest.mark.parametrize("goal", [(6, 5), (-9, 0), (0, 9), (0, -9)])
def test_a_junction_moves_with_all_its_arms_and_leaves_no_spike(sheet_with, is_split, goal):
    main = [dense((-100, 0), (0, 0)), dense((0, 0), (100, 0))] if is_split else [dense((-100, 0), (100, 0))]
    sheet = sheet_with(*main, dense((0, 0), (0, 100)))
    before = ends(sheet)
    move_junction(sheet, at(0, 0), at(*goal))
    assert len(sheet.within(at(*goal), 1e-3)) == len(everything(sheet)) == len(main) + 1
    assert ends(sheet) == before and sharpest_turn(sheet) < 30
    assert all(line.shape.is_simple for line in everything(sheet))


def test_a_moved_junction_keeps_its_height_and_the_next_one_stays_put():
    main = draft((-100, 0), (0, 0), (12, 0), (100, 0))
    main.points[:, Z] = 5, 7, 8, 9
    sheet = sheet_of([main, [(0, 0), (0, 100)], [(12, 0), (12, -100)]])
    move_junction(sheet, at(0, 0), at(-2, 8))
    assert shared_vertices(sheet) == [(-2, 8), (12, 0)]
    assert road_at(sheet, -90, 0)[0].points[:, Z].tolist() == [5, 7, 8, 9]


@pytest.mark.parametrize("is_split", [False, True])
def test_two_offset_ts_merge_into_one_crossroads(sheet_with, is_split):
    stops = [(-100, 0), (0, 0), (10, 0), (100, 0)]
    main = list(zip(stops, stops[1:])) if is_split else [stops]
    sheet = sheet_with(*main, dense((0, 0), (0, 100)), dense((10, 0), (10, -100)))
    move_junction(sheet, at(0, 0), at(10, 0))
    assert shared_vertices(sheet) == [(10, 0)] and len(ends(sheet)) == 4
    assert len(everything(sheet)) == (4 if is_split else 3) and total(sheet) == pytest.approx(401, abs=1)


def test_a_junction_is_not_dragged_past_another():
    sheet = sheet_of([[(-100, 0), (0, 0)], [(0, 0), (10, 0), (100, 0)], [(0, 0), (0, 99)], [(10, 0), (10, -99)]])
    with pytest.raises(InputError, match="in the way"):
        move_junction(sheet, at(0, 0), at(20, 0))
    assert not sheet.removed


def test_straightening_runs_through_junctions_and_takes_the_side_roads_along(sheet_with):
    sheet = sheet_with([(0, 0), (40, 3), (100, -4)], [(200, 0), (150, 5), (100, -4)], [(100, -4), (100, -80)])
    street = Street.through(sheet, road_at(sheet, 40, 3)[0])
    straighten(sheet, street.stretches(0, street.course.length), at(0, 0), at(200, 0))
    assert courses(sheet) == [[(0, 0), (100, 0)], [(100, 0), (100, -80)], [(200, 0), (100, 0)]]


def test_a_hairpin_is_not_straightened():
    sheet = sheet_of([[(0, 0), (100, 0), (100, 10), (0, 10)]])
    with pytest.raises(InputError, match="turns back"):
        straighten(sheet, [Stretch(everything(sheet)[0], 0, 210)], at(0, 0), at(0, 10))


LOOP = [(20, 0), (13, 16), (0, 21), (-15, 13), (-19, 0), (-12, -17), (3, -20), (16, -12), (20, 0)]


@pytest.mark.parametrize("pieces", [[LOOP], [LOOP[:3], LOOP[2:5], LOOP[:3:-1]], [[(60, 0), *LOOP]]])
def test_a_loop_becomes_round_and_its_roads_still_meet_it(sheet_with, pieces):
    sheet = sheet_with(*pieces, [(0, 21), (0, 90)], [(-90, 0), (-19, 0)])
    before = ends(sheet)
    make_round(sheet, *road_at(sheet, 3, -20))
    radii = np.hypot(*np.vstack([line.xy for line in everything(sheet)]).T)
    assert np.ptp(radii[radii < 50]) < 1.2 and (radii < 50).sum() >= 24
    assert ends(sheet) == before and len(everything(sheet)) == len(pieces) + 2


@pytest.mark.parametrize(
    ("course", "words"), [(LOOP[:-1], "closed loop"), ([(20, 0), (220, 0), (220, 80), (20, 80), (20, 0)], "a circle")]
)
def test_an_open_road_or_a_block_is_not_made_round(course, words):
    sheet = sheet_of([course])
    with pytest.raises(InputError, match=words):
        make_round(sheet, *road_at(sheet, 20, 0))


def avenue():
    """In three pieces, with a crossing road, a side road, and a road across its east end."""
    stops = [(0, 0), (100, 0), (200, 0), (300, 0)]
    main = [draft(*pair, name="Avenue", width=20.0) for pair in zip(stops, stops[1:])]
    return *main, [(100, -90), (100, 0), (100, 90)], [(200, 0), (200, 90)], [(300, -90), (300, 0), (300, 90)]


def test_one_line_becomes_two_carriageways_that_meet_its_side_roads():
    sheet = sheet_of(avenue())
    make_dual(sheet, Street.through(sheet, road_at(sheet, 50, 0)[0]), 12, split=True)
    halves = [line for line in everything(sheet) if line.values]
    assert {(line.values["name"], line.values["width"]) for line in halves} == {("Avenue", 10)}
    assert {(line.xy[0, 1], np.sign(line.xy[-1, 0] - line.xy[0, 0])) for line in halves} == {(-6, 1), (6, -1)}
    assert {(100, -6), (100, 6), (200, 6), (300, -6), (300, 6)} <= set(shared_vertices(sheet))
    assert [(200, 6), (200, 90)] in courses(sheet) and not overpasses(everything(sheet), 0)


def test_a_slip_road_stays_joined_and_a_bridge_stays_a_bridge():
    slip, bridge = [(100, 0), (200, 10), (200, 90)], [(50, -90), (50, 90)]
    sheet = sheet_of([[(0, 0), (100, 0), (300, 0)], slip, bridge, [(250, 4), (250, 90)]])
    make_dual(sheet, Street.through(sheet, road_at(sheet, 20, 0)[0]), 12, split=True)
    node_new_crossings(sheet, split=True)
    assert shared_vertices(sheet) == [pytest.approx((160, 6)), (250, 6)]
    assert sorted(map(tuple, overpasses(everything(sheet), 0))) == [(50, -6), (50, 6)]


def test_carriageways_close_up_where_the_street_goes_on_as_one_line():
    sheet = sheet_of([[(0, 0), (200, 0)], [(200, 0), (300, 0)]])
    first = road_at(sheet, 50, 0)[0]
    make_dual(sheet, Street.through(sheet, first, lambda _: False), 12, split=True)
    assert shared_vertices(sheet) == [(200, 0)] and len(sheet.within(at(200, 0), 1e-3)) == 3


def test_two_carriageways_become_the_line_that_they_were(sheet_with):
    sheet = sheet_with(*avenue())
    before = ends(sheet), total(sheet)
    make_dual(sheet, Street.through(sheet, road_at(sheet, 50, 0)[0]), 12, split=True)
    make_single(sheet, *road_at(sheet, 150, 6), True, lambda _: True)
    assert (ends(sheet), total(sheet)) == (before[0], pytest.approx(before[1], abs=0.1))
    assert {(line.values["name"], line.values["width"]) for line in everything(sheet) if line.values} == {
        ("Avenue", 20)
    }


def test_a_road_with_none_beside_it_is_not_merged():
    sheet = sheet_of(avenue())
    with pytest.raises(InputError, match="No second carriageway"):
        make_single(sheet, *road_at(sheet, 150, 0), True, lambda _: True)


@pytest.mark.parametrize("link", [[(100, 0), (140, 0)], [(140, 0), (120, 2), (100, 0)]])
def test_a_gap_that_is_closed_again_leaves_one_road_with_its_name(link):
    sheet = sheet_of([draft((0, 0), (100, 0), name="High"), draft((140, 0), (300, 0), name="High")], [link])
    connect_drafts(sheet, split=True, extend=True)
    (road,) = everything(sheet)
    assert road.values == {"name": "High"} and not road.is_draft and (np.diff(road.xy[:, 0]) > 0).all()


def test_a_link_between_two_names_loses_neither_and_a_turn_is_another_street():
    named = [draft((0, 0), (100, 0), name="High"), draft((140, 0), (300, 0), name="Low")]
    sheet = sheet_of(named, [[(100, 0), (140, 0)], [(300, 0), (300, 90)]])
    connect_drafts(sheet, split=True, extend=True)
    lengths = {line.values.get("name"): line.length for line in everything(sheet)}
    assert lengths == {"High": 140, "Low": 160, None: 90}


def test_one_gesture_takes_every_node_out_of_an_overpass_and_spares_the_next_junction():
    highway = [[(-200, y), (200, y)] for y in (-8, 8)]
    sheet = sheet_of([], [*highway, *([(x, -200), (x, 200)] for x in (-6, 6, 120))])
    connect_drafts(sheet, split=True)
    sheet = sheet_of(everything(sheet))
    group = whole_overpass(sheet, crossing_near(sheet, at(6, 8), 3))
    for crossing in group:
        make_bridge(sheet, crossing_near(sheet, crossing.xy, 2))
    assert len(group) == len(overpasses(everything(sheet))) == 4
    assert shared_vertices(sheet) == [(120, -8), (120, 8)] and total(sheet) == pytest.approx(2000)


def test_a_crossing_that_was_traced_as_two_ts_can_become_a_bridge():
    sheet = sheet_of([[(-100, 0), (0, 0), (9, 0), (100, 0)], [(-9, 100), (0, 0)], [(9, 0), (18, -100)]])
    make_bridge(sheet, line_up(sheet, crossing_near(sheet, at(1, 0), 3)))
    assert len(everything(sheet)) == 2 and len(overpasses(everything(sheet))) == 1 and not shared_vertices(sheet)


def test_the_street_at_the_seed_comes_first():
    sheet = sheet_of([], [[(0, 0), (100, 0)], [(200, 5), (100, 0)], [(100, 0), (100, 500)]])
    assert [len(street) for street in draft_streets(sheet, [at(20, 1)])] == [2, 1]


@pytest.mark.parametrize("fork", [0, 2])
@pytest.mark.parametrize("is_split", [False, True])
def test_a_ramp_that_joins_under_a_bridge_stays_joined(sheet_with, fork, is_split):
    stops = [(-100, 0), *dict.fromkeys([(0, 0), (fork, 0)]), (100, 0)]
    highway = list(zip(stops, stops[1:])) if is_split else [stops]
    sheet = sheet_with(*highway, [(0, -90), (0, 0), (0, 90)], [(100, 30), (fork, 0)])
    assert can_be_bridge(sheet, crossing := crossing_near(sheet, at(0, 0), 1))
    make_bridge(sheet, line_up(sheet, crossing))
    connect_drafts(sheet, [at(0, 0)])
    assert len(overpasses(everything(sheet), 0)) == 1 and len(ends(sheet)) == 5
    assert shared_vertices(sheet) and all(1 < x < 6 and y == 0 for x, y in shared_vertices(sheet))


def test_a_rung_between_carriageways_is_no_crossing():
    sheet = sheet_of([[(0, -90), (0, 0), (0, 90)], [(12, -90), (12, 6), (12, 90)], [(0, 0), (12, 6)]])
    assert crossing_near(sheet, at(0, 0), 3) is None


def test_lines_that_weave_along_one_road_are_no_overpass():
    lines = [draft((0, -2), (100, 2)), draft((0, 2), (100, -2)), draft((20, -50), (20, 0))]
    assert len(overpasses(lines[:2])) == 1 and not traced_overpasses(lines[:2])
    sheet = sheet_of(drafts=lines)
    assert not can_be_bridge(sheet, crossing_near(sheet, at(50, 0), 1))


def test_a_route_takes_the_fork_that_leads_to_its_goal():
    sheet = sheet_of([[(0, 0), (100, 0), (200, 0)], [(100, 0), (200, 30)], [(150, -50), (150, 50)]])
    route = shortest_route(sheet, at(20, 0), at(180, 24), 200)
    assert [round(part.length) for part in route] == [80, 84]
    assert shortest_route(sheet, at(20, 0), at(150, 50), 1000) is None  # it is a bridge


def test_a_cut_of_a_false_link_spares_the_sure_street_that_leads_to_it():
    street = draft((0, 0), (0, 70), (0, 80), (0, 100), confidence=[0.9, 0.9, 0.3, 0.6])
    sheet = sheet_of(drafts=[street, [(0, 0), (90, 0), (90, 100), (0, 100)]])
    assert branch(sheet, street, 85, 5) == [Stretch(street, 75, 100)]
    assert Stretch(street, 0, 100) in branch(sheet, street, 30, 5)


@pytest.mark.parametrize("highway", [[(-100, 0), (200, 0)], [(200, 0), (0, 0)]])
def test_a_ramp_keeps_its_tangent_and_a_double_from_the_same_node_goes(sheet_with, highway):
    ramp = [(0, 0), (30, 2), (60, 8), (90, 30)]
    sheet = sheet_with(highway)
    for course in (ramp, [(0, 0), (150, 1)]):
        sheet.add(draft(*course))
    connect_drafts(sheet)
    assert ramp in courses(sheet) and total(sheet) == pytest.approx(draft(*highway).length + draft(*ramp).length)

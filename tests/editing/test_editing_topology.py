import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sheets import courses, draft, everything, shared_vertices, sheet_of, total

from waytrace.editing.bridges import crossing_near, make_bridge
from waytrace.editing.line import Z
from waytrace.editing.merging import merge_drafts
from waytrace.editing.topology import add_nodes, connect_drafts, meeting_points
from waytrace.errors import CancelledError
from waytrace.jobs import Feedback

MAIN = [(0, 0), (100, 0)]
CROSS = [(50, -40), (50, 40)]
CENTRE = np.array([50.0, 0.0])


@pytest.mark.parametrize("tail", [[(50, 2)], [(50, 0)], [(50, -2)], [(50, -1), (50, -2)]])
def test_a_road_that_stops_short_or_overshoots_ends_in_a_shared_vertex(tail):
    sheet = sheet_of([MAIN], [[(50, 60), *tail]])
    connect_drafts(sheet)
    assert courses(sheet) == [[(0, 0), (50, 0), (100, 0)], [(50, 60), (50, 0)]]


def test_a_road_that_stops_well_short_stays_loose():
    sheet = sheet_of([MAIN], [[(50, 60), (50, 8)]])
    connect_drafts(sheet)
    assert not shared_vertices(sheet) and not sheet.removed


def test_an_end_prefers_a_junction_that_is_there():
    sheet = sheet_of([[(0, 0), (50, 0), (100, 0)], [(50, 0), (50, -40)]], [[(52, 60), (52, 0)]])
    connect_drafts(sheet)
    assert shared_vertices(sheet) == [(50, 0)] and not sheet.removed


def test_a_stored_road_that_stops_just_short_of_a_new_one_is_joined_to_it():
    sheet = sheet_of([[(50, 60), (50, 2)]], [MAIN])
    connect_drafts(sheet)
    assert shared_vertices(sheet) == [(50, 0)]


def test_splitting_keeps_attributes_and_direction():
    sheet = sheet_of([draft(*MAIN, name="High Street")], [CROSS])
    connect_drafts(sheet, split=True)
    assert len(everything(sheet)) == 4
    halves = [line for line in everything(sheet) if not line.is_draft]
    assert [line.values["name"] for line in halves] == ["High Street"] * 2
    assert all(line.xy[0, 0] < line.xy[-1, 0] for line in halves)


def test_what_runs_along_a_known_road_is_dropped_and_the_rest_is_joined():
    sheet = sheet_of([MAIN], [[(10, 50), (10, 1), (90, 1.5), (90, 50)]])
    connect_drafts(sheet)
    assert len(sheet.drafts) == len(shared_vertices(sheet)) == 2
    assert total(sheet) == pytest.approx(200, abs=2)


def test_a_road_that_is_traced_twice_adds_nothing():
    sheet = sheet_of([MAIN], [[(1, 1), (99, -1)]])
    connect_drafts(sheet)
    assert courses(sheet) == [MAIN]


def test_the_other_carriageway_and_a_short_continuation_are_not_doubles():
    sheet = sheet_of([MAIN], [draft((0, 9), (90, 9), width=8), [(100, 0), (102.8, 0)]])
    connect_drafts(sheet)
    assert total(sheet) == pytest.approx(192.8)


def test_a_road_that_loops_back_joins_itself():
    sheet = sheet_of([], [[(0, 0), (100, 0), (100, 50), (50, 50), (50, 1)]])
    connect_drafts(sheet, split=True)
    assert courses(sheet) == [[(0, 0), (50, 0)], [(50, 0), (100, 0), (100, 50), (50, 50), (50, 0)]]


def test_a_new_end_takes_the_height_of_the_road_that_it_joins():
    hill = draft(*MAIN)
    hill.points[:, Z] = 100, 200
    sheet = sheet_of([hill], [[(25, 60), (25, 1)]])
    connect_drafts(sheet)
    assert sheet.drafts[0].points[-1, Z] == pytest.approx(125)


def test_drafts_that_continue_each_other_become_one_road():
    sheet = sheet_of([], [draft((0, 0), (30, 0), confidence=1, width=10), draft((40, 0), (30, 0), width=6)])
    merge_drafts(sheet)
    assert courses(sheet) == [[(0, 0), (30, 0), (40, 0)]]
    assert sheet.drafts[0].values["width"] == 9


def test_a_marked_crossing_gets_no_node():
    sheet = sheet_of([MAIN], [CROSS])
    connect_drafts(sheet, bridges=[CENTRE], split=True)
    assert courses(sheet) == [MAIN, CROSS]


@pytest.mark.parametrize("split", [False, True])
def test_a_junction_becomes_a_bridge_and_a_junction_again(split):
    sheet = sheet_of([MAIN, CROSS])
    assert not crossing_near(sheet, CENTRE + 2, 5).has_node
    add_nodes(sheet, [CENTRE], split)
    assert shared_vertices(sheet) == [(50, 0)]
    crossing = crossing_near(sheet, CENTRE + 2, 5)
    assert crossing.has_node
    make_bridge(sheet, crossing)
    assert courses(sheet) == [MAIN, CROSS]


def test_halves_with_different_attributes_stay_two_features_over_a_bridge():
    arms = [draft((50, 0), end, name=name) for name, end in zip("abcd", [*MAIN, *CROSS])]
    sheet = sheet_of(arms)
    make_bridge(sheet, crossing_near(sheet, CENTRE, 5))
    assert sorted(line.values["name"] for line in everything(sheet)) == list("abcd")
    assert len(shared_vertices(sheet)) == 2 and (50, 0) not in shared_vertices(sheet)
    assert total(sheet) == pytest.approx(180)
    assert sorted(tuple(line.xy[-1]) for line in everything(sheet)) == sorted([*MAIN, *CROSS])
    assert not crossing_near(sheet, CENTRE, 5).has_node


def test_two_drafts_that_end_on_a_road_from_both_sides_can_pass_over_it():
    sheet = sheet_of([MAIN], [[(50, -40), (50, 0)], [(51, 40), (51, 0)]])
    make_bridge(sheet, crossing_near(sheet, CENTRE, 5))
    connect_drafts(sheet, bridges=[CENTRE])
    assert len(sheet.drafts) == 1 and not shared_vertices(sheet)


def test_a_t_junction_is_no_crossing():
    assert crossing_near(sheet_of([MAIN, [(50, 0), (50, 40)]]), CENTRE, 5) is None


def test_connecting_can_be_cancelled():
    with pytest.raises(CancelledError):
        connect_drafts(sheet_of([MAIN], [CROSS]), feedback=Feedback(is_cancelled=lambda: True))


@given(st.integers(0, 10**6), st.booleans())
def test_wherever_connected_roads_meet_they_share_a_vertex(seed, split):
    random = np.random.default_rng(seed)
    first, *rest = [(random.uniform(0, 200, 2) + random.normal(0, 50, (3, 2)).cumsum(axis=0)) for _ in range(6)]
    sheet = sheet_of([first], rest)
    before = total(sheet)
    connect_drafts(sheet, split=split)
    nodes = np.reshape(shared_vertices(sheet), (-1, 2))
    for line in everything(sheet):
        assert np.hypot(*np.diff(line.xy, axis=0).T).min() > 0
        for point in (xy for other in sheet.neighbours(line, 0) for xy in meeting_points(line, other)):
            assert np.hypot(*(nodes - point).T).min() < 0.01
    assert 0.7 * before < total(sheet) < before + 50
    stored = sum(line.length for line in everything(sheet) if not line.is_draft)
    assert stored >= draft(*first).length - 1e-6

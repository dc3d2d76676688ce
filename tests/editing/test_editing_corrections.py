import numpy as np
import pytest
from sheets import courses, draft, everything, shared_vertices, sheet_of, total

from waytrace.editing.branches import branch, last_stretch, stretch_around
from waytrace.editing.bridges import Crossing, node_new_crossings
from waytrace.editing.doubts import Why, grades, next_doubt
from waytrace.editing.junctions import Junction
from waytrace.editing.line import M, Stretch, vertices
from waytrace.editing.picking import LooseEnd, OnRoad, pick
from waytrace.editing.preview import Edit, Preview
from waytrace.editing.reshaping import detour, recentre, reroute
from waytrace.editing.sheet import Sheet

MAIN = [(0, 0), (100, 0), (300, 0)]
SIDE = [(100, 0), (100, 50), (100, 80)]
TWIG = [(100, 50), (130, 50)]


def cut(sheet, xy, seeds=(), stub=5):
    line, foot = sheet.within(np.array(xy, float), 1)[0]
    sheet.erase(branch(sheet, line, foot.at, stub, np.array(seeds, float)))
    return courses(sheet)


def test_a_cut_takes_the_branch_with_all_that_hangs_on_it():
    assert cut(sheet_of([MAIN, SIDE, TWIG]), (100, 20)) == [MAIN, [(100, 0), (100, 20)]]


def test_a_cut_near_a_junction_leaves_no_stub():
    assert cut(sheet_of([MAIN, SIDE, TWIG]), (100, 3)) == [MAIN]


def test_outward_is_away_from_the_seed_even_if_that_is_the_longer_side():
    assert cut(sheet_of([], [[(0, 0), (300, 0)]]), (50, 0), seeds=[(20, 1)]) == [[(0, 0), (50, 0)]]


def test_a_draft_is_cut_away_from_the_accepted_road_that_it_leaves():
    assert cut(sheet_of([MAIN], [[(100, 0), (100, 500)]]), (100, 20)) == [MAIN, [(100, 0), (100, 20)]]


def test_a_cut_between_the_seed_and_an_accepted_road_spares_the_seed():
    sheet = sheet_of([MAIN], [[(100, 0), (100, 500)]])
    assert cut(sheet, (100, 20), seeds=[(100, 90)]) == [MAIN, [(100, 20), (100, 500)]]


def test_in_a_loop_a_cut_takes_the_road_between_two_junctions():
    loop = [[(100, 0), (100, 50), (150, 50)], [(200, 0), (200, 50), (150, 50)]]
    assert cut(sheet_of([MAIN, *loop]), (120, 50)) == [MAIN]


def test_a_cut_does_not_spread_over_a_bridge():
    over = [(80, 60), (120, 60)]
    assert over in cut(sheet_of([MAIN, SIDE, over]), (100, 3))


def test_one_cut_never_removes_a_district_of_accepted_roads():
    combs = [[(x, 0), (x, 30)] for x in (*range(-200, -50, 10), *range(50, 200, 10))]
    sheet = sheet_of([[(-200, 0), (200, 0)], *combs])
    before = total(sheet)
    cut(sheet, (0, 0))
    assert total(sheet) == pytest.approx(before - 110)


def test_the_last_stretch_is_taken_from_the_loose_end():
    sheet = sheet_of([MAIN], [[(200, 100), (200, 0)]])
    assert last_stretch(sheet, sheet.drafts[0])[1:] == (0, 40)


def test_a_stretch_to_drag_stops_at_junctions():
    sheet = sheet_of([MAIN, SIDE])
    assert stretch_around(sheet, everything(sheet)[0], 120, 50)[1:] == (100, 170)


def test_picking_prefers_an_end_then_a_crossing_or_junction_then_the_road():
    sheet = sheet_of([MAIN, SIDE, [(200, -50), (200, 50)]])
    kinds = [type(pick(sheet, np.array(xy), 5)) for xy in ((101, 77), (202, 2), (101, 1), (150, 3), (150, 9))]
    assert kinds == [LooseEnd, Crossing, Junction, OnRoad, type(None)]
    assert pick(sheet, np.array((101, 77)), 5).heading(1.0) == pytest.approx((0, 1))


def test_a_reroute_keeps_the_line_and_joins_what_it_now_crosses():
    sheet = sheet_of([MAIN, [(200, 10), (200, 90)]])
    reroute(sheet, Stretch(everything(sheet)[0], 150, 250), vertices([(150, 0), (170, 30), (230, 30), (250, 0)]))
    node_new_crossings(sheet, split=False)
    assert shared_vertices(sheet) == [(200, 30)]
    assert [(0, 0), (100, 0), (150, 0), (170, 30), (200, 30), (230, 30), (250, 0), (300, 0)] in courses(sheet)


def test_a_reroute_keeps_a_bridge():
    sheet = sheet_of([MAIN, [(200, -90), (200, 90)]])
    reroute(sheet, Stretch(everything(sheet)[0], 150, 250), vertices([(150, 0), (190, 9), (250, 0)]))
    node_new_crossings(sheet, split=False)
    assert not shared_vertices(sheet)


def test_a_detour_has_no_spur():
    path = detour(vertices([(0, 20), (0, 0), (-50, 0)]), vertices([(0, 20), (0, 0), (50, 0)]), 1.0)
    assert path[:, 1].max() < 1 and (path[0, 0], path[-1, 0]) == (-50, 50)


@pytest.mark.parametrize(("topological", "junction"), [(False, (100, 0)), (True, (100, 4))])
def test_recentring_keeps_a_junction_and_moves_it_only_with_topological_editing(topological, junction):
    main = draft(*MAIN)
    main.points[:, M] = 0, 100, 300
    sheet = sheet_of([main, SIDE])
    pinned = recentre(sheet, {everything(sheet)[0]: vertices([(0, 4), (200, 4), (300, 4)])}, topological)
    assert pinned == (not topological)
    assert shared_vertices(sheet) == [pytest.approx(junction, abs=0.1)]
    moved = max(everything(sheet), key=lambda line: line.length)
    assert moved.points[:, M] == pytest.approx(moved.xy[:, 0], abs=0.1)


def test_lines_that_are_recentred_together_meet_where_their_new_courses_do():
    sheet = sheet_of([MAIN, SIDE])
    main, side = everything(sheet)
    assert recentre(sheet, {main: vertices([(0, 4), (300, 4)]), side: vertices([(103, 0), (103, 80)])}, False) == 0
    assert shared_vertices(sheet) == [pytest.approx((103, 4), abs=0.1)]
    assert total(sheet) == pytest.approx(376, abs=0.2)


def test_a_line_is_graded_stretch_by_stretch():
    line = draft((0, 0), (10, 0), (20, 0), (30, 0), confidence=[0.9, 0.9, 0.2, 0.6])
    assert [(grade, *stretch[1:]) for grade, stretch in grades(line)] == [(2, 0, 15), (0, 15, 25), (1, 25, 30)]


def test_each_doubt_is_visited_once_nearest_first():
    weak = draft((0, 300), (100, 300), confidence=0.2)
    sheet = sheet_of([MAIN, [(100, 200), (100, 20)], [(200, 20), (260, 20)]], [weak])
    visited, reasons = [], []
    while doubt := next_doubt(sheet, np.zeros(2), visited):
        visited.append(doubt.xy)
        reasons.append(doubt.why)
    assert reasons == [Why.GAP, Why.LOW_CONFIDENCE]
    assert np.array(visited).tolist() == [[100, 20], [50, 300]]


def test_corrections_survive_the_slider_and_can_be_undone():
    def reselect(eagerness):
        return [draft(*line) for line in [MAIN, SIDE, [(200, 0), (200, -70)]][: 2 + (eagerness > 0.5)]]

    preview = Preview()
    preview.do(Edit(added=reselect(0.5), reselect=reselect))
    main, side = preview.lines
    preview.do(Edit(removed=[Stretch(side, 0, side.length)]))
    sheet = Sheet(drafts=preview.lines)
    reroute(sheet, Stretch(main, 20, 80), vertices([(20, 0), (50, 9), (80, 0)]))
    preview.do(Edit.replacing(sheet, preview))
    preview.reselect({reselect: reselect(0.9)})
    corrected = [[(0, 0), (20, 0), (50, 9), (80, 0), (100, 0), (300, 0)], [(200, 0), (200, -70)]]
    assert courses(Sheet(drafts=preview.lines)) == corrected
    preview.undo()
    preview.undo()
    assert len(preview.lines) == 3
    preview.redo()
    preview.redo()
    assert courses(Sheet(drafts=preview.lines)) == corrected

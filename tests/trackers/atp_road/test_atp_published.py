"""Sun et al.'s own rules."""

import numpy as np
import pytest
from radar_scenes import MAIN, WINDOW, apart, arc, last_step, radar, traced

from waytrace.errors import InputError
from waytrace.trackers import Request, Stop, trace
from waytrace.trackers.atp_road.published import PublishedSurvey, best_window
from waytrace.trackers.atp_road.seeding import start_of

STEM = [(200, 150), (200, 300)]


@pytest.fixture(scope="module")
def tee():
    return radar(MAIN, STEM)


def test_one_window_of_a_fixed_size_steps_half_its_length_and_turns_by_whole_degrees():
    bend = arc((70, 300), 150, -117.5, 0)
    (road,) = last_step(radar(bend), rules="published", branches=False).roads
    assert apart([road.line], bend) < 6.5
    assert road.width_m == pytest.approx(8, rel=0.01)
    moves = np.diff(road.line.coords, axis=0)[1:-1] @ (1, 1j)
    assert np.abs(moves) == pytest.approx(10, rel=0.01)
    turns = np.angle(moves[1:] / moves[:-1], deg=True)
    assert turns == pytest.approx(turns.round(), abs=1e-6)
    assert 0 < np.abs(turns).max() <= 30 + 1e-6


def test_a_side_road_is_queued_and_tracking_stops_at_the_edges(tee):
    step = last_step(tee, rules="published")
    assert apart([road.line for road in step.roads], MAIN, STEM) < 6.5
    assert step.stops == [Stop.EDGE, Stop.EDGE]


def test_with_pois_junctions_are_sought_only_at_them(tee):
    ends = [(10, 150), (200, 290)]
    assert apart(traced(tee, rules="published", pois=np.array([*ends, (200, 150)], float)), MAIN, STEM) < 6.5
    assert apart(traced(tee, rules="published", pois=np.array(ends, float)), MAIN) < 6.5


@pytest.mark.parametrize(("link", "darkest", "count"), [(90, 90, 10), (52, 52, 10), (48, 50, 81), (90, 120, 81)])
def test_a_link_shortlists_ten_directions_unless_it_is_under_50_degrees_or_not_the_darkest(tee, link, darkest, count):
    request = Request(WINDOW, rules="published")
    survey, degrees = PublishedSurvey(start_of(tee, request), request), np.arange(50, 131)
    point = np.array([200.0, 150.0])
    target = point + 100 * np.array([np.cos(np.radians(link)), np.sin(np.radians(link))])
    chosen = survey.linked_directions(point, 0.0, np.radians(degrees), np.abs(degrees - darkest), target[None])
    assert len(chosen) == count
    assert darkest in degrees[chosen]


def test_windows_are_ranked_by_texture_then_by_difference_of_means_then_by_turn():
    texture = np.arange(20.0)[::-1]  # the ten that turn most are the best
    windows, passing = np.stack([texture, texture * 1000, texture / 1000]), np.ones(20, bool)
    assert best_window(windows, 0.0, passing) == 15
    assert best_window(windows, 19.0, passing) == 10
    assert best_window(windows, 0.0, np.arange(20) < 15) is None


@pytest.mark.parametrize(
    ("method", "rules", "cure"), [("auto", "published", "ATP-ROAD"), ("atp-road", "new", "improved")]
)
def test_rules_that_a_method_lacks_are_refused(tee, method, rules, cure):
    with pytest.raises(InputError, match=cure):
        trace(tee, WINDOW, method, rules=rules)

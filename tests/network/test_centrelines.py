from collections import Counter

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import LineString, Point
from shapely.ops import unary_union

from waytrace.errors import InputError
from waytrace.imagery import Image
from waytrace.imagery.source import ArraySource
from waytrace.network import centrelines as module
from waytrace.network.centrelines import CentrelineSettings, centrelines
from waytrace.network.known import KnownRoads
from waytrace.network.lines import length, resample, smooth
from waytrace.synthetic import generate


def drawn(*lines, size=200):
    mask = np.zeros((size, size), np.float32)
    cv2.polylines(mask, [np.int32(line) for line in lines], False, 1.0, 6)
    return mask


def roads_of(mask, **settings):
    return centrelines(Image(ArraySource(mask), "optical"), CentrelineSettings(**settings))


def degrees(roads):
    return sorted(Counter(road.line.coords[end] for road in roads for end in (0, -1)).values())


@given(st.floats(0, 90))
def test_a_crossroads_is_one_shared_vertex_at_any_angle(angle):
    arms = [150 * np.array([np.cos(turn), np.sin(turn)]) for turn in np.radians([angle, angle + 90])]
    roads = roads_of(drawn(*([100 - arm, 100 + arm] for arm in arms)))
    assert degrees(roads) == [1, 1, 1, 1, 4]
    assert all(road.line.distance(Point(100.5, 100.5)) < 2 and len(road.line.coords) <= 4 for road in roads)


def test_a_road_has_its_width_and_confidence_and_reaches_the_border():
    (road,) = roads_of(0.8 * drawn([(0, 100), (200, 100)]))
    assert (road.width_m, road.confidence, road.line.length) == pytest.approx((7, 0.8, 200), rel=0.08)


def test_a_spur_is_pruned_and_a_side_road_is_kept():
    assert degrees(roads_of(drawn([(0, 100), (200, 100)], [(50, 100), (50, 107)], [(120, 100), (120, 160)]))) == [
        1,
        1,
        1,
        3,
    ]


@pytest.mark.parametrize(("gap", "settings", "count"), [(20, {}, 1), (70, {}, 2), (20, {"gap_m": 0}, 2)])
def test_only_small_gaps_are_bridged(gap, settings, count):
    assert len(roads_of(drawn([(0, 100), (60, 100)], [(60 + gap, 100), (200, 100)]), **settings)) == count


def test_two_carriageways_stay_two():
    mask = cv2.GaussianBlur(drawn([(0, 94), (200, 94)], [(0, 106), (200, 106)]), (0, 0), 2)
    assert sorted(round(road.line.centroid.y - 0.5) for road in roads_of(mask)) == [94, 106]


def test_a_ring_stays_closed():
    (road,) = roads_of(cv2.circle(drawn(), (100, 100), 50, 1.0, 6))
    assert road.line.is_closed
    assert road.line.length == pytest.approx(100 * np.pi, rel=0.02)


@pytest.mark.parametrize("value", [0, np.nan, 0.2])
def test_no_road_gives_no_line(value):
    assert roads_of(np.full((80, 80), value, np.float32)) == []


def test_tile_borders_leave_no_break(monkeypatch):
    mask = generate(seed=1, size_px=400, clutter=0).mask
    whole = roads_of(mask)
    monkeypatch.setattr(module, "TILE_PX", 64)
    tiled = roads_of(mask)
    assert degrees(tiled) == degrees(whole)
    assert unary_union([r.line for r in tiled]).hausdorff_distance(unary_union([r.line for r in whole])) < 1


def test_a_threshold_must_be_a_probability():
    with pytest.raises(InputError, match="between 0 and 1"):
        CentrelineSettings(threshold=1.5)


polylines = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), min_size=2, max_size=6, unique=True)


@given(polylines, st.tuples(st.floats(0, 300), st.floats(0, 300)))
def test_the_nearest_known_road_is_shapelys(line, point):
    distance, foot, _ = KnownRoads([np.array(line, float)]).nearest(np.array(point))
    assert distance == pytest.approx(LineString(line).distance(Point(point)), abs=0.5)
    assert LineString(line).distance(Point(foot)) < 1e-6


@given(polylines)
def test_smoothing_keeps_the_ends_and_about_the_length(line):
    points = resample(np.array(line, float), 1.0)
    smoothed = smooth(points, 3.0)
    assert np.array_equal(smoothed[[0, -1]], points[[0, -1]])
    assert abs(length(smoothed) - length(points)) <= 4 * len(line)

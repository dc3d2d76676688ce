import numpy as np
import pytest
from shapely.geometry import MultiLineString, Point

from waytrace.network.known import PIECE_PX, KnownRoads

RANDOM = np.random.default_rng(0)
LINES = [RANDOM.uniform(0, 300, (count, 2)) for count in (2, 5, 9)]
LINES[1][2] = LINES[1][1]  # a repeated vertex


@pytest.mark.parametrize("shape", [(), (0,), (7,), (30, 40)])
def test_few_points_and_many_find_their_nearest_road(shape):
    points, roads = np.random.default_rng(1).uniform(-20, 320, (*shape, 2)), MultiLineString(LINES)
    gaps, feet, directions = KnownRoads(LINES).nearest(points)
    assert (gaps.shape, feet.shape, directions.shape) == (shape, points.shape, points.shape)
    excess = gaps.ravel() - [roads.distance(Point(xy)) for xy in points.reshape(-1, 2)]
    assert (np.abs(excess) < PIECE_PX / 2).all()
    assert (np.abs(excess) > 1e-6).sum() <= 0.01 * len(excess)
    assert np.linalg.norm(feet - points, axis=-1) == pytest.approx(gaps)
    assert all(roads.distance(Point(xy)) < 1e-6 for xy in feet.reshape(-1, 2))


def test_each_point_may_touch_within_its_own_distance():
    roads = KnownRoads([np.array([(0.0, 0.0), (0.0, 50.0)])])
    touches, directions = roads.touches(np.array([(3, 10), (3, 20), (7, 30), (40, 0)]), np.array([2, 4, 8, 8]))
    assert touches.tolist() == [False, True, True, False]
    assert directions == pytest.approx(np.array([(0, 1), (0, 1)]))

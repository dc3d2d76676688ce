import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from waytrace.network.pois import prepare
from waytrace.network.pois.linking import link
from waytrace.network.pois.thinning import thin


def test_the_point_nearest_the_middle_of_a_cluster_is_kept():
    cluster = np.array([(0, 0), (30, 2), (14, 16), (2, 28), (29, 30)]) + 5e5
    assert thin(np.vstack([cluster, cluster + 400])).tolist() == [2, 7]


@given(st.integers(0, 1000), st.integers(2, 200))
def test_no_window_holds_two_kept_points_whatever_their_order(seed, count):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 900, (count, 2))
    kept, shuffled = points[thin(points)], rng.permutation(points)
    assert not cKDTree(kept).query_pairs(90, p=np.inf)
    assert set(map(tuple, shuffled[thin(shuffled)])) == set(map(tuple, kept))
    lonely = cKDTree(points).query(points, 2, p=np.inf)[0][:, 1] > 100
    assert set(map(tuple, points[lonely])) <= set(map(tuple, kept))


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_a_grid_of_junctions_is_linked_along_its_streets_and_not_across_its_blocks(degrees):
    nodes = np.array([(col, row) for col in range(4) for row in range(4)])
    places = (nodes @ (200, 260j) + np.random.default_rng(0).normal(0, 5, 16)) * np.exp(1j * np.radians(degrees))
    links = link(np.c_[places.real, places.imag])
    assert np.abs(nodes[links[:, 0]] - nodes[links[:, 1]]).sum(axis=1).tolist() == [1] * 24


def test_a_neighbour_that_is_neither_straight_on_nor_across_is_not_linked():
    points = np.array([(0, 0), (200, 0), (400, 0), (-200, 0), (-400, 0), (320, 320)], float)
    assert [0, 5] not in link(points).tolist()


def test_far_points_are_not_linked():
    assert link(np.array([(0, 0), (500, 0), (5000, 0)], float)).tolist() == [[0, 1]]


@pytest.mark.parametrize(("points", "kept"), [([], 0), ([(1, 1)], 1), ([(1, 1)] * 5, 1), ([(np.nan, 1), (1, 1)], 1)])
def test_few_equal_or_missing_points_give_no_links(points, kept):
    points = np.array(points, float).reshape(-1, 2)
    network = prepare(points, points)
    assert network.points.shape == (kept, 2)
    assert network.segments.shape == (0, 2, 2)

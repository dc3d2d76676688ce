"""Roads that are no dark band between brighter verges."""

import numpy as np
import pytest
from radar_scenes import MAIN, WINDOW, apart, arc, as_image, backscatter, echo, last_step, radar, traced
from scipy.ndimage import gaussian_filter
from shapely.geometry import LineString

from waytrace.trackers import Stop

BEND = arc((70, 450), 300, -103, -40)


def walled(line):
    """As bright as the ground, between two walls."""
    return (line, 13, -2.0), (line, 9, -10.0)


@pytest.mark.parametrize(
    "strips",
    [walled(BEND), ((BEND, 16, -3.0), (BEND, 8, -7.0)), ((BEND, 9, -14.0), (BEND, 3, 0.0))],
    ids=["between walls", "on a bright embankment", "with a bright median"],
)
def test_the_window_follows_the_cross_section_that_it_was_put_on(strips):
    (line,), truth = traced(radar(*strips)), LineString(BEND)
    assert truth.buffer(4).contains(line)
    assert line.length > 0.9 * truth.length


def test_a_canal_that_leaves_such_a_road_is_not_taken():
    step = last_step(radar(([(150, 150), (300, 210)], 9, -25.0), *walled(MAIN)))
    assert apart([road.line for road in step.roads], MAIN) < 4
    assert Stop.NOT_DARK in step.stops


def test_such_a_road_goes_on_across_a_mapped_one_and_ends_where_its_walls_do():
    road, known = [(0, 150), (250, 150)], LineString([(150, 0), (150, 300)])
    near, far = traced(radar(*walled(road)), known=[known])
    assert apart([near, far], road) < 15
    assert near.intersection(far).distance(known) < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_oversampled_speckle_has_no_cross_section(seed):
    assert not traced(as_image(np.abs(gaussian_filter(echo(backscatter(), seed), 1.2))), WINDOW)

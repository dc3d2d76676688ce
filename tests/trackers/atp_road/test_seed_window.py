import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import Polygon

from waytrace.errors import SeedError
from waytrace.imagery import Grid
from waytrace.imagery.ground import as_wkt
from waytrace.trackers.window import seed_window

PIXELS = Grid(1000, 1000)


@given(st.sampled_from(range(0, 360, 15)), st.floats(3, 30), st.floats(2.6, 6))
def test_the_window_runs_from_b_and_c_to_a_at_any_angle_and_in_either_order(degrees, width, ratio):
    way = np.exp(1j * np.radians(degrees))
    a, b, c = ((z.real + 500, z.imag + 500) for z in way * width * np.array([ratio, 0.5j, -0.5j]))
    window, swapped = seed_window(PIXELS, [a, b, c]), seed_window(PIXELS, [a, c, b])
    assert window.tip == pytest.approx(a)
    assert window.width_m == pytest.approx(width)
    assert Polygon(window.corners).area == pytest.approx(width * width * ratio)
    assert window.corners == pytest.approx(swapped.corners)
    assert not window.lengthened


def test_a_short_window_is_lengthened_towards_a():
    window = seed_window(PIXELS, [(503, 500), (500, 495), (500, 505)])
    assert window.lengthened
    assert window.tip == pytest.approx((525, 500))


def test_b_and_c_need_not_face_each_other():
    window = seed_window(PIXELS, [(540, 500), (497, 496), (503, 504)])
    assert window.width_m == pytest.approx(8, abs=0.6)


def test_the_window_is_a_rectangle_on_the_ground_in_degrees():
    grid = Grid(1000, 1000, (10, 2e-5, 0, 60, 0, -1e-5), as_wkt("EPSG:4326"))
    window = seed_window(grid, grid.to_map([(530, 530), (497, 503), (503, 497)]))
    first, second = np.diff(window.corners[:3], axis=0) @ grid.to_metres(window.base).T
    assert first @ second == pytest.approx(0, abs=0.01)
    assert window.width_m == pytest.approx(9.45, abs=0.05)


@pytest.mark.parametrize(
    ("clicks", "cause"),
    [
        ([(50, 50), (20, 50), (20, 51)], "1.0 px apart. Zoom in"),
        ([(20, 50)] * 3, "0.0 px apart"),
        ([(20, 50), (20, 45), (20, 55)], "in line"),
        ([(22, 90), (20, 45), (20, 55)], "in line"),
        ([(900, 500), (20, 100), (20, 900)], "too wide"),
    ],
)
def test_a_hopeless_window_is_explained(clicks, cause):
    with pytest.raises(SeedError, match=cause):
        seed_window(PIXELS, clicks)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from waytrace.errors import InputError
from waytrace.imagery import Grid, Window
from waytrace.imagery.ground import as_wkt

places, sides = st.integers(-40, 40), st.integers(0, 40)
windows = st.builds(Window, places, places, sides, sides)
points = st.lists(st.tuples(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4)), min_size=1, max_size=5).map(np.array)


@st.composite
def grids(draw):
    across, down, angle = draw(st.floats(0.1, 30)), draw(st.floats(0.1, 30)), draw(st.floats(-3.2, 3.2))
    down *= draw(st.sampled_from([-1, 1]))
    cos, sin = np.cos(angle), np.sin(angle)
    transform = (500_000.0, across * cos, -down * sin, 5_000_000.0, across * sin, down * cos)
    return Grid(draw(st.integers(1, 500)), draw(st.integers(1, 500)), transform, as_wkt("EPSG:32633"))


def pixels(window):
    return {(window.col + col, window.row + row) for col in range(window.width) for row in range(window.height)}


@given(windows, windows)
def test_clipping_keeps_the_pixels_in_both(first, second):
    assert pixels(first.clipped(second)) == pixels(first) & pixels(second)
    assert first.clipped(second).empty == (not pixels(first) & pixels(second))


@given(windows, st.integers(3, 32))
def test_tiles_cover_a_window_once_and_none_is_idle(window, size):
    parts = [pixels(tile.clipped(window)) for tile in window.tiles(size)]
    assert all(parts)
    assert sum(map(len, parts)) == len(set().union(*parts)) == len(pixels(window))


@given(points)
def test_the_window_around_points_is_the_smallest_that_holds_them(colrow):
    colrow = colrow.round(3)
    window = Window.around(colrow)
    assert window.contains(colrow).all()
    assert not window._replace(width=window.width - 1).contains(colrow).all()
    assert not window._replace(row=window.row + 1).contains(colrow).all()


@given(windows, st.integers(0, 9))
def test_a_window_finds_itself_in_a_larger_array(window, margin):
    outer = window.grown(margin)
    rows, cols = np.mgrid[outer.row : outer.row + outer.height, outer.col : outer.col + outer.width]
    assert set(zip(cols[window.within(outer)].ravel(), rows[window.within(outer)].ravel())) == pixels(window)


@given(grids(), points)
def test_pixels_and_map_coordinates_go_round_and_back(grid, colrow):
    assert grid.to_pixel(grid.to_map(colrow)) == pytest.approx(colrow, abs=1e-5)


@given(grids(), windows, st.floats(0.2, 8), st.floats(0.2, 8))
def test_cropping_and_scaling_move_no_ground(grid, window, across, down):
    assert grid.cropped(window).to_map((2, 3)) == pytest.approx(grid.to_map(window.origin + (2, 3)), abs=1e-6)
    assert grid.scaled(across, down).to_map((2, 3)) == pytest.approx(grid.to_map((2 * across, 3 * down)), abs=1e-6)
    assert grid.scaled(across, down).pixel_size_m() == pytest.approx(grid.pixel_size_m() * (across, down), rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "x", "y", "size", "metres"),
    [
        ("EPSG:4326", 10, 60, 1e-5, (0.558, 1.114)),
        ("EPSG:3857", 0, 8_399_738, 2, (1.003, 1.001)),
        ("EPSG:2263", 1_000_000, 200_000, 10, (3.048, 3.048)),
    ],
)
def test_a_pixel_is_measured_on_the_ground(crs, x, y, size, metres):
    assert Grid(2, 2, (x, size, 0, y, 0, -size), as_wkt(crs)).pixel_size_m() == pytest.approx(metres, abs=0.002)


def test_without_a_georeference_a_metre_is_one_of_the_users_pixels():
    assert Grid(9, 9).resolution_m() == 1
    assert Grid(9, 9).scaled(3, 3).resolution_m() == 3
    assert not Grid(9, 9).scaled(3, 3).has_scale


def test_a_wrong_crs_is_named():
    with pytest.raises(InputError, match="Check the layer's CRS"):
        Grid(2, 2, (500_000, 1, 0, 5_000_000, 0, -1), as_wkt("EPSG:4326")).resolution_m()

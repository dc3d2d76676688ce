"""Tan et al.'s own rules."""

import numpy as np
import pytest
from shapely.geometry import LineString

from waytrace.imagery import Grid, Image
from waytrace.imagery.source import ArraySource
from waytrace.trackers import trace
from waytrace.trackers.multi_circle.published import FAN, geometric_measure, passes_grey_check, texture_measure


def line_past_a_shadow(shadow_px):
    """Along a bright road of 10 px, with a shadow over it from x = 140."""
    pixels = np.random.default_rng(0).normal(90, 2, (120, 300)).astype(np.float32)
    pixels[55:65] += 110
    pixels[55:65, 140 : 140 + shadow_px] -= 180
    image = Image(ArraySource(pixels, Grid(300, 120)), "optical")
    (road,) = trace(image, image.grid.to_map([(60, 62)]), "multi-circle", rules="published")
    assert road.width_m == pytest.approx(10, abs=1)
    return image.grid.to_pixel(np.array(road.line.coords))


@pytest.mark.parametrize(("shadow_px", "longest_step"), [(0, 1), (30, 4)])
def test_the_step_is_one_width_and_grows_over_a_shadow(shadow_px, longest_step):
    points = line_past_a_shadow(shadow_px)
    assert LineString(points).hausdorff_distance(LineString([(0, 60), (300, 60)])) < 3
    assert np.hypot(*np.diff(points, axis=0).T).max() / 10 == pytest.approx(longest_step + 0.4, abs=0.7)


def test_the_grey_check_ends_the_road_at_a_shadow_of_over_five_widths():
    assert 125 < line_past_a_shadow(60)[:, 0].max() < 142


def test_the_grey_check_holds_the_mean_and_the_centre_to_a_sixteenth():
    references, circle = np.full((5, 50), 0.5), np.full(50, 0.5)
    assert passes_grey_check(circle + 0.06, references)
    assert not passes_grey_check(np.r_[0.5, circle[1:] + 0.07], references)
    assert not passes_grey_check(np.r_[0.57, circle[1:]], references)


def test_circles_are_correlated_pixel_by_pixel():
    rng = np.random.default_rng(0)
    reference = rng.random(50)
    shuffled = [rng.permutation(reference) for _ in range(5)]  # of the same mean and variance
    assert texture_measure(np.array([*shuffled, reference, 3 * reference]), reference).argmax() == 5


def test_flat_circles_tie_and_give_no_nan():
    assert texture_measure(np.full((7, 50), 0.5), np.full(50, 0.5)).tolist() == [0] * 7


def test_each_sequence_gives_its_share_of_the_length_to_the_nearest_circle():
    measure = geometric_measure(np.radians([2, -3, 19, 60]), np.array([10.0, 20, 30, 40]))
    assert {round(np.degrees(turn)): share for turn, share in zip(FAN, measure) if share} == pytest.approx(
        {0: 0.3, 20: 0.3}
    )

"""The paper's steps, one at a time."""

import numpy as np
import pytest

from waytrace.imagery import Image
from waytrace.imagery.edges import EdgesInBox, segment_sequences
from waytrace.imagery.smoothing import l0_smooth
from waytrace.imagery.source import ArraySource
from waytrace.network.lines import unit
from waytrace.synthetic import generate
from waytrace.trackers import Request
from waytrace.trackers.multi_circle.follow import FAN, step_length
from waytrace.trackers.multi_circle.matching import correlation, match
from waytrace.trackers.multi_circle.surface import Surface
from waytrace.trackers.multi_circle.templates import Memory, Pose, cut_templates
from waytrace.trackers.multi_circle.width import centred

SLOPE = np.radians(12)
MIDDLE = np.array([64.0, 64.0])


@pytest.fixture(scope="module")
def stripe():
    """A bright road 10 px wide through the middle, with noise."""
    rows, cols = np.mgrid[:128, :128] + 0.5 - 64
    cover = (5.5 - np.abs(rows * np.cos(SLOPE) - cols * np.sin(SLOPE))).clip(0, 1)
    return (0.2 + 0.5 * cover + np.random.default_rng(0).normal(0, 0.02, cover.shape)).astype(np.float32)


@pytest.fixture
def surface(stripe):
    return Surface(Image(ArraySource(stripe), "optical"), Request([MIDDLE]))


def test_l0_smoothing_flattens_noise_and_keeps_an_edge_sharp():
    step = np.tile(np.repeat([0.2, 0.7], 32), (64, 1))
    smooth = l0_smooth(step + np.random.default_rng(0).normal(0, 0.02, step.shape))
    assert smooth[:, 4:28].std() < 0.005
    assert (smooth[:, 32] - smooth[:, 31]).mean() > 0.47


def test_an_edge_with_a_short_break_is_one_sequence():
    grey = np.zeros((60, 120), np.float32)
    grey[30:, 10:58] = grey[30:, 62:110] = 1
    level = [row for row in segment_sequences(grey) if abs(np.sin(row[2])) < 0.1]
    assert [2 * row[3] for row in level] == pytest.approx([48, 48], abs=4)
    assert [row[4] for row in level] == pytest.approx([96, 96], abs=8)
    assert segment_sequences(np.zeros((40, 40))).shape == (0, 5)


def test_the_direction_is_the_longest_sequences_and_the_geometric_measure_peaks_there(stripe):
    edges = EdgesInBox.around(segment_sequences(stripe), MIDDLE[None], 10)
    assert edges.predicted(np.array([0.0]), np.radians(15)) == pytest.approx([SLOPE], abs=0.01)
    assert edges.predicted(np.array([np.pi]), np.radians(15)) == pytest.approx([np.pi + SLOPE], abs=0.01)
    assert edges.geometric_measure(FAN[None]).argmax() == 4


def test_the_start_moves_midway_between_the_edges(surface):
    pose = centred(surface, Pose(MIDDLE + 2 * unit(SLOPE + np.pi / 2), SLOPE, 9))
    assert pose.colrow == pytest.approx(MIDDLE, abs=0.3)
    assert pose.width_px == pytest.approx(10, abs=0.5)


def test_of_seven_circles_the_one_on_the_road_wins_and_one_off_it_fails(surface):
    memory = Memory(surface, Pose(MIDDLE, SLOPE, 10))
    odds = match(cut_templates(surface, MIDDLE + 20 * unit(SLOPE + FAN), SLOPE + FAN, 10), np.zeros(7), memory)
    assert odds.argmax() == 3
    assert odds[0] < 0 < odds[3]


def test_flat_patches_correlate_with_nothing():
    ridge = np.tile([0, 0, 1.0, 1, 0, 0], (3, 1))
    sections = np.stack([ridge, 1 - ridge, np.ones_like(ridge)], axis=-1)
    assert correlation(sections, ridge) == pytest.approx([1, -1, 0], abs=0.01)


def test_the_step_shrinks_in_a_bend_and_grows_where_the_road_is_hidden():
    assert step_length(0.6, 2, 10) < step_length(0, 2, 10) < step_length(0, -2, 10)


def test_clicks_at_another_scale_share_one_image_and_its_tiles():
    """The scale is a multiple of the pixel's size at the click, which differs a little from place to place."""
    image = generate(0, 256).image()
    clicks = image.grid.to_map([(10, 10), (240, 240)])
    sizes_m = [3 * image.grid.resolution_m(click) for click in clicks]
    first, second = (Surface(image, Request([click]), size_m) for click, size_m in zip(clicks, sizes_m))
    assert sizes_m[0] != sizes_m[1]
    assert first.image is second.image

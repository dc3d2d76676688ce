import cv2
import numpy as np
import pytest

from waytrace.imagery.radiometry import TONE_LIMITS
from waytrace.models.training.radar import simulate_sar


def street(height=96, width=96):
    road = np.zeros((height, width), bool)
    road[:, 40:48] = True
    tones = np.full((height, width, 3), (0.3, 0.45, 0.25), np.float32)
    tones[road] = 0.7
    return tones, road


@pytest.mark.parametrize("cover", ["street", "no road", "all road"])
def test_any_patch_gives_finite_tones_of_its_own_shape(cover):
    tones, road = street(50, 77)
    if cover != "street":
        tones[:], road[:] = 0, cover == "all road"
    for seed in range(15):
        tone = simulate_sar(tones, road, np.random.default_rng(seed))
        assert (tone.shape, tone.dtype) == (road.shape, np.float32)
        assert TONE_LIMITS[0] <= tone.min() < tone.max() <= TONE_LIMITS[1]


def test_a_seed_repeats_and_the_patch_is_left_alone():
    tones, road = street()
    first, second = (simulate_sar(tones, road, np.random.default_rng(3)) for _ in range(2))
    assert np.array_equal(first, second)
    assert np.array_equal(tones, street()[0])
    assert np.array_equal(road, street()[1])


def test_roads_are_dark_some_faintly_and_lie_under_their_label():
    tones, road = street()
    profiles = np.array([simulate_sar(tones, road, np.random.default_rng(seed)).mean(axis=0) for seed in range(60)])
    contrast = profiles[:, np.r_[33:39, 49:55]].mean(axis=1) - profiles[:, 40:48].mean(axis=1)
    assert 0.1 < np.median(contrast) < 0.3
    assert np.percentile(contrast, 10) < 0.12
    darkness = -np.convolve(profiles.mean(axis=0), np.ones(8), "valid")
    assert abs(darkness.argmax() - 40) <= 1


def test_speckle_is_correlated_between_neighbours_only():
    tones, road = street()
    correlations = []
    for seed in range(20):
        tone = simulate_sar(tones, road, np.random.default_rng(seed))
        grain = tone - cv2.GaussianBlur(tone, (0, 0), 3)
        correlations.append([np.mean(grain[lag:] * grain[:-lag]) / grain.var() for lag in (1, 4)])
    near, far = np.median(correlations, axis=0)
    assert 0.35 < near < 0.7
    assert abs(far) < 0.2

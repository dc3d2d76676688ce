import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from waytrace.errors import InputError
from waytrace.fusion import optical, sar
from waytrace.fusion.chain import trace_map
from waytrace.fusion.cues import cue_reach_px
from waytrace.fusion.decision import by_overlap, decide
from waytrace.fusion.median import any_median, rotated_median
from waytrace.fusion.pruning import keep_connected
from waytrace.fusion.reliability import optical_reliability, sar_reliability, usual_detail
from waytrace.fusion.segments import Segments
from waytrace.fusion.settings import SURE, FusionSettings
from waytrace.fusion.shift import estimate_shift, shift_between_images, shifted
from waytrace.fusion.stage import bounded
from waytrace.fusion.templates import Rectangle, rectangles
from waytrace.fusion.terrain import half_stretch_px, profile, reject_ridges
from waytrace.jobs import SILENT

SETTINGS = FusionSettings(road_width=15)  # pixels of 5 m
PUBLISHED = FusionSettings(road_width=15, rules="published")
NOISE = np.random.default_rng(0).random((160, 160), np.float32)


def drawn(*lines, size=160):
    """Roads three pixels wide."""
    mask = np.zeros((size, size), np.uint8)
    for start, end in lines:
        cv2.line(mask, start, end, 1, 2)
    return mask.astype(np.float32)


def through_the_middle(degrees):
    move = np.rint(200 * np.array([np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))])).astype(int)
    return drawn((tuple((80 - move).tolist()), tuple((80 + move).tolist())))


@given(st.floats(0, 179.9), st.floats(7, 60), st.floats(1, 6))
def test_the_template_is_a_correlation_with_its_kernel(degrees, length_px, width_px):
    template, image = Rectangle(degrees, length_px, width_px), NOISE[:100, :110]
    inner = (slice(template.reach_px, -template.reach_px),) * 2
    expected = ndimage.correlate(image, template.kernel())
    np.testing.assert_allclose(template.mean(image)[inner], expected[inner], atol=1e-5)


@pytest.mark.parametrize("template", rectangles(18, 37, 3), ids=lambda template: f"{template.degrees:g}")
def test_each_kernel_is_a_centred_rectangle_at_its_angle(template):
    kernel = template.kernel()
    south, east = np.mgrid[: len(kernel), : len(kernel)] - len(kernel) // 2
    cosine, sine = np.cos(np.radians(template.degrees)), np.sin(np.radians(template.degrees))
    along, across = east * cosine - south * sine, east * sine + south * cosine
    assert kernel.sum() == pytest.approx(1) and np.allclose(kernel, kernel[::-1, ::-1])
    assert np.sqrt(12 * (kernel * along**2).sum()) == pytest.approx(37, rel=0.2)
    assert np.sqrt(12 * (kernel * across**2).sum()) == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize("degrees", [0, 30, 90, 140])
def test_sar_features_give_a_dark_roads_direction_radiance_and_contrast(degrees):
    cues = sar.sar_cues(0.8 - 0.6 * through_the_middle(degrees), SETTINGS)[:, 80, 80]
    assert cues[sar.DIRECTION] == degrees
    assert cues[sar.RADIANCE] == pytest.approx(0.2, abs=0.12)
    assert cues[sar.CONTRAST] > 0.35 and cues[sar.FLANKS] > 0.4


def test_the_edge_of_a_dark_area_has_no_contrast_with_both_flanks():
    shore = np.where(np.arange(160)[:, None] < 80, 0.1, 0.8) * np.ones((160, 160), np.float32)
    cues = sar.sar_cues(shore.astype(np.float32), SETTINGS)
    assert np.nanmax(cues[sar.CONTRAST]) > 0.1 > 5 * np.nanmax(cues[sar.FLANKS])


def test_cues_are_the_same_to_the_bit_in_any_window():
    image = NOISE.copy()
    image[60:70, 50:90] = np.nan
    inner = (..., *(slice(cue_reach_px(SETTINGS), -cue_reach_px(SETTINGS)),) * 2)
    planes = np.stack([image, image.T, image])
    for cues, array in ((sar.sar_cues, image), (optical.optical_cues, planes)):
        whole, part = cues(array, SETTINGS), cues(array[..., 7:, 13:150], SETTINGS)
        np.testing.assert_array_equal(part[inner], whole[..., 7:, 13:150][inner])


def test_the_area_filter_counts_each_angle_apart():
    candidates, degrees = np.zeros((40, 60), bool), np.zeros((40, 60), np.float32)
    candidates[5:8, 5:25] = candidates[20:23, 5:25] = candidates[30:33, 5:10] = True
    degrees[5:8, 15:] = 170  # the neighbour of 0
    degrees[20:23] = np.arange(60) // 4 % 3 * 60
    assert np.flatnonzero(sar.large_at_one_angle(candidates, degrees, SETTINGS).any(axis=1)).tolist() == [5, 6, 7]


def test_saturation_and_ndwi_follow_their_definitions():
    assert optical.saturation(np.float32([[0.2, 0.4, 0], [0.2, 0.1, 0], [0.2, 0.2, 0]]))[:2] == pytest.approx([0, 0.75])
    assert optical.ndwi(np.float32([0.3, 0.1, 0]), np.float32([0.1, 0.3, 0])) == pytest.approx([0.5, -0.5, 0])


def test_regression_gives_the_slope_and_the_deviation_of_a_segment():
    segments = Segments(drawn(((10, 80), (150, 80))), 20)
    east_m = 5.0 * np.arange(160) * np.ones((160, 1))
    slope, deviation_m = profile(segments, 0.07 * east_m + 3 * (-1) ** np.arange(160), SETTINGS)
    middle = np.abs(segments.cols - 80) < 30
    assert slope[middle] == pytest.approx(0.07, abs=1e-3) and deviation_m[middle] == pytest.approx(3, abs=0.01)


def test_a_steep_branch_goes_and_the_level_road_it_leaves_stays():
    roads = drawn(((10, 40), (150, 40)), ((80, 40), (80, 150)))
    kept = reject_ridges(roads, np.arange(160.0)[:, None] * np.ones(160), 20, SETTINGS)  # 20 % to the south
    assert kept[40, 10:150].min() == 1 and kept[50:].max() == 0


def test_a_road_over_a_hill_is_rejected_only_by_the_published_rules():
    road, height_m = drawn(((5, 80), (155, 80))), 30 - 0.08 * 5 * np.abs(np.arange(160.0) - 80) * np.ones((160, 1))
    improved, published = (
        reject_ridges(road, height_m, half_stretch_px(30, how), how) for how in (SETTINGS, PUBLISHED)
    )
    assert improved[80, 10:150].min() == 1 and published[80, 60:100].max() == 0


def test_the_published_optical_roads_are_the_grey_dry_and_slender_pixels():
    bright, grey, river = (drawn(((0, row), (160, row))) for row in (50, 80, 110))
    grey[60:66, 77:83] = 1  # a roof
    cues = optical.optical_cues(np.stack([bright, 0.6 - 0.55 * (grey + river), river - 0.5]), PUBLISHED)
    cues = np.nan_to_num(cues, nan=1)
    thresholds = optical.OpticalThresholds(None, "grey", saturation=0.2, ndwi=0.1)
    assert optical.optical_roads(cues, thresholds, PUBLISHED)[0, [50, 63, 80, 110], 80].tolist() == [0, 0, 1, 0]


def test_only_the_improved_pruning_bridges_a_gap(valley):
    road, grid = drawn(((20, 80), (160, 80)), ((178, 80), (340, 80)), size=360), valley.grid
    layer = bounded(lambda window: road[window.within(grid.window)], grid)
    assert [len(trace_map(layer, grid, how, SILENT)) for how in (SETTINGS, PUBLISHED)] == [1, 2]


def test_an_uneven_segment_goes_but_not_where_the_dem_is_void():
    height_m = 15 * np.sin(np.arange(160.0) / 2) * np.ones((160, 1))
    height_m[:, 100:] = np.nan
    kept = reject_ridges(drawn(((10, 80), (150, 80))), height_m, 20, SETTINGS)
    assert kept[:, :90].max() == 0 and kept[80, 102:150].min() == 1


def test_the_overlap_rule_keeps_the_sar_segments_that_reach_the_threshold():
    radar = drawn(*(((20, row), (60, row)) for row in (30, 70, 110)))
    seen = drawn(((20, 30), (32, 30)), ((20, 70), (21, 70)), ((100, 20), (100, 90)))
    fused = by_overlap(radar, seen, 0.15)
    assert fused[[30, 70, 110], 50].tolist() == [1, 0, 0] and (fused >= seen).all()


def test_two_faint_answers_make_a_road_and_a_lone_map_stands():
    radar, seen = np.float32([0.42, 0.6, 1, np.nan, 0.6]), np.float32([0.42, 0, 0, 0.55, np.nan])
    fused = decide(radar, seen, SETTINGS)
    assert (fused >= SURE).tolist() == [True, False, True, True, True] and fused[3:] == pytest.approx([0.55, 0.6])


def test_sar_counts_fully_under_cloud_and_not_at_all_on_dark_ground():
    radar, seen = np.float32([0.6, 0.6, 1]), np.float32([0, 0, 0.3])
    assert (decide(radar, seen, SETTINGS, np.float32([[1, 1, 0], [1, 0, 1]])) >= SURE).tolist() == [0, 1, 0]


def test_cloud_and_dark_ground_are_unreliable_but_a_dark_field_and_a_road_are_not():
    picture = NOISE.copy()
    picture[35:75, 35:75], picture[90:130, 90:130] = 0.9, 0.05
    assert optical_reliability(picture, usual_detail([picture]))[[55, 110, 55], [55, 110, 110]] == pytest.approx(
        [0, 1, 1], abs=0.01
    )
    picture[54:57, 80:] = 0
    assert sar_reliability(picture, 0.5)[[110, 55], 110].tolist() == [0, 1]


def test_the_shift_between_images_is_found_whichever_is_bright():
    ground = cv2.GaussianBlur(NOISE, (0, 0), 1.5) * 5
    moving = 3 - ndimage.shift(ground, (2.5, -4), order=1, cval=np.nan)
    assert shift_between_images(moving, ground, 8) == pytest.approx((4, -2.5), abs=0.34)
    assert shift_between_images(NOISE, NOISE[::-1].copy(), 8) is None


@given(st.floats(-3.4, 3.4), st.floats(-3.4, 3.4))
def test_a_shift_is_found_to_a_third_of_a_pixel(col, row):
    fixed = cv2.GaussianBlur(drawn(((20, 30), (140, 50)), ((70, 20), (50, 140))), (0, 0), 1)
    moving = ndimage.shift(fixed, (-row, -col), order=1)
    found = estimate_shift([(moving, fixed)], 4)
    assert found == pytest.approx((col, row), abs=0.34)
    assert np.abs(shifted(moving, found) - fixed).max() < 0.3


def test_no_shift_is_claimed_between_maps_that_share_no_road():
    assert estimate_shift([(through_the_middle(0), through_the_middle(90))], 4) is None
    assert estimate_shift([(0 * NOISE, 0 * NOISE)], 4) is None


def test_the_rotated_median_is_the_union_of_weighted_medians():
    mask, settings = NOISE[:60, :60] > 0.6, FusionSettings(15, angles=4)
    low, high = bracket = np.zeros((2, 20, 20), bool)
    for template in rectangles(4, 19, 1.5):
        weights = np.rint(template.kernel() * 1e3).astype(int)
        views = np.lib.stride_tricks.sliding_window_view(np.pad(mask, template.reach_px), weights.shape)[20:40, 20:40]
        ranked = np.sort(np.repeat(views.reshape(20, 20, -1), weights.ravel(), axis=-1))
        bracket |= [ranked[..., round(share * weights.sum())] for share in (0.49, 0.51)]
    found = any_median(mask, settings)[20:40, 20:40]
    assert 0.1 < low.mean() <= high.mean() < 0.9 and (low <= found).all() and (found <= high).all()


def test_the_rotated_median_closes_a_break_and_drops_a_speck():
    filtered = rotated_median(drawn(((20, 80), (76, 80)), ((85, 80), (140, 80)), ((50, 40), (53, 40))), SETTINGS)
    assert filtered[80, 25:135].min() >= SURE > filtered[30:50, 40:60].max()


def test_pruning_drops_only_short_pieces_far_from_all_others():
    def line(row, length):
        return np.array([[0.0, row], [length, row]])

    lines = [line(0, 500), line(30, 70), line(300, 70), line(600, 200)]
    assert keep_connected(lines, SETTINGS).tolist() == [1, 1, 0, 1]
    assert keep_connected(lines, PUBLISHED).tolist() == [1, 1, 0, 0]
    assert keep_connected(lines[::2], PUBLISHED).tolist() == [1, 0]
    assert keep_connected(lines[1:2], SETTINGS).all() and keep_connected(lines[1:2], PUBLISHED).all()
    assert keep_connected([], SETTINGS).tolist() == []


@pytest.mark.parametrize("values", [{"road_width": 0}, {"road_width": np.nan}, {"angles": 1}, {"rule": "vote"}])
def test_a_setting_out_of_range_is_refused(values):
    with pytest.raises(InputError, match=r"Give a number|Choose from"):
        FusionSettings(**{"road_width": 10, **values})

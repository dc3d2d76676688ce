"""Cases worked out on paper. With no CRS, a map unit is a metre."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from shapely.geometry import LineString, MultiLineString

from waytrace.analysis import apls as apls_module
from waytrace.analysis.apls import control_points
from waytrace.analysis.density import density
from waytrace.analysis.evaluate import EvaluationSettings, evaluate
from waytrace.analysis.masks import evaluate_mask
from waytrace.analysis.polylines import Polylines
from waytrace.analysis.routes import noded
from waytrace.errors import InputError
from waytrace.imagery import Grid, Image
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.imagery.source import ArraySource
from waytrace.jobs import Feedback
from waytrace.synthetic import generate

SCORES = ("PRECISION", "RECALL", "F1", "QUALITY", "PIXEL_F1", "IOU", "APLS")
ROAD = [(0, 0), (100, 0)]
vertices = st.tuples(st.integers(0, 120), st.integers(0, 120))
maps = st.lists(st.lists(vertices, min_size=2, max_size=4, unique=True), min_size=1, max_size=4)


def measure(roads, reference, crs="", **settings):
    lines = ([LineString(line) for line in side] for side in (roads, reference))
    return evaluate(*lines, crs, EvaluationSettings(**settings), Feedback(warn=lambda message: None))


def town(x=0, blocks=4, side=100):
    across = [[(x, row * side), (x + blocks * side, row * side)] for row in range(blocks + 1)]
    return across + [[(x + column * side, 0), (x + column * side, blocks * side)] for column in range(blocks + 1)]


def edge_lengths(lines, tolerance=4):
    return sorted(noded(Polylines.of(np.array(line, float) for line in lines), tolerance).line_lengths.round(3))


def test_length_measures_of_a_half_found_road_and_a_false_one():
    # 3 m to the side with a tolerance of 5, the found line covers the reference for 4 m past its end.
    figures = measure([[(0, 3), (50, 3)], [(0, 40), (30, 40)]], [ROAD], tolerance_m=5).figures
    assert figures["PRECISION"] == approx(50 / 80) and figures["RECALL"] == approx(54 / 100)
    assert figures["F1"] == approx(2 * 0.625 * 0.54 / 1.165) and figures["QUALITY"] == approx(50 / (80 + 46))


def test_iou_of_two_parallel_roads():
    # Strips 10 m wide and 4 m apart share 6 m. Their round ends add one disc each, and share a lens.
    lens = 50 * np.arccos(0.4) - 2 * np.sqrt(84)
    figures = measure([[(0, 4), (2500, 4)]], [[(0, 0), (2500, 0)]], width_m=10).figures
    assert figures["IOU"] == approx((15000 + lens) / (50000 + 50 * np.pi - 15000 - lens), abs=1e-4)


@given(maps, maps, st.floats(1, 90))
def test_pixel_measures_of_lines_agree_with_an_overlay_in_each_cell_and_in_all(roads, reference, width):
    result = measure(roads, reference, width_m=width, cell_m=35)
    found, true = (MultiLineString(side).buffer(width / 2, 32) for side in (roads, reference))
    ground = found.union(true).convex_hull
    kinds = found & true, found - true, true - found, ground - found - true
    squares = result.cells.polygons(np.arange(len(result.cells)))
    expected = [[(kind & square).area for kind in kinds] for square in squares]
    assert result.confusion.T[:-1] == approx(np.array(expected), abs=0.4 * width)  # a buffer's arcs are polygons
    assert result.figures["OVERALL_ACCURACY"] == approx((kinds[0].area + kinds[3].area) / ground.area, abs=0.01)


@pytest.mark.parametrize("crs", ["", "EPSG:3857"])
def test_pixel_measures_of_a_mask_in_each_cell_and_in_all(crs):
    # The reference covers rows 45 to 54. The mask has six of them and two more, and only in the western cell.
    pixels, grid = np.zeros((100, 200), np.uint8), Grid(200, 100, (0, 1, 0, 100, 0, -1), crs and as_wkt(crs), None)
    pixels[49:57, :100] = 1
    settings = EvaluationSettings(width_m=10, cell_m=100)
    result = evaluate_mask(Image(ArraySource(pixels, grid)), 0.5, [LineString([(0, 50), (200, 50)])], settings)
    names = ("PIXEL_PRECISION", "PIXEL_RECALL", "PIXEL_F1", "OVERALL_ACCURACY", "IOU", "MEAN_IOU")
    expected = [0.75, 0.3, 3 / 7, 0.92, 3 / 11, (3 / 11 + 178 / 194) / 2]
    assert [result.figures[name] for name in names] == approx(expected)
    by_cell = [result.by_cell[field] for field in ("px_prec", "px_recall", "accuracy", "iou")]
    assert np.transpose(by_cell) == approx(
        np.array([[0.75, 0.6, 0.94, 0.5], [np.nan, 0, 0.9, 0]]), abs=0.002, nan_ok=True
    )


def test_distance_statistics_are_of_the_correct_points():
    figures = measure([[(0, 1), (20, 1)], [(30, -3), (50, -3)], [(60, 7), (70, 7)]], [ROAD]).figures
    assert (figures["POINTS"], figures["INCORRECT_POINTS"]) == (5, 1)
    assert [figures[f"DISTANCE_{name}"] for name in ("MIN", "MAX", "MEAN", "STD")] == approx([1, 3, 2, 1])


def test_apls_of_a_road_that_stops_halfway():
    # The reference's points at 0, 50 and 100 make three routes, and one survives. All of the map's do.
    result = measure([[(0, 0), (50, 0)]], [ROAD]).apls
    assert (result.of_reference.score, result.of_map.score, result.score) == approx((1 / 3, 1, 1 / 2))
    assert result.of_reference.lost_to_missing == approx(2 / 3)


def test_apls_of_a_detour():
    # With only the two ends as control points, a route of 80 m becomes one of 100 m.
    result = measure([[(0, 0), (40, 30), (80, 0)]], [[(0, 0), (80, 0)]], spacing_m=1000).apls
    assert (result.of_reference.score, result.of_map.score) == approx((1 - 20 / 80, 1 - 20 / 100))
    assert result.of_reference.lost_to_length == approx(0.25)


def test_apls_of_a_broken_road():
    result = measure([[(0, 0), (70, 0)], [(80, 0), (100, 0)]], [ROAD]).apls
    assert (result.of_reference.score, result.of_reference.lost_to_breaks) == approx((1 / 3, 2 / 3))


def test_of_two_roads_between_the_same_junctions_the_shorter_is_the_route():
    loop = [(40, 0), (50, 20), (60, 0)]
    assert measure([ROAD, loop], [ROAD]).apls.of_reference.score == approx(1)


@pytest.mark.parametrize(("offset", "score"), [(3.9, 1), (4.1, 0)])
def test_control_points_snap_within_four_metres(offset, score):
    assert measure([[(0, offset), (100, offset)]], [ROAD]).figures["APLS"] == approx(score)


@pytest.mark.parametrize(("length", "places"), [(30, [0, 30]), (40, [0, 20, 40]), (120, [0, 40, 80, 120])])
def test_control_points_are_evenly_spaced(length, places):
    assert control_points(Polylines.of([np.array([(0.0, 0), (length, 0)])]), 50) == approx(places)


def test_one_cut_in_a_bridge_lowers_apls_and_hardly_moves_f1():
    towns = town() + town(600)
    cut = [[(400, 200), (470, 200)], [(490, 200), (600, 200)]]
    figures = measure(towns + cut, [*towns, [(400, 200), (600, 200)]]).figures
    assert figures["F1"] > 0.999 and figures["APLS"] == approx(2 / 3, abs=0.01)  # half the routes cross the bridge


def test_a_sample_of_routes_gives_nearly_the_apls_of_all(monkeypatch):
    reference = town(blocks=12)
    pieces = [np.linspace(*line, 13)[at : at + 2] for line in reference for at in range(12)]
    roads = [piece for piece, keep in zip(pieces, np.random.default_rng(0).random(len(pieces)) > 0.25) if keep]
    exact = measure(roads, reference).apls
    monkeypatch.setattr(apls_module, "ROUTES", 0)
    sampled = measure(roads, reference).apls
    assert sampled.of_map.sampled and not exact.of_map.sampled and exact.of_reference.lost_to_length > 0.03
    assert sampled.score == approx(exact.score, abs=0.01)


@pytest.mark.parametrize(
    ("side_street", "lengths"),
    [
        ([(30, 50), (30, -20)], [20, 30, 50, 70]),  # crosses
        ([(30, 50), (30, -3)], [30, 50, 70]),  # overshoots
        ([(30, 50), (30, 3)], [30, 50, 70]),  # undershoots
        ([(30, 50), (30, 5)], [45, 100]),  # stays apart
        ([(103, 0), (150, 0)], [150]),  # carries on after a gap
        ([(20, 0), (60, 0)], [100]),  # is drawn twice
    ],
)
def test_noding(side_street, lengths):
    assert edge_lengths([ROAD, side_street]) == lengths


def test_noding_closes_a_ring_and_does_not_shrink_a_road_drawn_in_tiny_pieces():
    assert edge_lengths([[(0, 0), (50, 0), (50, 50), (0, 50), (0, 3)]]) == [200]
    assert edge_lengths([[(x, 0), (x + 1, 0)] for x in range(60)]) == [60]


@given(maps)
def test_a_map_against_itself_scores_one(roads):
    result = measure(roads, [line[::-1] for line in roads[::-1]])
    assert [result.figures[name] for name in SCORES[:-1]] == approx([1] * 6, abs=1e-3)
    assert measure(roads, roads).figures["APLS"] == approx(1)


@given(maps, maps, st.floats(0.5, 30))
def test_matched_lengths_agree_with_buffers_and_add_up_in_stretches_and_cells(roads, reference, tolerance):
    result = measure(roads, reference, tolerance_m=tolerance, cell_m=35)
    buffers = (MultiLineString(reference).buffer(tolerance * factor, 64) for factor in (0.99, 1.01))
    least, most = (sum(_length_inside(line, buffer) for line in roads) for buffer in buffers)
    assert least - 1e-4 <= result.roads.matched_m <= most + 1e-4
    drawn = sum(line.length for line, status, _ in result.stretches() if status != "missed")
    assert drawn == approx(result.figures["LENGTH"], abs=1e-3) == result.by_cell["length_m"].sum()
    assert all(0 <= result.figures[name] <= 1 for name in SCORES)


def _length_inside(line, area):
    return sum(LineString(pair).intersection(area).length for pair in zip(line, line[1:]))


def test_each_cell_has_its_own_accuracy():
    result = measure([[(0, 50), (145, 50)], [(210, 80), (240, 80)]], [[(0, 50), (200, 50)]], tolerance_m=5, cell_m=100)
    assert result.by_cell["f1"] == approx([1, 2 / 3, 0]) and result.by_cell["recall"] == approx(
        [1, 0.5, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        ("EPSG:4326", 15, 60),
        ("EPSG:3857", 15, 60),
        ("EPSG:2249", -71, 42),
        ("EPSG:4326", 179.9995, -17),
        ("EPSG:32633", 15, 45),
    ],
)
def test_results_are_in_ground_metres_in_any_crs(crs, lon, lat):
    move = transformer(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84", crs)
    roads, reference = [[(-50, 3), (0, 3)], [(100, 40), (130, 40)]], [[(-50, 0), (50, 0)]]
    result = measure(*([move(np.array(line)) for line in side] for side in (roads, reference)), crs, tolerance_m=5)
    assert result.figures == approx(measure(roads, reference, tolerance_m=5).figures, rel=2e-3, abs=1e-3)
    assert result.figures["REFERENCE_LENGTH"] == approx(100, abs=1e-3)


def test_density_shares_a_road_among_the_cells_that_it_crosses():
    cells, columns = density([LineString([(0, 100), (1000, 100)]), LineString([(200, 200), (800, 1000)])], "", 500)
    assert (cells.columns, cells.rows) == (2, 2)
    # The diagonal is 1000 m long. It passes y = 500 after 375 m, and x = 500 after 500 m.
    assert columns["density"] == approx(np.array([0.875, 0.5, 0.125, 0.5]) / 0.25)


def test_density_over_a_country_adds_up_to_the_length_on_the_ellipsoid():
    cells, columns = density([LineString([(100, 0), (130, 0)]), LineString([(100, 0), (100, 10)])], "EPSG:4326", 1e5)
    assert columns["length_km"].sum() == approx(30 * 111.3195 + 1105.855, abs=0.01)
    assert columns["area_km2"] == approx(np.full(len(cells), 1e4))


@pytest.mark.parametrize("roads", [[], [[(5000, 5000), (6000, 5000)]], [[(7, 7), (7, 7)]]])
def test_an_empty_or_distant_map_scores_zero(roads):
    result = measure(roads, [ROAD])
    assert [result.figures[name] for name in SCORES] == [0] * 7 and result.figures["DISTANCE_MEAN"] is None
    assert "missed" in [status for _, status, _ in result.stretches()] and not result.by_cell["f1"].any()


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        ([], {}, "reference has no lines"),
        ([[(0, 0), (5000, 5000)]], {"cell_m": 1}, "limit is 1,000,000"),
        ([[(0, 0), (1e12, 0)]], {}, "km of road"),
        ([[(500000, 5000000), (500100, 5000000)]], {"crs": "EPSG:4326"}, "CRS"),
        ([[(-120, 10), (-120, 11)]], {"crs": "EPSG:4326"}, "5,000 km"),
        ([ROAD], {"tolerance_m": 0}, "above zero"),
    ],
)
def test_what_cannot_be_measured_is_refused(reference, options, message):
    with pytest.raises(InputError, match=message):
        measure([[(0, 0), (1, 0)]], reference, **options)


@pytest.fixture(scope="module")
def scene():
    return generate(0, 256, roads=[[(0, 60), (256, 90)], [(100, 72), (120, 256)]], width_m=8, clutter=0)


def test_a_mask_matches_its_own_lines_and_the_reference_beyond_it_is_ignored(scene):
    beyond = LineString(scene.grid.to_map([(300, 0), (900, 0)]))
    figures = evaluate_mask(
        Image(ArraySource(scene.mask * 255, scene.grid)), 0.5, [*scene.roads, beyond], EvaluationSettings()
    ).figures
    assert figures["F1"] > 0.99 and figures["APLS"] > 0.95 and figures["IOU"] > 0.93


def test_a_masks_iou_counts_pixels_and_its_gap_is_not_bridged(scene):
    cut = scene.mask.astype(np.float32)
    cut[150:165] = np.nan
    figures = evaluate_mask(
        Image(ArraySource(cut, scene.grid)), 0.5, scene.roads, EvaluationSettings(width_m=8 * scene.grid.resolution_m())
    ).figures
    assert figures["IOU"] == approx(np.nansum(cut) / scene.mask.sum(), abs=1e-3) and figures["APLS"] < 0.85

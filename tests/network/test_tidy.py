from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis import core
from shapely.geometry import LineString, Point

from waytrace.editing.tidy import tidy
from waytrace.errors import InputError
from waytrace.imagery import open_image
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.network.lines import coordinates, resample, unit
from waytrace.synthetic import generate

UTM = as_wkt("EPSG:32633")
ORIGIN = np.array([500_000.0, 5_000_000.0])


def shaky(*corners, shake=0.5):
    points = resample(np.array(corners, float), 4.0)
    points[1:-1] += np.random.default_rng(len(points)).normal(0, shake, points[1:-1].shape)
    return LineString(points)


def tidied(*lines, **options):
    return [road and road.line for road in tidy([LineString(line) for line in lines], "", **options)]


def shared(lines):
    """How many lines have each vertex that several have."""
    counts = Counter(vertex for line in lines if line for vertex in set(line.coords))
    return {vertex: count for vertex, count in counts.items() if count > 1}


def test_a_shaky_straight_road_gets_two_vertices_and_a_corner_stays_sharp():
    straight, bent = tidied(shaky((0, 0), (300, 40)), shaky((0, 100), (150, 100), (150, 250)))
    assert coordinates(straight) == pytest.approx(np.array([(0, 0), (300, 40)]), abs=0.5)
    assert coordinates(bent) == pytest.approx(np.array([(0, 100), (150, 100), (150, 250)]), abs=0.7)


@pytest.mark.parametrize("tolerance_m", [0.2, 1, 4])
def test_a_bend_is_followed_as_closely_as_asked_and_no_closer(tolerance_m):
    arc = LineString(200 * unit(np.linspace(0, 2, 400)))
    (line,) = tidied(arc, tolerance_m=tolerance_m)
    assert tolerance_m / 5 < line.hausdorff_distance(arc) < 1.1 * tolerance_m


def test_a_coarse_roundabout_becomes_round_and_keeps_its_arms():
    ring = 15 * unit(np.linspace(0, 2 * np.pi, 9))
    ring[-1] = ring[0]
    lines = tidied(ring, [ring[0], (90, 0)], [ring[4], (-90, 0)])
    assert lines[0].is_closed and len(lines[0].coords) > 14
    assert np.ptp(np.hypot(*coordinates(lines[0]).T)) < 0.4
    assert list(shared(lines).values()) == [2, 2]


@pytest.mark.parametrize("miss", [-3, 0, 3])
def test_an_end_that_just_misses_a_road_joins_it_and_leaves_it_straight(miss):
    main, side = tidied(shaky((0, 0), (200, 0)), shaky((100, 90), (100, miss)))
    assert list(shared([main, side])) == [side.coords[-1]]
    assert len(main.coords) == 3 and main.length == pytest.approx(200, abs=0.05)


def test_two_offset_ts_become_a_crossroads_but_a_staggered_junction_stays():
    for offset, counts in ((5, [3]), (25, [2, 2])):
        lines = tidied([(0, 0), (200, 0)], [(100, 0), (100, 90)], [(100 + offset, 0), (100 + offset, -90)])
        assert list(shared(lines).values()) == counts


def test_rungs_and_doubles_go_and_carriageways_stay():
    rungs = [[(x, 0), (x, 12)] for x in (100, 140, 190)]
    lines = tidied([(0, 0), (400, 0)], [(400, 12), (0, 12)], *rungs, [(220, 1), (330, 1.5)])
    assert [line and list(line.coords) for line in lines] == [[(0, 0), (400, 0)], [(400, 12), (0, 12)], *[None] * 4]


def test_crossings_get_a_node_unless_the_layer_is_noded_or_they_are_bridges():
    crossing = [(0, 0), (100, 0), (200, 0)], [(50, -50), (50, 50)]
    assert list(shared(tidied(*crossing))) == [pytest.approx((50, 0))]
    assert not shared(tidied(*crossing, bridges={1})) and not shared(tidied(*crossing, join_crossings=False))
    roads = tidy([LineString(line) for line in (*crossing, [(100, 0), (100, 80)])], "")
    assert list(shared(road.line for road in roads)) == [(100, 0)]
    assert roads[0].overpasses == roads[1].overpasses == (pytest.approx((50, 0), abs=1.1),)


def test_a_ramp_stays_where_it_is_however_often_it_is_tidied():
    lines = [[(0, 0), (100, 0), (400, 0)], (100, 150) + 150 * unit(np.radians(np.linspace(-90, 10, 30)))]
    for _ in range(3):
        lines = tidied(*lines)
        assert list(shared(lines)) == [pytest.approx((100, 0), abs=0.5)]


def test_fixed_roads_stay_joined_to_the_last_bit():
    line = shaky((0, 0), (200, 0))
    fixed = [LineString([line.coords[index], (line.coords[index][0], 70)]) for index in (0, 20)]
    assert set(shared([*tidied(line, fixed=fixed), *fixed])) == {line.coords[0], line.coords[20]}


def test_clean_lines_in_degrees_come_back_unchanged():
    move = transformer(UTM, "EPSG:4326")
    shapes = [(0, 0), (100, 0), (200, 0), (260, 70)], [(100, 0), (100, -80), (170, -80)]
    lines = [LineString(move(ORIGIN + shape)) for shape in shapes]
    assert [road.line for road in tidy(lines, as_wkt("EPSG:4326"))] == lines


@given(st.lists(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), min_size=2, max_size=5), max_size=6))
def test_any_scribble_gives_finite_lines_near_it(scribbles):
    lines = [LineString(ORIGIN + points) for points in scribbles]
    for line, road in zip(lines, tidy(lines, UTM), strict=True):
        assert road is None or max(line.distance(Point(xy)) for xy in road.line.coords) < 21


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ([(0, 0), (4e6, 0)], {}, "one district at a time"),
        ([(15, 50), (15.01, 50)], {}, "Set its CRS"),
        ([(0, 0), (90, 0)], {"tolerance_m": -1}, "above zero"),
    ],
)
def test_unusable_input_is_refused(line, options, message):
    with pytest.raises(InputError, match=message):
        tidied(line, **options)


def test_the_algorithm_keeps_attributes_parts_heights_and_empty_features(run_algorithm, tmp_path):
    layer = core.QgsVectorLayer("MultiLineStringZ?crs=EPSG:32633&field=name:string&field=bridge:string", "", "memory")
    rows = {
        "MultiLineStringZ ((0 0 10, 50 0.3 15, 100 0 20), (0 90 1, 80 90 2))": ["Nádražní", "no"],
        "MultiLineStringZ ((30 -40 5, 30 40 5))": ["High Street", "yes"],
        "": ["no shape", "no"],
    }
    for wkt, values in rows.items():
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        layer.dataProvider().addFeature(feature)
    results = run_algorithm("tidy", INPUT=layer, OUTPUT=tmp_path / "tidy.gpkg", OVERPASSES="TEMPORARY_OUTPUT")
    features = list(core.QgsVectorLayer(results["OUTPUT"]).getFeatures())
    assert [feature.attributes()[1:] for feature in features] == list(rows.values())
    assert [vertex.z() for vertex in features[0].geometry().vertices()] == pytest.approx([10, 20, 1, 2], abs=0.01)
    assert results["OVERPASSES"].featureCount() == 1


def test_with_an_image_lines_move_to_the_middle_of_their_roads(run_algorithm, make_layer, tmp_path):
    scene = generate(seed=1, size_px=320, clutter=0)
    path = scene.write(tmp_path)["optical"]
    true = max(scene.roads, key=lambda line: line.length)
    beside = true.parallel_offset(4, "left")
    crs = core.QgsCoordinateReferenceSystem.fromWkt(open_image(path).grid.crs).authid()
    (feature,) = run_algorithm("tidy", INPUT=make_layer("LineString", crs, [beside]), IMAGE=path)[
        "OUTPUT"
    ].getFeatures()
    points = resample(np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]), 5.0)
    assert np.median([true.distance(Point(xy)) for xy in points]) < 1.2


def test_an_image_does_not_pull_two_carriageways_on_to_one_road():
    scene = generate(seed=1, size_px=320, roads=[[(0, 160), (320, 160)]], clutter=0)
    drawn = [(20, 155.5), (300, 155.5)], [(20, 164.5), (150, 164.5), (300, 164.5)], [(150, 164.5), (150, 280)]
    lines = [LineString(scene.grid.to_map(line)) for line in drawn]
    north, south, side = (road.line for road in tidy(lines, scene.grid.crs, scene.image()))
    assert north.distance(south) > 8 and list(shared([south, side])) == [side.coords[0]]

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from shapely import wkt
from shapely.geometry import LineString, Point

from waytrace.errors import ImageError
from waytrace.imagery import open_image
from waytrace.imagery.ground import transformer
from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate
from waytrace.trackers import trace

UTM, ATP_ROAD = "EPSG:32633", 2
MAIN, SIDE = [(0, 100), (256, 100)], [(150, 100), (150, 256)]


@pytest.fixture(scope="module")
def scene():
    return generate(1, 256, roads=[MAIN, SIDE], clutter=0.3)


@pytest.fixture(scope="module")
def files(scene, tmp_path_factory):
    return scene.write(tmp_path_factory.mktemp("scene"))


@pytest.fixture
def seeds(scene, make_layer):
    def make(*clicks, crs=UTM):
        places = [transformer(UTM, crs)(scene.grid.to_map(seed)) for seed in clicks]
        shapes = [Point(xy[0]) if len(xy) == 1 else LineString(xy) for xy in places]
        return make_layer(shapes[0].geom_type, crs, [shape.wkt for shape in shapes])

    return make


@pytest.fixture
def atp(run_algorithm, files):
    def run(**parameters):
        return lines(run_algorithm("trace", INPUT=files["sar"], METHOD=ATP_ROAD, **parameters)["OUTPUT"])

    return run


def lines(layer):
    return [wkt.loads(feature.geometry().asWkt()) for feature in layer.getFeatures()]


def length_on(found, road):
    return sum(line.intersection(road.buffer(4)).length for line in found)


def test_a_window_in_another_crs_gives_the_network_with_its_fields(
    run_algorithm, scene, files, seeds, feedback, tmp_path
):
    window = seeds([(70, 100), (50, 96), (50, 104)], crs="EPSG:4326")
    results = run_algorithm("trace", INPUT=files["sar"], SEEDS=window, METHOD=ATP_ROAD, OUTPUT=tmp_path / "roads.gpkg")
    layer = QgsVectorLayer(results["OUTPUT"])
    assert layer.crs().authid() == UTM
    assert all(length_on(lines(layer), road) > 0.9 * road.length for road in scene.roads)
    assert all(f["method"] == "atp-road" and 6 < f["width"] < 10 for f in layer.getFeatures())
    assert any("guessed as sar" in text for text in feedback.infos)
    assert feedback.progresses == sorted(feedback.progresses)


@pytest.mark.parametrize(("method", "name"), [({}, "auto"), ({"METHOD": 1}, "multi-circle")])
def test_a_point_is_one_click(run_algorithm, scene, files, seeds, method, name):
    layer = run_algorithm("trace", INPUT=files["optical"], SEEDS=seeds([(60, 100)]), **method)["OUTPUT"]
    assert length_on(lines(layer), scene.roads[0]) > 150
    assert {feature["method"] for feature in layer.getFeatures()} == {name}


def test_a_probability_raster_stands_in_for_the_model(run_algorithm, scene, files, seeds, tmp_path):
    only_the_west = scene.mask * (np.arange(256) < 110).astype(np.float32)
    options = {"INPUT": files["optical"], "SEEDS": seeds([(60, 100)])}
    options["PROBABILITY"] = write_raster(tmp_path / "probability.tif", only_the_west, scene.grid)
    assert 80 < sum(line.length for line in lines(run_algorithm("trace", **options)["OUTPUT"])) < 140
    with pytest.raises(QgsProcessingException, match="Leave one of them out"):
        run_algorithm("trace", MODEL=files["mask"], **options)


def test_each_seed_sees_the_roads_of_those_before_it(atp, scene, seeds, feedback):
    main, side = atp(SEEDS=seeds([(60, 100)], [(200, 100)], [(150, 200)]), BRANCHES=False)
    assert main.length == pytest.approx(256, abs=8)
    assert main.distance(side) < 1e-3
    assert any("Seed 2" in text and "mapped already" in text for text in feedback.warnings)


def test_known_roads_and_the_reach_limit_the_trace(atp, scene, seeds, make_layer):
    known = make_layer("LineString", UTM, [scene.roads[0].wkt])
    (side,) = atp(SEEDS=seeds([(150, 140)]), KNOWN=known, REACH=70, ROAD_WIDTH=8)
    assert side.length == pytest.approx(110, abs=5)


def test_bad_seeds_are_reported_and_the_rest_go_on(run_algorithm, scene, files, seeds, feedback):
    off, narrow = [(900, 100), (880, 96), (880, 104)], [(70, 100), (50, 100), (50, 100.5)]
    layer = seeds(off, narrow, [(0, 0), (1, 1), (2, 2), (3, 5)], [(70, 100), (50, 96), (50, 104)])
    results = run_algorithm("trace", INPUT=files["sar"], SEEDS=layer, METHOD=ATP_ROAD)
    assert results["FAILED"] == 3
    assert length_on(lines(results["OUTPUT"]), scene.roads[0]) > 230
    for text, cause in zip(feedback.warnings, ("outside", "px apart", "4 vertices")):
        assert cause in text


def test_no_seeds_are_refused(atp, make_layer):
    with pytest.raises(QgsProcessingException, match="seed layer is empty"):
        atp(SEEDS=make_layer("Point", UTM, []))


def test_pois_with_swapped_axes_get_a_warning_and_tracking_goes_on(atp, scene, seeds, feedback, tmp_path):
    (lon, lat), path = transformer(UTM, "EPSG:4326")(scene.grid.to_map([(150, 100)]))[0], tmp_path / "pois.csv"
    path.write_text(f"lon,lat\n{lat},{lon}\n")
    assert len(atp(SEEDS=seeds([(60, 100)]), POIS=path)) == 2
    assert ["axes are swapped" in text for text in feedback.warnings] == [True]


def test_cancelling_leaves_no_file(run_algorithm, files, seeds, feedback, tmp_path):
    feedback.cancel_at = 10
    layer = seeds([(60, 100)], [(150, 200)])
    run_algorithm("trace", INPUT=files["sar"], SEEDS=layer, METHOD=ATP_ROAD, OUTPUT=tmp_path / "roads.gpkg")
    assert not list(tmp_path.iterdir())


def test_a_second_image_carries_a_road_over_a_hole_in_the_first(run_algorithm, scene, files, seeds, tmp_path):
    holed = scene.optical.clip(1)
    holed[:, 60:140, 40:130] = 0
    image = write_raster(tmp_path / "holed.tif", holed, scene.grid, nodata=0)
    found = lines(run_algorithm("trace", INPUT=image, SECOND_IMAGE=files["sar"], SEEDS=seeds([(80, 100)]))["OUTPUT"])
    assert length_on(found, scene.roads[0]) > 240


def test_the_published_rules_are_a_choice(atp, scene, seeds):
    window = seeds([(70, 100), (50, 96), (50, 104)])
    (improved,), (published,) = (atp(SEEDS=window, BRANCHES=False, RULES=rules) for rules in (0, 1))
    assert length_on([published], scene.roads[0]) > 100
    assert len(published.coords) > published.length / 11 > len(improved.coords)  # a vertex for each step


def test_the_bands_are_a_choice(run_algorithm, scene, seeds, tmp_path):
    speckle = np.random.default_rng(0).rayleigh(100, (256, 256)).astype(np.float32)
    path = write_raster(tmp_path / "two.tif", np.stack([speckle, speckle * (1 - 0.7 * scene.mask)]), scene.grid)
    image, click = open_image(path, "sar"), scene.grid.to_map([(60, 100)])
    for band, count in ((1, 0), (2, 2)):
        results = run_algorithm("trace", INPUT=path, SEEDS=seeds([(60, 100)]), METHOD=ATP_ROAD, SENSOR=2, BANDS=[band])
        assert len(lines(results["OUTPUT"])) == len(trace(image, click, "atp-road", bands=[band])) == count
    with pytest.raises(ImageError, match="no band 3"):
        trace(image, click, bands=[3])

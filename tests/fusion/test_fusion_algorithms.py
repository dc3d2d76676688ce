import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from shapely import wkt
from shapely.geometry import box

from waytrace.fusion.chain import fuse
from waytrace.fusion.settings import FusionSettings
from waytrace.imagery import open_image
from waytrace.imagery.writing import write_raster


def lines_of(layer):
    return [wkt.loads(feature.geometry().asWkt()) for feature in layer.getFeatures()]


@pytest.fixture
def inputs(valley_files):
    return {name.upper(): path for name, path in valley_files.items()}


def test_fuse_writes_a_mask_on_the_images_grid_and_lines_with_sources(run_algorithm, inputs, valley, lengths, feedback):
    result = run_algorithm("fuse", **inputs, ROAD_WIDTH=20, LINES="memory:")
    mask = open_image(result["OUTPUT"], "optical")
    assert (mask.grid.window, mask.grid.transform) == (valley.grid.window, valley.grid.transform)
    assert mask.values.sample(valley.grid.to_pixel(valley.roads[0].coords[2:-2])).min() > 0.5
    assert lengths(lines_of(result["LINES"])) == pytest.approx([1, 0, 0], abs=0.03)
    assert {feature["sources"] for feature in result["LINES"].getFeatures()} == {"sar+optical"}
    assert feedback.progresses == sorted(feedback.progresses) and not feedback.warnings


def test_the_stages_in_a_row_give_what_fuse_gives(run_algorithm, inputs, valley_roads):
    def stage(name, **parameters):
        return run_algorithm(name, ROAD_WIDTH=20, **parameters)

    radar = stage("sarroads", INPUT=inputs["SAR"], FEATURES="TEMPORARY_OUTPUT", RELIABILITY="TEMPORARY_OUTPUT")
    seen = stage("opticalroads", INPUT=inputs["OPTICAL"], WATER="TEMPORARY_OUTPUT", RELIABILITY="TEMPORARY_OUTPUT")
    aligned = stage("alignroads", INPUT=radar["OUTPUT"], REFERENCE=seen["OUTPUT"])
    weights = {"SAR_RELIABILITY": radar["RELIABILITY"], "OPTICAL_RELIABILITY": seen["RELIABILITY"]}
    roads = stage("fusemasks", SAR=aligned["OUTPUT"], OPTICAL=seen["OUTPUT"], WATER=seen["WATER"], **weights)["OUTPUT"]
    roads = stage("rejectridges", INPUT=roads, DEM=inputs["DEM"])["OUTPUT"]
    roads = stage("rotatedmedian", INPUT=roads)["OUTPUT"]
    lines = lines_of(stage("pruneroads", INPUT=roads, LINES="memory:")["LINES"])
    assert len(lines) == len(valley_roads)
    assert all(min(line.hausdorff_distance(road.line) for road in valley_roads) < 7 for line in lines)
    assert aligned["SHIFT_EAST"] < -3  # the shadows lie east of the crests
    assert np.unique(gdal.Open(radar["FEATURES"]).ReadAsArray()[0]).tolist() == list(range(0, 180, 10))


def test_one_switch_runs_the_published_chain(run_algorithm, inputs, valley):
    lines = lines_of(run_algorithm("fuse", **inputs, ROAD_WIDTH=20, RULES=1, LINES="memory:")["LINES"])
    roads, _ = fuse(*map(valley.image, ("sar", "optical", "dem")), FusionSettings(20, rules="published"))
    assert [line.length for line in lines] == pytest.approx([road.line.length for road in roads])


def test_an_extent_limits_the_mask_and_the_lines(run_algorithm, inputs, valley, valley_roads):
    (left, top), (right, bottom) = valley.grid.to_map([(0, 100), (240, 300)])
    extent = f"{left},{right},{bottom},{top} [EPSG:32633]"
    result, area = run_algorithm("fuse", **inputs, EXTENT=extent, LINES="memory:"), box(left, bottom, right, top)
    lines, inside = lines_of(result["LINES"]), sum(road.line.intersection(area).length for road in valley_roads)
    assert open_image(result["OUTPUT"], "optical").grid.window[2:] == (240, 200)
    assert all(line.within(area.buffer(5)) for line in lines)
    assert sum(line.length for line in lines) == pytest.approx(inside, rel=0.15)


def test_the_decision_takes_any_two_masks(run_algorithm, valley, tmp_path):
    fine, coarse = np.zeros((360, 360), np.uint8), np.zeros((180, 180), np.float32)
    fine[100:104, 40:200] = fine[200:204, 40:200] = 255
    coarse[50:52, 20:50] = 0.9
    masks = {
        "SAR": write_raster(tmp_path / "fine.tif", fine, valley.grid),
        "OPTICAL": write_raster(tmp_path / "coarse.tif", coarse, valley.grid.scaled(2, 2)),
    }
    for rule, expected in ((0, [True, True]), (1, [True, False])):
        fused = open_image(run_algorithm("fusemasks", **masks, ROAD_WIDTH=20, RULE=rule)["OUTPUT"], "optical")
        places = fused.grid.to_pixel(valley.grid.to_map([(120, 102), (120, 202)]))
        assert (fused.values.sample(places)[0] > 0.5).tolist() == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"BANDS": [3, 2, 1, 9]}, "has no band 9"),
        ({"SAR_BAND": [2]}, "has no band 2"),
        ({"ROAD_WIDTH": 2}, "narrower than a pixel"),
        ({"RULES": 1, "MODELS": True}, "has no model"),
        ({"EXTENT": "0,9,0,9 [EPSG:32633]"}, "extent lies outside"),
        ({"ROAD_WIDTH": 0}, "Road width"),
        ({"SAR": None, "OPTICAL": None}, "Give a SAR image"),
    ],
)
def test_a_refused_run_names_the_cause_and_writes_nothing(run_algorithm, inputs, tmp_path, change, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run_algorithm("fuse", **{**inputs, **change}, OUTPUT=tmp_path / "mask.tif", LINES=tmp_path / "roads.gpkg")
    assert list(tmp_path.iterdir()) == []


def test_imagery_is_refused_as_a_road_map(run_algorithm, inputs):
    with pytest.raises(QgsProcessingException, match="no road map"):
        run_algorithm("rotatedmedian", INPUT=inputs["OPTICAL"])


def test_a_cancelled_run_leaves_the_old_file(run_algorithm, inputs, tmp_path, feedback):
    (tmp_path / "mask.tif").write_text("old")
    feedback.cancel_at = 95
    run_algorithm("fuse", SAR=inputs["SAR"], OUTPUT=tmp_path / "mask.tif", LINES=tmp_path / "roads.gpkg")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("mask.tif", "old")]

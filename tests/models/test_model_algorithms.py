import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from shapely import wkt
from shapely.ops import unary_union

from waytrace.imagery import Window, open_image
from waytrace.imagery.writing import write_raster
from waytrace.models.patches import open_patch


def agreement(layer, town):
    found = unary_union([wkt.loads(feature.geometry().asWkt()) for feature in layer.getFeatures()])
    truth = unary_union(town.roads)
    return min(a.intersection(b.buffer(4)).length / a.length for a, b in ((found, truth), (truth, found)))


def test_extract_is_segment_then_centrelines(run_algorithm, town, town_files, feedback):
    probability = run_algorithm("segment", INPUT=town_files["optical"])["OUTPUT"]
    assert open_image(probability).grid.transform == town.grid.transform
    in_two = run_algorithm("centrelines", INPUT=probability)["OUTPUT"]
    in_one = run_algorithm("extract", INPUT=town_files["optical"])["OUTPUT"]
    assert agreement(in_one, town) > 0.85
    assert agreement(in_two, town) == pytest.approx(agreement(in_one, town), abs=0.01)
    assert all(3 < road["width"] < 15 and 0 < road["confidence"] <= 1 for road in in_one.getFeatures())
    assert any("Running on the" in line for line in feedback.infos)


@pytest.mark.parametrize("top", [1, 255])
def test_centrelines_of_a_mask(run_algorithm, town, tmp_path, top):
    mask = write_raster(tmp_path / "mask.tif", town.mask * np.uint8(top), town.grid, nodata=0)
    assert agreement(run_algorithm("centrelines", INPUT=mask)["OUTPUT"], town) > 0.97


def test_an_image_is_no_mask(run_algorithm, town_files):
    with pytest.raises(QgsProcessingException, match="Extract roads"):
        run_algorithm("centrelines", INPUT=town_files["optical"])


def test_training_tiles_are_registered_and_split_by_area(run_algorithm, town, town_files, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "roads.gpkg"), str(town_files["roads"]), dstSRS="EPSG:4326")
    inputs = {"INPUT": town_files["optical"], "SAR": town_files["sar"], "ROADS": tmp_path / "roads.gpkg"}
    result = run_algorithm("trainingtiles", **inputs, WIDTH_FIELD="width", TILE_SIZE=80, OUTPUT=tmp_path / "tiles")
    scene, columns, errors, road = open_image(town_files["optical"]), {"train": [], "val": []}, 0, 0
    for path in (tmp_path / "tiles").glob("*/*[0-9].tif"):
        patch = open_patch(path, None)
        window = Window(*np.rint(town.grid.to_pixel(patch.grid.to_map((0, 0)))).astype(int).tolist(), 80, 80)
        place = window.within(town.grid.window)
        np.testing.assert_allclose(patch.tone.read(patch.grid.window), scene.tone.read(window), atol=1e-5)
        np.testing.assert_array_equal(gdal.Open(str(path.parent / "sar" / path.name)).ReadAsArray(), town.sar[place])
        errors += (gdal.Open(str(path.with_suffix(".mask.tif"))).ReadAsArray() != town.mask[place]).sum()
        road += town.mask[place].sum()
        columns[path.parent.name].append(window.col)
    assert [len(columns["train"]), len(columns["val"])] == [result["TRAIN_COUNT"], result["VAL_COUNT"]]
    assert max(columns["train"]) <= min(columns["val"])
    assert errors < 0.1 * road
    with pytest.raises(QgsProcessingException, match="not an empty folder"):
        run_algorithm("trainingtiles", **inputs, OUTPUT=tmp_path / "tiles")


def test_cancelled_training_tiles_leave_nothing(run_algorithm, town_files, tmp_path, feedback):
    feedback.cancel_at = 50
    run_algorithm(
        "trainingtiles", INPUT=town_files["optical"], ROADS=town_files["roads"], TILE_SIZE=64, OUTPUT=tmp_path / "t"
    )
    assert not list(tmp_path.iterdir())


def test_roads_off_the_image_are_explained(run_algorithm, town_files, make_layer):
    roads = make_layer("LineString", "EPSG:32633", ["LINESTRING(0 0, 100 100)"])
    with pytest.raises(QgsProcessingException, match="No road lies on"):
        run_algorithm("trainingtiles", INPUT=town_files["optical"], ROADS=roads)

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from waytrace.errors import InputError
from waytrace.imagery.datums import from_wgs84
from waytrace.imagery.ground import transformer
from waytrace.layers.pois import holds_pois, read_pois
from waytrace.synthetic import generate

UTM = "EPSG:32651"
BLOCK = np.array([(0, 0), (300, 0), (0, 200), (300, 200)]) + np.array([350_000.0, 3_457_000.0])
DUPLICATED = np.vstack([BLOCK, BLOCK + 8, BLOCK - 8])
DEGREES = transformer(UTM, "EPSG:4326")(DUPLICATED)


def as_wkts(points):
    return [f"POINT ({x} {y})" for x, y in points]


def points_of(layer):
    return np.array([tuple(feature.geometry().asPoint()) for feature in layer.getFeatures()])


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_points_in_any_crs_are_thinned_and_linked_in_ground_metres(run_algorithm, make_layer, crs):
    points = transformer(UTM, crs)(DUPLICATED)
    results = run_algorithm("preparepois", INPUT=make_layer("Point", crs, as_wkts(points)), LINKS="TEMPORARY_OUTPUT")
    assert results["OUTPUT"].crs().authid() == crs
    assert points_of(results["OUTPUT"]) == pytest.approx(points[:4], rel=1e-9)
    links = {(f["from_poi"], f["to_poi"]): f["length"] for f in results["LINKS"].getFeatures()}
    assert links == pytest.approx({(1, 2): 300, (1, 3): 200, (2, 4): 200, (3, 4): 300}, rel=0.005)


def test_a_chinese_csv_is_read_and_corrected(run_algorithm, tmp_path):
    rows = "".join(f"路口;{lon:.8f};{lat:.8f}\n".replace(".", ",") for lon, lat in from_wgs84(DEGREES, "gcj02"))
    (tmp_path / "路口.csv").write_bytes(f"名称;经度;纬度\n{rows}".encode("gbk"))
    kept = run_algorithm("preparepois", INPUT=tmp_path / "路口.csv", POI_DATUM=1)["OUTPUT"]
    assert kept.crs().authid() == "EPSG:4326"
    assert points_of(kept) == pytest.approx(DEGREES[:4], abs=1e-6)


def test_links_are_checked_against_an_image(run_algorithm, make_layer, tmp_path):
    scene = generate(0, 256, roads=[[(0, 40), (256, 40)]], clutter=0.5)
    pois = make_layer("Point", "EPSG:32633", as_wkts(scene.grid.to_map([(30, 46), (220, 35), (30, 220)])))
    results = run_algorithm("preparepois", INPUT=pois, SAR=scene.write(tmp_path)["sar"], LINKS="TEMPORARY_OUTPUT")
    on_road = {(f["from_poi"], f["to_poi"]): f["on_road"] for f in results["LINKS"].getFeatures()}
    assert on_road.pop((1, 2)) == 1
    assert set(on_road.values()) == {0}


@pytest.mark.parametrize(("points", "cause"), [([], "no points"), (DEGREES[:, ::-1], "not swapped")])
def test_unusable_points_are_refused(run_algorithm, make_layer, points, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run_algorithm("preparepois", INPUT=make_layer("Point", "EPSG:4326", as_wkts(points)))


def test_multipoints_tables_and_text_layers_all_hold_pois(qgis_app, make_layer, tmp_path):
    path = tmp_path / "pois.csv"
    path.write_text("lon;lat\n1,5;2\n3,5;4\n")
    layers = [
        make_layer("MultiPointZ", "EPSG:4326", ["MULTIPOINT Z ((1.5 2 9), (3.5 4 9))", ""]),
        make_layer("None", "", ["", ""], Latitude=[2, 4], Longitude=[1.5, 3.5]),
        QgsVectorLayer(str(path), "opened"),
        # Told nothing of the decimal commas, QGIS itself makes no points of this one.
        QgsVectorLayer(f"{path.as_uri()}?delimiter=;&xField=lon&yField=lat&crs=EPSG:4326", "text", "delimitedtext"),
    ]
    for layer in layers:
        assert holds_pois(layer)
        assert read_pois(layer).points.tolist() == [[1.5, 2], [3.5, 4]]


def test_lines_are_no_pois(qgis_app, make_layer):
    layer = make_layer("LineString", UTM, ["LINESTRING (0 0, 1 1)"])
    assert not holds_pois(layer)
    with pytest.raises(InputError, match="Choose a point layer"):
        read_pois(layer)

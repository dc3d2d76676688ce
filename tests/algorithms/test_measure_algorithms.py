from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from qgis import core, processing
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer
from shapely.geometry import LineString, box

from waytrace.imagery.ground import transformer
from waytrace.synthetic import generate

UTM = "EPSG:32633"
ORIGIN = np.array([500_000, 5_000_000])
MARKUP = "<b>R&D $x^{$ 道路</b>"


@pytest.fixture
def roads(make_layer):
    def make(*lines, crs=UTM):
        return make_layer("LineString", crs, [LineString(transformer(UTM, crs)(ORIGIN + line)) for line in lines])

    return make


@pytest.fixture
def grid(make_layer):
    squares = [box(x, y, x + 1, y + 1) for y in range(6) for x in range(6)]
    slope = np.arange(36) % 6
    f1 = [None, *(0.9 - 0.1 * slope + np.random.default_rng(0).normal(0, 0.01, 36))[1:]]
    return make_layer("Polygon", UTM, squares, f1=f1, flat=[2] * 36, twice=2 * slope, **{MARKUP: slope})


def test_layers_in_two_crss_give_figures_stretches_a_grid_and_a_report(run_algorithm, roads, tmp_path):
    found = roads([(0, 53), (50, 53)], [(110, 40), (140, 40)], crs="EPSG:4326")
    found.setName(MARKUP)
    outputs = {"STRETCHES": "TEMPORARY_OUTPUT", "GRID": tmp_path / "grid.shp", "REPORT": tmp_path / "report.html"}
    reference = roads([(0, 50), (100, 50)], crs="EPSG:3857")
    results = run_algorithm("evaluate", INPUT=found, REFERENCE=reference, TOLERANCE=5, CELL=1000, **outputs)
    assert (results["PRECISION"], results["RECALL"]) == approx((0.625, 0.54), abs=1e-3)
    stretches = {one["status"]: one["length_m"] for one in results["STRETCHES"].getFeatures()}
    assert stretches == approx({"matched": 50, "false": 30, "missed": 46}, abs=0.1)
    cells = QgsVectorLayer(results["GRID"])
    assert cells.extent().buffered(1e-6).contains(found.extent())
    assert sum(cell["ref_m"] for cell in cells.getFeatures()) == approx(100, abs=0.1)
    assert all(0 <= cell["px_f1"] <= 1 and 0 < cell["mean_iou"] < 1 for cell in cells.getFeatures())
    assert results["PIXEL_F1"] == approx(2 * results["IOU"] / (1 + results["IOU"]))
    report = Path(results["REPORT"]).read_text("utf-8")
    assert "&lt;b&gt;R&amp;D" in report and "<b>" not in report and report.count("<img") == 3 and "0.625" in report


def test_a_mask_is_measured_and_imagery_is_refused(run_algorithm, tmp_path):
    paths = generate(0, 128, roads=[[(0, 60), (128, 90)]], clutter=0).write(tmp_path)
    assert run_algorithm("evaluate", INPUT=paths["mask"], REFERENCE=paths["roads"])["F1"] > 0.99
    with pytest.raises(QgsProcessingException, match="is no mask"):
        run_algorithm("evaluate", INPUT=paths["optical"], REFERENCE=paths["roads"])


def test_an_empty_map_scores_zero_in_a_whole_report(run_algorithm, roads, feedback):
    outputs = dict.fromkeys(["STRETCHES", "GRID", "REPORT"], "TEMPORARY_OUTPUT")
    results = run_algorithm("evaluate", INPUT=roads(), REFERENCE=roads([(0, 0), (90, 0)]), **outputs)
    assert results["F1"] == results["APLS"] == 0 and "no roads" in feedback.warnings[0]
    assert "nan" not in Path(results["REPORT"]).read_text("utf-8").split("<img")[0]


def test_invalid_geometries_are_left_out_with_a_warning(run_algorithm, make_layer, feedback):
    shapes = ["LineString (0 0, 90 0)", "LineString (5 5, 5 5)", "LineString (1 1)", "LineString EMPTY", ""]
    layer = make_layer("LineString", UTM, shapes)
    assert run_algorithm("evaluate", INPUT=layer, REFERENCE=layer)["APLS"] == approx(1)
    assert "left out 4" in feedback.warnings[0]


def test_polygons_are_no_roads(run_algorithm, roads, grid):
    with pytest.raises(QgsProcessingException, match="points or polygons"):
        run_algorithm("evaluate", INPUT=grid, REFERENCE=roads([(0, 0), (90, 0)]))


def test_density_is_in_km_per_square_km_and_keeps_the_empty_cells(run_algorithm, roads):
    layer = roads([(0, 100), (1000, 100)], [(100, 600), (100, 850)])
    cells = run_algorithm("density", INPUT=layer, CELL=500)["OUTPUT"]
    assert [cell["density"] for cell in cells.getFeatures()] == approx([2, 2, 1, 0], abs=1e-3)
    with pytest.raises(QgsProcessingException, match="limit is 1,000,000"):
        run_algorithm("density", INPUT=layer, CELL=0.01)
    with pytest.raises(QgsProcessingException, match="no lines"):
        run_algorithm("density", INPUT=roads())


def test_loaded_layers_are_styled(provider, roads, qgis_new_project, monkeypatch):
    # The stand-in interface has no real layer tree, which QGIS 3.44 would ask it for.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    layer = roads([(0, 100), (1000, 100)])
    outputs = dict.fromkeys(["STRETCHES", "GRID"], "TEMPORARY_OUTPUT")
    processing.runAndLoadResults("waytrace:evaluate", {"INPUT": layer, "REFERENCE": layer, **outputs})
    processing.runAndLoadResults("waytrace:density", {"INPUT": layer, "OUTPUT": "TEMPORARY_OUTPUT"})
    styled = sorted(one.renderer().classAttribute() for one in QgsProject.instance().mapLayers().values())
    QgsProject.instance().clear()
    assert styled == ["density", "f1", "status"]


def test_accuracy_that_falls_with_slope_is_clustered_and_explained(run_algorithm, grid):
    results = run_algorithm("explainaccuracy", INPUT=grid, FIELDS=[MARKUP], REPORT="TEMPORARY_OUTPUT")
    assert results["MORAN_I"] > 0.7 and results["P_VALUE"] == 0.001 and results["R2"] > 0.99
    report = Path(results["REPORT"]).read_text("utf-8")
    assert "clustered" in report and "&lt;b&gt;R&amp;D" in report and "<b>" not in report and "35 cells" in report


def test_the_grid_of_evaluate_goes_straight_into_explain(run_algorithm, roads):
    streets = [[(0, y), (600, y)] for y in range(50, 600, 100)]
    layers = {"INPUT": roads(*streets[:3], crs="EPSG:4326"), "REFERENCE": roads(*streets)}
    cells = run_algorithm("evaluate", **layers, CELL=100, GRID="TEMPORARY_OUTPUT")["GRID"]
    results = run_algorithm("explainaccuracy", INPUT=cells)
    assert results["Z_SCORE"] > 3 and results["R2"] is None


@pytest.mark.parametrize(
    ("fields", "message"),
    [(["flat"], "in every cell"), (["twice", MARKUP], "collinear"), (["f1"], "itself"), (["absent"], "absent|FIELDS")],
)
def test_unusable_fields_are_named(run_algorithm, grid, fields, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("explainaccuracy", INPUT=grid, FIELDS=fields)


def test_evaluate_runs_as_a_background_task_as_in_the_toolbox(provider, roads, qtbot, tmp_path):
    layer, context, feedback = roads([(0, 0), (90, 0)]), core.QgsProcessingContext(), core.QgsProcessingFeedback()
    parameters = {"INPUT": layer, "REFERENCE": layer, "GRID": "memory:", "REPORT": str(tmp_path / "report.html")}
    task = core.QgsProcessingAlgRunnerTask(provider.algorithm("evaluate"), parameters, context, feedback)
    with qtbot.waitSignal(task.executed, timeout=120_000) as executed:
        core.QgsApplication.taskManager().addTask(task)
    succeeded, results = executed.args
    assert succeeded and results["F1"] == approx(1) and context.getMapLayer(results["GRID"]).featureCount() == 2
    assert (tmp_path / "report.html").exists()


def test_a_model_feeds_one_algorithms_layer_to_the_next(provider, roads, feedback):
    model, source = core.QgsProcessingModelAlgorithm("chain"), core.QgsProcessingModelChildParameterSource
    model.addModelParameter(
        core.QgsProcessingParameterFeatureSource("roads"), core.QgsProcessingModelParameter("roads")
    )
    first, second = (core.QgsProcessingModelChildAlgorithm(f"waytrace:{name}") for name in ("evaluate", "density"))
    for name in ("INPUT", "REFERENCE"):
        first.addParameterSources(name, [source.fromModelParameter("roads")])
    second.addParameterSources("INPUT", [source.fromChildOutput(model.addChildAlgorithm(first), "STRETCHES")])
    output = core.QgsProcessingModelOutput("cells")
    output.setChildOutputName("OUTPUT")
    second.setChildId("last")
    output.setChildId("last")
    second.setModelOutputs({"cells": output})
    model.addChildAlgorithm(second)
    model.updateDestinationParameters()
    name = model.destinationParameterDefinitions()[0].name()
    cells = processing.run(model, {"roads": roads([(0, 10), (900, 10)]), name: "TEMPORARY_OUTPUT"}, feedback=feedback)[
        name
    ]
    assert [cell["length_km"] for cell in cells.getFeatures()] == approx([0.9], abs=1e-3)

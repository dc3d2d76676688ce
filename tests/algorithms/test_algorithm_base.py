import pytest
from qgis import processing
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from shapely.geometry import LineString

from waytrace import compat
from waytrace.algorithms.base import Algorithm
from waytrace.errors import InputError
from waytrace.imagery.writing import write_raster
from waytrace.layers.raster_styles import style_probability
from waytrace.network import Road
from waytrace.synthetic import generate


class Copy(Algorithm):
    """Copies lines
    as roads.

    It writes a <mask> too.
    """

    ID, TITLE = "copy", "Copy"

    def define(self):
        self.add_raster("INPUT", "Image")
        self.add_features("LINES", "Lines", compat.LINES, optional=True)
        self.add_switch("FAIL", "Fail", False, advanced=True)
        self.add_number("WIDTH", "Width", None)
        self.add_vector_output("OUTPUT", "Roads")
        self.add_raster_output("MASK", "Mask", optional=True)

    def execute(self, run):
        image = run.image("INPUT", "optical")
        lines = run.geometries("LINES", image.grid.crs)
        run.write_roads("OUTPUT", [Road(line, run.number("WIDTH") or 7, 1, "copy") for line in lines], image)
        if run.outputs.wanted("MASK"):
            write_raster(run.outputs.raster("MASK", style_probability), image.grey.read(image.grid.window), image.grid)
        run.feedback.progress(0.5)
        if run.switch("FAIL"):
            raise InputError("It failed. Try again.")
        return {"COUNT": len(lines)}


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    scene = generate(0, 64, roads=[[(0, 20), (64, 30)], [(30, 0), (30, 64)]], clutter=0)
    return {name: str(path) for name, path in scene.write(tmp_path_factory.mktemp("scene")).items()}


@pytest.fixture
def copy(qgis_processing, paths, feedback):
    def run(runner=processing.run, **parameters):
        defaults = {"INPUT": paths["optical"], "LINES": paths["roads"], "OUTPUT": "TEMPORARY_OUTPUT"}
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        return runner(Copy().create(), {**defaults, **parameters}, feedback=feedback, context=context)

    return run


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_roads_are_written_with_their_fields_and_crs(copy, tmp_path, ending):
    results = copy(OUTPUT=str(tmp_path / f"roads.{ending}"), WIDTH=5)
    layer = QgsVectorLayer(results["OUTPUT"])
    assert results["COUNT"] == 2 and "MASK" not in results and layer.crs().authid() == "EPSG:32633"
    assert [(road["width"], road["method"]) for road in layer.getFeatures()] == [(5, "copy")] * 2
    assert {path.stem for path in tmp_path.iterdir()} == {"roads"}


def test_a_table_is_added_to_a_geopackage_beside_the_others(copy, tmp_path):
    path = copy(OUTPUT=str(tmp_path / "first.gpkg"))["OUTPUT"]
    copy(OUTPUT=f"ogr:dbname='{path}' table=\"second\" (geom)")
    assert [QgsVectorLayer(f"{path}|layername={name}").featureCount() for name in ("first", "second")] == [2, 2]


@pytest.mark.parametrize("how", ["fail", "cancel"])
def test_a_run_that_does_not_finish_leaves_the_earlier_outputs(copy, tmp_path, feedback, how):
    outputs = {"OUTPUT": str(tmp_path / "roads.gpkg"), "MASK": str(tmp_path / "mask.tif")}
    copy(**outputs)
    before = {path: (path.stat().st_ino, path.read_bytes()) for path in tmp_path.iterdir()}
    if how == "fail":
        with pytest.raises(QgsProcessingException, match="It failed. Try again.") as error:
            copy(**outputs, WIDTH=3, FAIL=True)
        assert "Traceback" not in str(error.value)
    else:
        feedback.setProgress(0)
        feedback.cancel_at = 50
        assert copy(**outputs, WIDTH=3) == {}
    assert {path: (path.stat().st_ino, path.read_bytes()) for path in tmp_path.iterdir()} == before


def test_an_output_may_not_replace_an_input(copy, paths):
    with pytest.raises(QgsProcessingException, match="also an input"):
        copy(MASK=paths["optical"])


@pytest.mark.parametrize("where", ["TEMPORARY_OUTPUT", "roads.gpkg"])
def test_loaded_outputs_are_styled(copy, qgis_new_project, tmp_path, where, monkeypatch):
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)  # QGIS 3.44 takes no stand-in
    destination = where if where.isupper() else str(tmp_path / where)
    outputs = {"OUTPUT": destination, "MASK": "TEMPORARY_OUTPUT"}
    project = QgsProject.instance()
    copy(
        processing.runAndLoadResults,
        **{name: QgsProcessingOutputLayerDefinition(value, project) for name, value in outputs.items()},
    )
    renderers = {layer.renderer().type(): layer.renderer() for layer in project.mapLayers().values()}
    assert len(renderers) == 2 and "singlebandpseudocolor" in renderers
    assert all(kind != "singleSymbol" or one.symbol().symbolLayerCount() > 1 for kind, one in renderers.items())
    project.clear()


def test_lines_are_reprojected_flattened_and_split_and_the_shapeless_are_counted(copy, make_layer, feedback):
    shapes = ["MultiLineStringZ ((15 45 1, 15 45.1 2), (15 45 1, 15.1 45 1))", "LineString (15 45, 15 45)", ""]
    roads = copy(LINES=make_layer("MultiLineStringZ", "EPSG:4326", shapes))["OUTPUT"]
    lines = [LineString([(p.x(), p.y()) for p in road.geometry().asPolyline()]) for road in roads.getFeatures()]
    assert [round(line.length, -2) for line in lines] == [11100, 7900]
    assert "left out 2" in feedback.warnings[0]


def test_the_docstring_is_the_help():
    assert Copy().shortHelpString() == "Copies lines as roads.\nIt writes a &lt;mask&gt; too."

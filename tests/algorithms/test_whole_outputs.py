"""On a disk that fills up, every writer says so and leaves what was there. No output replaces an input."""

import os
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from waytrace.__main__ import main
from waytrace.errors import OutputError
from waytrace.imagery.writing import write_raster
from waytrace.jobs import whole_file
from waytrace.layers.geopackage import make_permanent
from waytrace.models.card import Card
from waytrace.network import Road
from waytrace.network.files import layer_names, write_roads
from waytrace.synthetic import generate

resource = pytest.importorskip("resource")


@contextmanager
def full_disk(at_bytes):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (at_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_whole_or_untouched(write, folder, error):
    """Write once, and then again with too little room: early, halfway, and for the last byte."""
    write()
    before = contents(folder)
    size = max(map(len, before.values()))
    for room in (size // 20, size // 2, size - 1):
        with full_disk(room), pytest.raises(error, match="Cannot write"):
            write()
        assert contents(folder) == before


@pytest.fixture(scope="module")
def scene():
    return generate(0, 128, roads=[[(0, 40), (128, 60)], [(60, 0), (60, 128)]], clutter=0)


@pytest.fixture(scope="module")
def paths(scene, tmp_path_factory):
    return scene.write(tmp_path_factory.mktemp("scene"))


@pytest.fixture
def package(paths, tmp_path):
    """A GeoPackage with the layers roads and rivers."""
    for table in ("roads", "rivers"):
        mode = "update" if table == "rivers" else None
        gdal.VectorTranslate(str(tmp_path / "map.gpkg"), str(paths["roads"]), layerName=table, accessMode=mode)
    return tmp_path / "map.gpkg"


def counts(path):
    return {name: QgsVectorLayer(f"{path}|layername={name}").featureCount() for name in layer_names(path)}


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "fgb", "gml", "kml", "csv", "sqlite"])
def test_a_vector_output(run_algorithm, paths, tmp_path, ending):
    def write():
        run_algorithm("centrelines", INPUT=paths["mask"], OUTPUT=tmp_path / f"roads.{ending}")

    assert_whole_or_untouched(write, tmp_path, QgsProcessingException)
    assert QgsVectorLayer(str(tmp_path / f"roads.{ending}")).featureCount() == 4


def test_a_report(run_algorithm, paths, tmp_path):
    def write():
        run_algorithm("evaluate", INPUT=paths["roads"], REFERENCE=paths["roads"], REPORT=tmp_path / "report.html")

    assert_whole_or_untouched(write, tmp_path, QgsProcessingException)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # GDAL 3.6 repeats its error on closing
@pytest.mark.parametrize("exceptions", [False, True])
def test_a_raster(scene, tmp_path, exceptions):
    was_on = gdal.GetUseExceptions()
    (gdal.UseExceptions if exceptions else gdal.DontUseExceptions)()
    try:
        assert_whole_or_untouched(
            lambda: write_raster(tmp_path / "a.tif", scene.sar, scene.grid), tmp_path, OutputError
        )
    finally:
        (gdal.UseExceptions if was_on else gdal.DontUseExceptions)()


def test_the_roads_of_the_command_line(scene, tmp_path):
    roads = [Road(line, 7, 1, "test") for line in scene.roads]
    assert_whole_or_untouched(
        lambda: write_roads(tmp_path / "roads.gpkg", roads, scene.grid.crs), tmp_path, OutputError
    )


def test_a_checkpoint(tmp_path):
    import torch

    from waytrace.models.training.checkpoint import Checkpoint

    checkpoint, path = Checkpoint(Card(), {"weight": torch.ones(5000)}), tmp_path / "run.safetensors"
    assert_whole_or_untouched(lambda: checkpoint.save(path), tmp_path, OutputError)
    (tmp_path / "usual").touch()
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_training_tiles(run_algorithm, paths, tmp_path):
    with full_disk(2000), pytest.raises(QgsProcessingException, match="Cannot write"):
        run_algorithm("trainingtiles", INPUT=paths["optical"], ROADS=paths["roads"], SIZE=64, OUTPUT=tmp_path / "tiles")
    assert not list(tmp_path.iterdir())


def test_the_command_line_says_why_it_stopped(paths, tmp_path, capsys):
    with full_disk(20_000):
        assert main(["extract", str(paths["optical"]), "-o", str(tmp_path / "roads.gpkg"), "--workers", "1"]) == 1
    assert "Cannot write" in capsys.readouterr().err and not (tmp_path / "roads.gpkg").exists()


@pytest.mark.parametrize("output", ["{}", "{}|layername=map", "ogr:dbname='{}' table=\"map\" (geom)"])
def test_a_geopackage_keeps_its_other_layers_whether_or_not_the_write_fails(run_algorithm, paths, package, output):
    with full_disk(package.stat().st_size), pytest.raises(QgsProcessingException, match="Cannot write"):
        run_algorithm("centrelines", INPUT=paths["mask"], OUTPUT=output.format(package))
    assert counts(package) == {"roads": 2, "rivers": 2}
    for _ in range(2):
        result = run_algorithm("centrelines", INPUT=paths["mask"], OUTPUT=output.format(package))["OUTPUT"]
    assert counts(package) == {"roads": 2, "rivers": 2, "map": 4} and QgsVectorLayer(result).featureCount() == 4


def test_a_layer_made_permanent_leaves_no_half_table(package, make_layer, scene):
    layer = make_layer("LineString", "EPSG:32633", scene.roads)
    with full_disk(package.stat().st_size), pytest.raises(OutputError):
        make_permanent(layer, package)
    assert counts(package) == {"roads": 2, "rivers": 2} and layer.providerType() == "memory"


@pytest.mark.parametrize("output", ["ogr:dbname='{}' table=\"ROADS\" (geom)", "{}|layername=roads"])
@pytest.mark.parametrize("source", ["{}|layername=roads", "{}|layerid=0", "selection", "link"])
def test_a_table_that_is_an_input_is_refused(run_algorithm, package, source, output, qgis_new_project):
    if source == "selection":
        layer = QgsProject.instance().addMapLayer(QgsVectorLayer(f"{package}|layername=roads"))
        layer.selectAll()
        given = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    elif source == "link":
        os.link(package, package.with_name("link.gpkg"))
        given = f"{package.with_name('link.gpkg')}|layername=roads"
    else:
        given = source.format(package)
    with pytest.raises(QgsProcessingException, match="also an input"):
        run_algorithm("density", INPUT=given, CELL=50, OUTPUT=output.format(package))
    assert counts(package)["roads"] == 2


def test_a_scene_of_a_mosaic_is_an_input_too(run_algorithm, scene, tmp_path, capsys):
    part, mosaic = str(write_raster(tmp_path / "part.tif", scene.optical, scene.grid)), str(tmp_path / "mosaic.vrt")
    gdal.BuildVRT(mosaic, [part]).FlushCache()
    with pytest.raises(QgsProcessingException, match="also an input"):
        run_algorithm("segment", INPUT=mosaic, OUTPUT=part)
    command = ["fuse", "--optical", mosaic, "--road-width", "8", "-o", str(tmp_path / "roads.gpkg"), "--overwrite"]
    assert main([*command, "--mask", part]) == 1 and "also an input" in capsys.readouterr().err


def test_a_new_file_is_as_open_as_its_folder_and_a_replaced_one_keeps_its_mode(tmp_path):
    def write():
        with whole_file(tmp_path / "out.bin") as scratch:
            scratch.touch(0o600)
        return (tmp_path / "out.bin").stat().st_mode & 0o777

    (tmp_path / "usual").touch()
    assert write() == (tmp_path / "usual").stat().st_mode & 0o777
    (tmp_path / "out.bin").chmod(0o640)
    assert write() == 0o640


@pytest.mark.parametrize("options", [["-co", "NBITS=1"], []])
def test_a_mask_with_a_colour_table_or_one_bit_is_a_mask(run_algorithm, paths, tmp_path, options):
    dataset = gdal.Translate(str(tmp_path / "mask.tif"), str(paths["mask"]), options=options)
    if not options:
        table = gdal.ColorTable()
        table.CreateColorRamp(0, (255, 255, 255), 1, (200, 0, 0))
        dataset.GetRasterBand(1).SetColorTable(table)
    del dataset
    assert run_algorithm("centrelines", INPUT=tmp_path / "mask.tif")["OUTPUT"].featureCount() == 4
    assert np.isclose(
        run_algorithm("evaluate", INPUT=tmp_path / "mask.tif", REFERENCE=paths["roads"])["F1"], 1, atol=0.1
    )

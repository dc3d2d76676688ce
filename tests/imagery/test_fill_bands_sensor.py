"""What an image does not declare: its fill, what its bands are, and its sensor."""

import math
import shutil

import cv2
import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper
from osgeo import gdal

from waytrace.__main__ import main
from waytrace.errors import WaytraceWarning
from waytrace.imagery import Image, Window, open_image
from waytrace.imagery.bands import band_roles
from waytrace.imagery.source import ArraySource
from waytrace.imagery.writing import write_raster
from waytrace.models import shipped
from waytrace.models.extract import extract
from waytrace.models.segment import Segmentation
from waytrace.models.sensors import other_sensor, settled
from waytrace.synthetic import generate
from waytrace.trackers import trace

SIZE = 288
ROWS, COLS = np.mgrid[:SIZE, :SIZE]
SHAPES = {
    "slanted collar": COLS < 20 + ROWS / 4,
    "narrow collar": ROWS >= SIZE - 5,
    "hole": (abs(COLS - 250) < 20) & (abs(ROWS - 100) < 20),
}
SEAM = abs(COLS - 150 - ROWS / 10) < 4


@pytest.fixture(scope="module")
def scene():
    return generate(2, SIZE)


@pytest.fixture(scope="module")
def kinds(scene):
    bytes_, decibels = scene.optical, 20 * np.log10(scene.sar[None] / np.median(scene.sar)) - 12
    return {"8-bit": bytes_, "16-bit": bytes_.astype(np.uint16) * 8, "float": bytes_ / np.float32(850), "dB": decibels}


def grey(pixels, where=None, value=0):
    if where is not None:
        pixels = np.where(where, np.array(value, pixels.dtype), pixels)
    return Image(ArraySource(pixels)).grey.read(Window(0, 0, SIZE, SIZE))


def assert_only_the_fill_is_missing(filled, clean, where):
    assert np.isnan(filled[where]).all() and np.isnan(filled[~where]).mean() < 0.002
    assert np.nanmean(np.abs(filled - clean)) < 0.04


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("kind", "value"),
    [("8-bit", 255), ("8-bit", 128), ("16-bit", 1), ("float", -9999), ("float", 0.15), ("dB", -3.4e38), ("dB", 0)],
)
def test_a_constant_fill_is_nodata_whatever_its_value(kinds, kind, value, shape):
    with np.errstate(over="ignore", invalid="ignore"):
        assert_only_the_fill_is_missing(grey(kinds[kind], SHAPES[shape], value), grey(kinds[kind]), SHAPES[shape])


@pytest.mark.parametrize(("kind", "value"), [("8-bit", 0), ("16-bit", 65535), ("float", -0.5), ("dB", -60)])
def test_so_is_a_narrow_gap_between_two_scenes(kinds, kind, value):
    assert_only_the_fill_is_missing(grey(kinds[kind], SEAM, value), grey(kinds[kind]), SEAM)


@pytest.mark.parametrize(("kind", "value"), [("float", -9999), ("16-bit", 65535)])
def test_scattered_fill_is_not_averaged_into_a_coarser_view(kinds, kind, value):
    pixels = kinds[kind].copy()
    pixels[:, np.random.default_rng(0).random((SIZE, SIZE)) < 0.02] = value
    filled, clean = (Image(ArraySource(one)).resampled(2.5) for one in (pixels, kinds[kind]))
    assert np.abs(filled.grey.read(filled.grid.window) - clean.grey.read(clean.grid.window)).mean() < 0.01


def test_a_narrow_white_collar_survives_jpeg_as_nodata(scene):
    picture = np.where(SHAPES["narrow collar"], 255, scene.optical).transpose(1, 2, 0).astype(np.uint8)
    decoded = cv2.imdecode(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 85])[1], 1).transpose(2, 0, 1)
    assert np.isnan(grey(decoded)[SHAPES["narrow collar"]]).mean() > 0.95


def test_a_clipped_shadow_a_white_road_and_a_flat_drawing_are_no_fill(scene):
    shaded = scene.optical * np.clip(abs(COLS - 150) / 6 - 0.7, 0, 1)
    assert np.isfinite(grey(shaded.astype(np.uint8))).all()
    assert np.isfinite(grey(scene.optical, scene.mask > 0, 255)).all()
    assert np.isfinite(grey(60 + 180 * scene.mask[None])).all()


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        ("b2,b3,b4", (2, 1, 0)),
        ("b04,b03,b02,b08,scl", (0, 1, 2, 3)),
        ("sr_b1,sr_b2,sr_b3,sr_b4,sr_b5,sr_b6,sr_b7", (3, 2, 1, 4)),  # Landsat 8
        ("sr_b1,sr_b2,sr_b3,sr_b4,sr_b5,sr_b7", (2, 1, 0, 3)),  # Landsat 5
        ("blue,green,red,red edge,nir", (2, 1, 0, 4)),
        ("green,red,rededge,nir", (1, 0, 0, 3)),  # a drone's camera with no blue
        ("coastal_blue,blue,green_i,green,yellow,red,rededge,nir", (5, 3, 1, 7)),
        ("842 nm,668 nm,560 nm,475 nm", (1, 2, 3, 0)),
        ("band 1,band 2,band 3", (0, 1, 2)),
    ],
)
def test_bands_are_known_by_the_names_that_satellites_and_drones_use(names, roles):
    assert tuple(band_roles(names.split(",")).values()) == roles


@pytest.mark.parametrize("names", [("vv", "vh", "angle"), ("", "", "")])
def test_an_incidence_angle_is_no_backscatter(kinds, names):
    decibels = kinds["dB"][0]
    source = ArraySource(np.stack([decibels, decibels[::-1] - 7, 30 + COLS / np.float32(20)]))
    source.band_names = names
    assert (Image(source).sensor, Image(source).tone_bands) == ("sar", [0, 1])


def test_the_look_tells_the_sensor_in_any_numbers(scene, kinds):
    speckle = np.random.default_rng(0).gamma(4, 0.25, (4, SIZE, SIZE)).astype(np.float32)
    photograph = scene.optical.mean(axis=0)
    sar = [np.rint(kinds["dB"]).astype(np.int16), kinds["dB"] + 55, cv2.blur(scene.sar, (3, 3)) ** 2 * speckle]
    optical = [photograph, np.stack([photograph] * 3), photograph - 128, kinds["16-bit"][[2, 2, 1, 1, 0, 0, 1, 2]]]
    assert [settled(Image(ArraySource(pixels, scene.grid))).sensor for pixels in sar] == ["sar"] * 3
    assert [settled(Image(ArraySource(pixels, scene.grid))).sensor for pixels in optical] == ["optical"] * 4


@pytest.mark.parametrize(("key", "value", "sensor"), [("MISSION_ID", "S1A", "sar"), ("CLOUD_COVER", "3", "optical")])
def test_metadata_outweigh_the_look(scene, tmp_path, key, value, sensor):
    path = write_raster(tmp_path / "a.tif", scene.optical[0] if sensor == "sar" else scene.sar, scene.grid)
    gdal.Open(str(path), gdal.GA_Update).SetMetadataItem(key, value)
    assert open_image(path).sensor == sensor and other_sensor(open_image(path)) is None


@pytest.fixture
def misjudged(monkeypatch, tmp_path, scene):
    """`misjudged(odds)` is a grey photograph that looks like SAR, by these log odds. The SAR model sees no road."""
    shutil.copy(shipped.model_path("optical"), tmp_path)
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 3, "h", "w"])] for name in "xy"]
    graph = helper.make_graph([helper.make_node("Sub", ["x", "x"], ["y"])], "blind", *ends)
    onnx.save(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), tmp_path / "sar-metre.onnx"
    )
    monkeypatch.setattr(shipped, "WEIGHTS", tmp_path)

    def make(odds):
        monkeypatch.setattr("waytrace.imagery.image.sar_odds", lambda *_: odds)
        return write_raster(tmp_path / "a.tif", scene.optical.mean(axis=0, dtype=np.float32), scene.grid)

    return make


def test_in_doubt_the_models_decide(scene, misjudged):
    image = open_image(misjudged(2))
    assert (image.sensor, settled(image).sensor) == ("sar", "optical")
    roads = trace(image, [scene.roads[0].interpolate(0.5, normalized=True).coords[0]])
    assert sum(road.line.length for road in roads) > SIZE


@pytest.mark.filterwarnings("ignore:.*looks like sar")
def test_a_run_that_finds_nothing_tries_the_other_sensor(misjudged, tmp_path, capsys):
    path = misjudged(9)
    assert not extract(Segmentation(open_image(path, "sar")))
    with pytest.warns(WaytraceWarning, match="no road as SAR, so it was taken as optical"):
        assert sum(road.line.length for road in extract(Segmentation(open_image(path)))) > SIZE
    assert main(["extract", str(path), "-o", str(tmp_path / "roads.gpkg"), "--workers", "1"]) == 0
    said = capsys.readouterr()
    assert "Wrote 0" not in said.out and "the other was taken" in said.err


def test_colour_leaves_no_doubt(scene):
    drawn = np.where(scene.mask, np.reshape((200, 40, 40), (3, 1, 1)), 150)
    noisy = drawn + np.random.default_rng(0).normal(0, 8, drawn.shape)
    for pixels in (scene.optical, noisy.astype(np.uint8), noisy / 850, noisy[[0, 1, 2, 0]] * 8):
        assert Image(ArraySource(pixels)).sar_odds == -math.inf


def test_grey_photographs_of_wooded_suburbs_are_optical(shared_data):
    for path in sorted(shared_data.glob("massachusetts/val/*[0-9].tif"))[::2]:
        image, window = open_image(path), Window(500, 500, 400, 400)
        pixels = image.source.read(window).mean(axis=0)
        assert settled(Image(ArraySource(pixels, image.grid.cropped(window)))).sensor == "optical"

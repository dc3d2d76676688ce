import numpy as np
import pytest
from osgeo import gdal

from waytrace.imagery import open_image
from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate
from waytrace.trackers import trace

ROADS = [[(0, 90), (120, 110), (256, 100)], [(150, 108), (160, 256)]]


def decibels(amplitude):
    return 20 * np.log10(amplitude)


def integers(values, top, dtype):
    return np.round(values * np.iinfo(dtype).max / top).clip(0, np.iinfo(dtype).max).astype(dtype)


def second_look(amplitude):
    """A weaker cross-polarised band, with more speckle."""
    return 0.4 * amplitude * np.random.default_rng(1).rayleigh(0.7, amplitude.shape).astype(np.float32)


def complex_echo(amplitude):
    return (amplitude * np.exp(2j * np.pi * np.random.default_rng(2).random(amplitude.shape))).astype(np.complex64)


KINDS = {
    "intensity": lambda a: a**2,
    "tiny intensity": lambda a: a**2 * 1e-7,
    "dB": decibels,
    "dB above zero": lambda a: decibels(a) + 70,
    "dB in hundredths": lambda a: (decibels(a) * 100).astype(np.int16),
    "8-bit dB": lambda a: integers(decibels(a) + 35, 40, np.uint8),
    "8-bit amplitude": lambda a: integers(a, np.percentile(a, 99), np.uint8),
    "8-bit intensity": lambda a: integers(a**2, np.percentile(a**2, 98), np.uint8),
    "16-bit amplitude": lambda a: integers(a, 200, np.uint16),
    "16-bit intensity": lambda a: integers(a**2, 20, np.uint16),
    "8-bit grey as colour": lambda a: np.stack([integers(a, np.percentile(a, 99), np.uint8)] * 3),
    "complex": complex_echo,
    "two polarisations": lambda a: np.stack([a, second_look(a)]),
    "two polarisations in dB": lambda a: decibels(np.stack([a, second_look(a)])),
    "four polarisations": lambda a: np.stack([a, second_look(a), second_look(a), 0.8 * a]) ** 2,
}
# With no band names these pass for optical, so the user must name the sensor.
UNGUESSED = {"dB above zero", "dB in hundredths", "four polarisations"}


@pytest.fixture(scope="module")
def scene():
    return generate(3, 256, roads=ROADS)


def roads_of(image, scene):
    return [road.line for road in trace(image, scene.grid.to_map([(60, 100), (36, 92), (35, 100)]), "atp-road")]


@pytest.fixture(scope="module")
def from_amplitude(scene):
    lines = roads_of(scene.image("sar"), scene)
    assert [line.hausdorff_distance(road) < 3 for line, road in zip(lines, scene.roads)] == [True, True]
    return lines


def assert_same_roads(path, scene, expected, sensor=None):
    image = open_image(path, sensor)
    assert image.sensor == "sar"
    lines = roads_of(image, scene)
    assert len(lines) == len(expected)
    assert max(line.hausdorff_distance(other) for line, other in zip(lines, expected)) < 2.5


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_sar_gives_the_same_roads(kind, scene, from_amplitude, tmp_path):
    path = write_raster(tmp_path / "sar.tif", KINDS[kind](scene.sar), scene.grid)
    assert_same_roads(path, scene, from_amplitude, "sar" if kind in UNGUESSED else None)


def test_complex_integers_give_the_same_roads(scene, from_amplitude, tmp_path):
    floats = write_raster(tmp_path / "floats.tif", complex_echo(scene.sar) * 300, scene.grid)
    gdal.Translate(str(tmp_path / "slc.tif"), str(floats), outputType=gdal.GDT_CInt16)
    assert_same_roads(tmp_path / "slc.tif", scene, from_amplitude)

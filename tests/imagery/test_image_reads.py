import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from waytrace.errors import ImageError, OutputError
from waytrace.imagery import Grid, Image, Window, open_image
from waytrace.imagery.areas import scene_source
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.imagery.source import ArraySource
from waytrace.imagery.tiles import Cache
from waytrace.imagery.writing import create_raster, write_raster
from waytrace.synthetic import generate

GRID = Grid(300, 280, (500_000.0, 1.0, 0.0, 5_000_000.0, 0.0, -1.0), as_wkt("EPSG:32633"))
RAMPS = np.mgrid[:280, :300][::-1].astype(np.float32) + 0.5  # each pixel holds its own (col, row)


@pytest.fixture(scope="module")
def ramps(tmp_path_factory):
    return open_image(write_raster(tmp_path_factory.mktemp("ramps") / "ramps.tif", RAMPS, GRID), "optical")


@pytest.fixture(scope="module")
def scene():
    return generate(1, 192)


@given(st.builds(Window, st.integers(-90, 320), st.integers(-90, 320), st.integers(1, 280), st.integers(1, 280)))
def test_any_window_holds_the_files_pixels_and_nan_beyond(ramps, window):
    padded = np.pad(RAMPS, ((0, 0), (400, 400), (400, 400)), constant_values=np.nan)
    np.testing.assert_array_equal(ramps.values.read(window), padded[(..., *window.within(GRID.window.grown(400)))])


@given(st.floats(0.4, 9))
def test_resampling_moves_nothing(ramps, resolution_m):
    other = ramps.resampled(resolution_m)
    places = GRID.to_map([(100.3, 90.8), (200.0, 150.5)])
    assert pytest.approx(GRID.to_pixel(places), abs=0.2) == other.values.sample(other.grid.to_pixel(places)).T


def test_aligning_to_another_crs_moves_nothing(ramps):
    lon, lat = transformer(GRID.crs, "EPSG:4326")(GRID.to_map((150, 140)))
    other = ramps.aligned(Grid(60, 60, (lon - 3e-4, 1e-5, 0, lat + 3e-4, 0, -1e-5), as_wkt("EPSG:4326")))
    assert other.values.sample(np.array([30.0, 30.0])) == pytest.approx((150, 140), abs=0.05)


def test_threads_share_one_image(ramps):
    image, windows = open_image(ramps.source.path, "optical"), list(GRID.window.grown(-20).tiles(20))
    with ThreadPoolExecutor(4) as pool:
        corners = [pixels[:, 0, 0] for pixels in pool.map(image.values.read, windows)]
    np.testing.assert_array_equal(corners, [window.origin + 0.5 for window in windows])


def test_a_resampled_image_survives_pickling(scene, tmp_path):
    image = open_image(scene.write(tmp_path)["optical"], bands=(3, 2, 1)).resampled(2.5)
    expected = image.tone.read(image.grid.window)
    packed = pickle.dumps(image)
    assert len(packed) < 20_000
    np.testing.assert_array_equal(pickle.loads(packed).tone.read(image.grid.window), expected)


def test_a_click_sized_read_of_a_huge_raster_reads_little():
    class Counting(ArraySource):
        pixels = 0

        def fetch(self, window, shape):
            self.pixels += window.width * window.height
            return np.random.default_rng(0).random((1, *shape), np.float32)

    source = Counting(np.zeros((1, 1)), Grid(100_000, 100_000))
    assert np.isfinite(Image(source).tone.read(Window(50_000, 50_000, 64, 64))).all()
    assert source.pixels < 1_000_000


def test_the_cache_drops_the_least_recently_used():
    cache = Cache(2000)
    for key in "abac":
        cache.get(key, lambda: np.zeros(1000, np.uint8))
    assert [key in cache for key in "abc"] == [True, False, True]
    assert cache.used_bytes == 2000


def test_sar_is_recognised_and_looks_the_same_as_amplitude_intensity_or_decibels(scene):
    images = [Image(ArraySource(pixels, scene.grid)) for pixels in (scene.sar, scene.sar**2, 20 * np.log10(scene.sar))]
    assert [image.sensor for image in images] == ["sar"] * 3
    amplitude, *others = (image.grey.read(scene.grid.window) for image in images)
    assert all(np.abs(other - amplitude).mean() < 0.01 for other in others)


def test_the_zero_padding_of_sar_is_nodata(scene):
    padded = scene.sar.copy()
    padded[:40, :40] = padded[100, 100] = 0
    missing = np.isnan(Image(ArraySource(padded), "sar").grey.read(scene.grid.window))
    assert missing[:40, :40].all()
    assert missing.sum() == 1600


def test_an_extent_cuts_a_source_without_moving_it(ramps):
    area = Image(scene_source(ramps.source, (500_010, 4_999_900, 500_060, 4_999_980)), "optical")
    np.testing.assert_array_equal(area.values.read(area.grid.window), RAMPS[:, 20:100, 10:60])
    assert area.grid.to_map((0, 0)) == pytest.approx((500_010, 4_999_980))
    with pytest.raises(ImageError, match="outside"):
        scene_source(ramps.source, (0, 0, 10, 10))


def test_what_cannot_be_opened_is_named(ramps, tmp_path):
    (tmp_path / "notes.tif").write_text("no raster")
    for name in ("notes.tif", "missing.tif"):
        with pytest.raises(ImageError, match=name):
            open_image(tmp_path / name)
    with pytest.raises(ImageError, match="no band 3"):
        open_image(ramps.source.path, bands=(1, 2, 3))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = write_raster(tmp_path / "out.tif", RAMPS, GRID)
    before = path.read_bytes()
    with pytest.raises(OutputError), create_raster(path, GRID, np.uint8):
        raise OutputError("The disk is full.")
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]

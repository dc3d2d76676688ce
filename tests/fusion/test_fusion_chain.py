from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from waytrace.errors import CancelledError, WaytraceError
from waytrace.fusion.chain import fuse, prepare
from waytrace.fusion.network import write_mask
from waytrace.fusion.settings import FusionSettings
from waytrace.imagery import Image, Window, open_image
from waytrace.imagery.source import ArraySource
from waytrace.jobs import Feedback
from waytrace.synthetic import generate

SETTINGS = FusionSettings(road_width=20)


def image(array, grid, sensor="optical", name="made.tif"):
    return Image(ArraySource(array, grid, name), sensor)


def moved(grid, east_m, north_m=0):
    x, a, b, y, d, e = grid.transform
    return replace(grid, transform=(x + east_m, a, b, y + north_m, d, e))


def test_all_three_inputs_give_the_roads_and_nothing_else(valley_roads, lengths):
    road, river, other = lengths(valley_roads)
    assert road > 0.97 and river + other < 0.02
    assert {(road.sources, road.method, road.width_m) for road in valley_roads} == {("sar+optical", "fuse", 20)}


def test_the_dem_removes_most_ridges_and_hardly_any_road(valley, lengths):
    before, after = (lengths(fuse(valley.image("sar"), None, dem, SETTINGS)[0]) for dem in (None, valley.image("dem")))
    assert before[2] > 1 and after[2] < 0.5 * before[2]
    assert after[0] > 0.95 * before[0] > 0.9


def test_the_published_chain_finds_the_roads_and_leaves_the_river(valley, lengths):
    roads, _ = fuse(*map(valley.image, ("sar", "optical", "dem")), replace(SETTINGS, rules="published"))
    road, river, _ = lengths(roads)
    assert road > 0.9 and river < 0.1


def test_without_near_infrared_the_river_passes_as_a_road_and_the_log_says_so(valley, lengths):
    said = []
    colour = image(valley.optical[2::-1], valley.grid)
    roads, _ = fuse(valley.image("sar"), colour, valley.image("dem"), SETTINGS, Feedback(info=said.append))
    assert lengths(roads)[1] > 0.5 and any("skipped NDWI" in line for line in said)


@pytest.mark.parametrize(("sensor", "skipped"), [("sar", "No optical"), ("optical", "No SAR")])
def test_one_sensor_alone_works_and_says_what_it_skipped(valley, lengths, sensor, skipped):
    said = []
    given = {"sar": None, "optical": None, sensor: valley.image(sensor)}
    roads, _ = fuse(**given, dem=None, settings=SETTINGS, feedback=Feedback(info=said.append))
    assert lengths(roads)[0] > 0.9 and {road.sources for road in roads} == {sensor}
    assert skipped in " ".join(said) and "No DEM" in " ".join(said)


@pytest.mark.parametrize("rules", ["improved", "published"])
def test_the_result_does_not_depend_on_the_tile_size(valley, rules, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    inputs, settings = (
        [valley.image(name) for name in ("sar", "optical", "dem")],
        replace(SETTINGS, rules=rules, max_slope=25),
    )
    small, large = (fuse(*inputs, settings, tile_px=size)[0] for size in (139, 1024))
    assert len(small) > 3
    assert [(road.line.wkb, road.confidence, road.sources) for road in small] == [
        (road.line.wkb, road.confidence, road.sources) for road in large
    ]


def test_inputs_of_other_crs_resolution_and_extent_are_laid_on_one_grid(valley, valley_files, tmp_path, lengths):
    gdal.Warp(str(tmp_path / "sar.tif"), str(valley_files["sar"]), dstSRS="EPSG:3857", xRes=10, yRes=10, dstNodata=0)
    gdal.Warp(
        str(tmp_path / "dem.tif"), str(valley_files["dem"]), dstSRS="EPSG:4326", dstNodata=-9999, resampleAlg="cubic"
    )
    west = image(valley.optical[..., :150], valley.grid.cropped(Window(0, 0, 150, 360)))
    roads, grid = fuse(open_image(tmp_path / "sar.tif", "sar"), west, open_image(tmp_path / "dem.tif"), SETTINGS)
    assert lengths(roads)[0] > 0.93 and grid.width >= 360 and grid.crs == valley.grid.crs
    assert {"sar", "sar+optical"} <= {road.sources for road in roads}


def test_an_undeclared_void_in_the_dem_cuts_no_road(valley, lengths):
    heights = valley.dem.copy()
    heights[:, 35:42] = -32768
    roads, _ = fuse(valley.image("sar"), None, image(heights, valley.grid.scaled(6, 6)), SETTINGS)
    assert lengths(roads)[0] > 0.97


def test_a_residual_shift_is_measured_and_removed():
    town = generate(1, 384)
    chain, _ = prepare(image(town.sar, moved(town.grid, 5, 3), "sar"), town.image(), None, FusionSettings(8))
    assert np.array(chain.calibration.shift) * 8 / 3 == pytest.approx((-5, 3), abs=1)
    _, radar, seen = np.nan_to_num(chain(chain.inputs.grid.window)) > 0.5
    assert (radar & seen).sum() > 0.7 * min(radar.sum(), seen.sum())


def test_dark_roads_are_found_in_an_optical_image():
    town = generate(2, 384, dark_roads=True)
    roads, _ = fuse(None, town.image(), None, FusionSettings(8))
    assert sum(road.line.intersection(town.roads[0].buffer(6)).length for road in roads) > 0.8 * town.roads[0].length


def test_speckle_and_flat_colour_hold_no_road(valley):
    speckle = np.random.default_rng(0).rayleigh(1, (360, 360)).astype(np.float32)
    assert fuse(image(speckle, valley.grid, "sar"), None, None, SETTINGS)[0] == []
    assert fuse(None, image(np.full((3, 360, 360), 90, np.uint8), valley.grid), None, SETTINGS)[0] == []


@pytest.mark.parametrize("squash", [1, 2])
def test_the_mask_is_as_wide_as_the_roads_whatever_the_pixels_shape(valley, valley_roads, tmp_path, squash):
    write_mask(tmp_path / "mask.tif", valley_roads, valley.grid.scaled(1 / squash, squash))
    area_m2 = gdal.Open(str(tmp_path / "mask.tif")).ReadAsArray().sum() * 25
    assert area_m2 == pytest.approx(20 * sum(road.line.length for road in valley_roads), rel=0.03)


def test_a_run_can_be_cancelled_between_tiles(valley):
    shares = []
    feedback = Feedback(shares.append, lambda: bool(shares) and shares[-1] > 0.2)
    with pytest.raises(CancelledError):
        fuse(valley.image("sar"), None, None, SETTINGS, feedback, tile_px=64)
    assert shares == sorted(shares) and shares[-1] < 0.4


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("sar", lambda scene: image(scene.sar, moved(scene.grid, 9000), "sar"), "made.tif and .* do not overlap"),
        ("dem", lambda scene: image(scene.sar, moved(scene.grid, 9000)), "made.tif and .* do not overlap"),
        ("sar", lambda scene: image(scene.sar, replace(scene.grid, crs=""), "sar"), "made.tif has no CRS"),
        ("dem", lambda scene: image(scene.sar, replace(scene.grid, crs="")), "made.tif has no CRS"),
        ("optical", lambda scene: image(scene.optical * np.nan, scene.grid), "made.tif holds only nodata"),
        ("dem", lambda scene: image(scene.sar * np.nan, scene.grid), "made.tif holds only nodata"),
        ("sar", lambda scene: image(scene.sar * 0, scene.grid, "sar"), "only nodata or padding"),
        ("dem", lambda scene: image(scene.optical, scene.grid), "4 bands, so it is no DEM"),
        ("sar", lambda scene: image(scene.dem, scene.grid.scaled(6, 6), "sar"), "narrower than a pixel of made.tif"),
        ("settings", lambda scene: FusionSettings(900), "under 4 roads"),
    ],
)
def test_bad_input_gets_a_message_that_names_the_cause(valley, name, spoil, cause):
    inputs = {**{name: valley.image(name) for name in ("sar", "optical", "dem")}, "settings": SETTINGS}
    with pytest.raises(WaytraceError, match=cause):
        fuse(**{**inputs, name: spoil(valley)})


@pytest.fixture
def real_pair(shared_data):
    """A part of one, and how much of some roads lies on its freeway and off it, in pixels."""
    folder, part = shared_data / "los-angeles" / "train", Window(500, 380, 524, 400)
    sar, optical, truth = (
        open_image(folder / name, "optical").values.read(part)
        for name in ("sar/139.tif", "optical/139.tif", "optical/139.mask.tif")
    )
    grid = open_image(folder / "optical/139.tif").grid.cropped(part)

    def measure(roads):
        places = [
            road.line.interpolate(at).coords[0] for road in roads for at in np.arange(5, road.line.length - 5, 10)
        ]
        cols, rows = grid.to_pixel(places).astype(int).clip(0, np.array(part[2:]) - 1).T
        return np.bincount(truth[0, rows, cols] != 1, minlength=2)

    return image(sar, grid, "sar"), optical, grid, measure


def test_a_real_pair_gives_its_freeways_with_and_without_the_models(real_pair):
    sar, optical, grid, measure = real_pair
    for models in (False, True):
        on, off = measure(fuse(sar, image(optical, grid), None, FusionSettings(58, models=models))[0])
        assert on > 700 and on > 0.85 * (on + off)


def test_under_cloud_the_sar_decides_as_it_does_alone(real_pair):
    sar, optical, grid, _ = real_pair
    optical[..., :260] = 240
    chain, _ = prepare(sar, image(optical, grid), None, FusionSettings(58, median_length=0))
    fused, radar, _ = chain(Window(20, 20, 60, 120))
    assert radar.max() > 0.5 and fused[radar > 0.5] == pytest.approx(radar[radar > 0.5], abs=0.05)

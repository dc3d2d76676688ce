"""One scene, saved in every way that people save rasters, gives the same road through a QGIS layer."""

import zipfile

import numpy as np
import pytest
from osgeo import gdal, gdal_array
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsPluginLayer,
    QgsProcessingContext,
    QgsProject,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from shapely import wkt
from shapely.geometry import LineString

from waytrace.errors import ImageError, SeedError
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.layers.rasters import is_readable, layer_image
from waytrace.synthetic import generate
from waytrace.trackers import trace

SIZE = 192
SCALE = 2.75e-5 if Qgis.QGIS_VERSION_INT >= 34400 else -2.75e-5  # QGIS 3.44 cannot open a raster with a negative one
UTM = as_wkt("EPSG:32633")
NORTH_60 = (500_000.0, 1.0, 0.0, 6_651_500.0, 0.0, -1.0)
CLICK = np.array([96.0, 96.0])
HOLE = np.s_[..., 150:, :40]  # away from the road


@pytest.fixture(scope="module")
def rgb():
    cols = np.linspace(0, SIZE, 20)
    return generate(5, SIZE, roads=[np.c_[cols, 96 + 25 * np.sin((cols - 96) / 55)]]).optical


@pytest.fixture(scope="module")
def clean(rgb, tmp_path_factory, qgis_app):
    return save(tmp_path_factory.mktemp("clean") / "clean.tif", rgb)


@pytest.fixture(scope="module")
def reference(clean):
    line = traced(layer(clean))
    assert line.length > SIZE
    return line


def to_map(colrow, transform=NORTH_60):
    return np.asarray(colrow) @ np.reshape(transform, (2, 3))[:, 1:].T + transform[::3]


def save(path, pixels, transform=NORTH_60, crs=UTM, options=(), change=lambda dataset: None):
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(pixels.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *pixels.shape[:0:-1], len(pixels), kind, list(options))
    dataset.WriteArray(pixels if len(pixels) > 1 else pixels[0])
    if transform:
        dataset.SetGeoTransform(transform)
        dataset.SetProjection(crs)
    change(dataset)
    return str(path)


def signed_bytes(path, rgb):
    if hasattr(gdal, "GDT_Int8"):  # from GDAL 3.7
        return save(path, (rgb ^ 128).view(np.int8))
    return save(path, rgb ^ 128, options=["PIXELTYPE=SIGNEDBYTE"])


def translated(clean, path, options):
    gdal.Translate(str(path), clean, options=options)
    return str(path)


def warped(clean, folder, options):
    gdal.Warp(str(folder / "warped.tif"), clean, options=f"-r cubic -dstalpha {options}")
    return str(folder / "warped.tif")


def layer(path):
    return QgsRasterLayer(str(path), "scene")


def traced(raster, transform=NORTH_60, method="multi-circle"):
    """The road through the click, in the clean file's place and CRS."""
    image = layer_image(raster)
    assert image.sensor == "optical"
    click = transformer(UTM, image.grid.crs)(to_map(CLICK, transform))
    assert raster.extent().contains(*click)
    (road,) = trace(image, [click], method, branches=False)
    assert road.width_m == pytest.approx(8, abs=2.5)
    points = transformer(image.grid.crs, UTM)(np.array(road.line.coords))
    return LineString(to_map(np.linalg.solve(np.reshape(transform, (2, 3))[:, 1:], (points - transform[::3]).T).T))


def f1(found, reference):
    precision = found.intersection(reference.buffer(2)).length / found.length
    recall = reference.intersection(found.buffer(2)).length / reference.length
    return 2 * precision * recall / (precision + recall + 1e-9)


def each_band(method, *arguments):
    return lambda dataset: [
        getattr(dataset.GetRasterBand(n + 1), method)(*arguments) for n in range(dataset.RasterCount)
    ]


def holed(pixels, value):
    pixels = pixels.copy()
    pixels[HOLE] = value
    return pixels


def opacity():
    return holed(np.full((1, SIZE, SIZE), 255, np.uint8), 0)


def add_mask(dataset):
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(opacity()[0])


def with_infrared(rgb, order):
    bands = np.concatenate([rgb, 255 - rgb[:1]]).astype(np.uint16) * 8
    return bands[list(order)]


NUMBERS = {
    "11 bits in 16": lambda path, rgb: save(path, rgb.astype(np.uint16) * 8),
    "signed 16-bit": lambda path, rgb: save(path, rgb.astype(np.int16) * 40 - 9000),
    "signed 8-bit": signed_bytes,
    "float reflectance": lambda path, rgb: save(path, rgb / np.float32(850)),
    "scale and offset": lambda path, rgb: save(
        path,
        (rgb if SCALE > 0 else 255 - rgb).astype(np.uint16) * 30,
        change=lambda dataset: (each_band("SetScale", SCALE)(dataset), each_band("SetOffset", 0.3)(dataset)),
    ),
    "BGRN": lambda path, rgb: save(path, with_infrared(rgb, (2, 1, 0, 3))),
    "13 bands": lambda path, rgb: save(path, with_infrared(rgb, (3, 2, 1, 0, *[3] * 9))),
}
HOLES = {
    "a value": lambda path, rgb: save(path, holed(rgb, 0), change=each_band("SetNoDataValue", 0)),
    "a huge value": lambda path, rgb: save(
        path, holed(rgb.astype("f4"), -9999), change=each_band("SetNoDataValue", -9999)
    ),
    "NaN": lambda path, rgb: save(path, holed(rgb.astype(np.float32), np.nan)),
    "a mask": lambda path, rgb: save(path, rgb, change=add_mask),
    "RGBA": lambda path, rgb: save(path, np.concatenate([rgb, opacity()]), options=["PHOTOMETRIC=RGB", "ALPHA=YES"]),
}
FORMATS = {
    "scene.jp2": "-of JP2OpenJPEG",
    "cog.tif": "-of COG -co BLOCKSIZE=128",
    "scene.vrt": "-of VRT",
    "scene.gpkg": "-of GPKG",
    "дорога и 道路 (1).tif": "-of GTiff",
}
RESAMPLED = {
    "lon/lat": "-t_srs EPSG:4326",
    "Web Mercator at 60 north": "-t_srs EPSG:3857",
    "US feet": '-t_srs "+proj=tmerc +lon_0=14 +datum=WGS84 +units=us-ft"',
    "non-square pixels": "-tr 0.5 1.25",
}


@pytest.mark.parametrize("kind", NUMBERS)
def test_any_numbers_give_the_same_road_and_colours(rgb, clean, reference, tmp_path, kind):
    raster = layer(NUMBERS[kind](tmp_path / "scene.tif", rgb))
    assert f1(traced(raster), reference) >= 0.95
    found, expected = (image.tone.read(image.grid.window) for image in map(layer_image, (raster, layer(clean))))
    assert np.abs(found - expected).max() < 0.02


@pytest.mark.parametrize("kind", HOLES)
def test_any_nodata_gives_the_same_road_and_refuses_a_click(rgb, reference, tmp_path, kind):
    raster = layer(HOLES[kind](tmp_path / "scene.tif", rgb))
    assert f1(traced(raster), reference) >= 0.95
    with pytest.raises(SeedError, match="no data"):
        trace(layer_image(raster), [to_map((20, 170))], "multi-circle")


def test_nodata_set_in_qgis_counts(rgb, tmp_path):
    raster = layer(save(tmp_path / "scene.tif", holed(rgb, 255)))
    for band in (1, 2, 3):
        raster.dataProvider().setUserNoDataValue(band, [QgsRasterRange(255, 255)])
    image = layer_image(raster)
    assert (np.isnan(image.grey.read(image.grid.window)) == (opacity()[0] == 0)).all()
    coarse = image.resampled(4)
    assert np.isnan(coarse.grey.read(coarse.grid.window)[-5:, :5]).all()


@pytest.mark.parametrize("name", FORMATS)
def test_any_format_gives_the_same_road(clean, reference, tmp_path, name):
    assert f1(traced(layer(translated(clean, tmp_path / name, FORMATS[name]))), reference) >= 0.95


def test_a_raster_in_a_zip_gives_the_same_road(clean, reference, tmp_path):
    with zipfile.ZipFile(tmp_path / "my scenes.zip", "w") as archive:
        archive.write(clean, "scene.tif")
    assert f1(traced(layer(f"/vsizip/{tmp_path}/my scenes.zip/scene.tif")), reference) >= 0.95


def test_one_of_several_rasters_in_a_geopackage_gives_the_same_road(clean, reference, tmp_path):
    path = translated(clean, tmp_path / "two.gpkg", "-of GPKG -co RASTER_TABLE=corner -srcwin 0 0 16 16")
    translated(clean, path, "-of GPKG -co RASTER_TABLE=photo -co APPEND_SUBDATASET=YES")
    assert f1(traced(layer(f"GPKG:{path}:photo")), reference) >= 0.95


def test_a_netcdf_subdataset_gives_the_same_road(clean, reference, tmp_path):
    path = translated(clean, tmp_path / "scene.nc", "-of netCDF")
    assert f1(traced(layer(f'NETCDF:"{path}":Band1')), reference) >= 0.95


def test_a_world_file_gives_the_same_road(clean, reference, tmp_path):
    path = translated(clean, tmp_path / "scene.png", "-of PNG -co WORLDFILE=YES")
    (tmp_path / "scene.png.aux.xml").unlink()
    assert f1(traced(layer(path)), reference) >= 0.95


@pytest.mark.parametrize("kind", RESAMPLED)
def test_any_crs_or_pixel_shape_gives_the_same_road(clean, reference, tmp_path, kind):
    assert f1(traced(layer(warped(clean, tmp_path, RESAMPLED[kind]))), reference) >= 0.90


def test_a_rotated_geotransform_gives_the_same_road(rgb, reference, tmp_path):
    turned = (500_000.0, 0.8, 0.6, 6_651_500.0, 0.6, -0.8)
    assert f1(traced(layer(save(tmp_path / "scene.tif", rgb, turned)), turned), reference) >= 0.95


def test_a_south_up_geotransform_gives_the_same_road(rgb, reference, tmp_path):
    south_up = (500_000.0, 1.0, 0.0, 6_651_500.0 - SIZE, 0.0, 1.0)
    assert f1(traced(layer(save(tmp_path / "scene.tif", rgb[:, ::-1].copy(), south_up))), reference) >= 0.95


def test_control_points_alone_give_the_same_road(rgb, reference, tmp_path):
    knots = [(col, row) for col in (0, 96, SIZE) for row in (0, 96, SIZE)]
    lonlat = transformer(UTM, "EPSG:4326")(to_map(knots))
    points = [gdal.GCP(*place, 0, *knot) for place, knot in zip(lonlat, knots)]
    path = save(tmp_path / "grd.tif", rgb, None, change=lambda dataset: dataset.SetGCPs(points, as_wkt("EPSG:4326")))
    assert f1(traced(layer(path)), reference) >= 0.90


def test_the_crs_set_in_qgis_overrules_the_files(rgb, reference, tmp_path):
    raster = layer(save(tmp_path / "scene.tif", rgb, crs=as_wkt("EPSG:2263")))
    raster.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    assert f1(traced(raster), reference) >= 0.95


def test_project_raster_and_seeds_may_each_have_their_own_crs(clean, reference, provider, make_layer, feedback):
    from qgis import processing

    project, context = QgsProject(), QgsProcessingContext()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    context.setProject(project)
    seeds = make_layer("Point", "EPSG:4326", ["POINT({} {})".format(*transformer(UTM, "EPSG:4326")(to_map(CLICK)))])
    parameters = {"INPUT": clean, "SEEDS": seeds, "METHOD": 1, "OUTPUT": "TEMPORARY_OUTPUT"}
    (road,) = processing.run("waytrace:trace", parameters, context=context, feedback=feedback)["OUTPUT"].getFeatures()
    assert f1(wkt.loads(road.geometry().asWkt()), reference) >= 0.95


def test_a_grey_raster_gives_the_same_road(rgb, reference, tmp_path):
    grey = rgb.mean(axis=0, keepdims=True).astype(np.uint8)
    assert f1(traced(layer(save(tmp_path / "grey.tif", grey))), reference) >= 0.95


def test_a_paletted_raster_gives_the_same_road(clean, reference, tmp_path):
    source, table = gdal.Open(clean), gdal.ColorTable()
    bands = [source.GetRasterBand(number) for number in (1, 2, 3)]
    gdal.ComputeMedianCutPCT(*bands, 200, table)

    def paint(dataset):
        dataset.GetRasterBand(1).SetColorTable(table)
        gdal.DitherRGB2PCT(*bands, dataset.GetRasterBand(1), table)

    path = save(tmp_path / "paletted.tif", np.zeros((1, SIZE, SIZE), np.uint8), change=paint)
    assert f1(traced(layer(path)), reference) >= 0.95


@pytest.mark.parametrize("crs", ["", "EPSG:4326"])
def test_an_image_with_no_georeference_is_traced_in_pixels_where_qgis_shows_it(rgb, reference, tmp_path, crs):
    raster = layer(save(tmp_path / "plain.tif", rgb, None))
    raster.setCrs(QgsCoordinateReferenceSystem(crs))  # QGIS can be set to give such layers the project's CRS
    assert raster.extent().contains(96, -96)
    (road,) = trace(layer_image(raster), [(96, -96)], "multi-circle")
    assert f1(LineString(np.array(road.line.coords) + NORTH_60[::3]), reference) >= 0.95
    assert road.width_m == pytest.approx(8, abs=2.5)


def test_a_virtual_raster_of_the_calculator_gives_the_same_road(clean, reference):
    source, recipe = layer(clean), QgsRasterDataProvider.VirtualRasterParameters()
    one = QgsRasterDataProvider.VirtualRasterInputLayers()
    one.name, one.uri, one.provider = "scene", clean, "gdal"
    recipe.crs, recipe.extent, recipe.width, recipe.height = source.crs(), source.extent(), SIZE, SIZE
    recipe.formula, recipe.rInputLayers = '"scene@1" + "scene@3"', [one]
    virtual = QgsRasterLayer(QgsRasterDataProvider.encodeVirtualRasterProviderUri(recipe), "sum", "virtualraster")
    assert f1(traced(virtual), reference) >= 0.95


def test_the_auto_tracker_too_gives_the_same_road_in_lon_lat_and_16_bits(rgb, clean, tmp_path):
    other = warped(NUMBERS["11 bits in 16"](tmp_path / "deep.tif", rgb), tmp_path, RESAMPLED["lon/lat"])
    assert f1(traced(layer(other), method="auto"), traced(layer(clean), method="auto")) >= 0.90


def test_an_extent_in_another_crs_limits_a_whole_scene_job(clean, run_algorithm, tmp_path):
    (west, north), (east, south) = transformer(UTM, "EPSG:4326")(to_map([(32, 40), (160, 150)]))
    extent = f"{west},{east},{south},{north} [EPSG:4326]"
    part = gdal.Open(run_algorithm("segment", INPUT=clean, EXTENT=extent, OUTPUT=tmp_path / "part.tif")["OUTPUT"])
    assert (part.RasterXSize, part.RasterYSize) == pytest.approx((128, 110), abs=2)
    assert part.GetGeoTransform()[::3] == pytest.approx(to_map((32, 40)), abs=1)


def test_a_truncated_file_is_named_as_such(rgb, tmp_path):
    path = tmp_path / "cut.tif"
    translated(save(tmp_path / "whole.tif", rgb), path, "-of COG -co BLOCKSIZE=128")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ImageError, match="cut short"):
        traced(layer(path))


def test_layers_without_pixels_are_left_out(tmp_path, qgis_app):
    class Drawn(QgsPluginLayer):
        pass

    for other in (Drawn("drawn", "drawn"), QgsVectorLayer("Point", "points", "memory"), layer(tmp_path / "gone.tif")):
        assert not is_readable(other)
        with pytest.raises(ImageError, match="Export it"):
            layer_image(other)

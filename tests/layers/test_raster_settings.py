"""A layer is read as QGIS shows it: in its place, with its nodata and bands, and with its login."""

import base64
from http.server import BaseHTTPRequestHandler, HTTPServer
from multiprocessing import get_context

import numpy as np
import pytest
from osgeo import gdal
from qgis import core
from test_raster_kinds import NORTH_60, UTM, each_band, layer, save, to_map

from waytrace import compat
from waytrace.errors import ImageError
from waytrace.imagery import open_image
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.layers.rasters import layer_image

SIZE = 96
RAMPS = np.mgrid[:SIZE, :SIZE][::-1].astype(np.float32) + 100  # each pixel tells its own column and row
KNOTS = [(col, row) for col in (0, 48, SIZE) for row in (0, 48, SIZE)]
SECRET = "s3cr3t"


def rpcs(**more):
    def terms(**given):
        return " ".join(str(given.get(f"t{index}", 0)) for index in range(20))

    frame = {"LINE_OFF": 48, "SAMP_OFF": 48, "LINE_SCALE": 48, "SAMP_SCALE": 48, "LAT_OFF": 60, "LONG_OFF": 15}
    frame.update(LAT_SCALE=0.0005, LONG_SCALE=0.001, HEIGHT_OFF=400, HEIGHT_SCALE=500, **more)
    frame.update(SAMP_NUM_COEFF=terms(t1=1, t3=0.8), LINE_NUM_COEFF=terms(t2=-1, t1=0.2))
    frame.update(SAMP_DEN_COEFF=terms(t0=1), LINE_DEN_COEFF=terms(t0=1))
    return lambda dataset: dataset.SetMetadata({key: str(value) for key, value in frame.items()}, "RPC")


def control_points(crs):
    bent = to_map(KNOTS) + [(0.002 * row**2, 0.3 * col) for col, row in KNOTS]
    return lambda dataset: dataset.SetGCPs([gdal.GCP(*xy, 0, *knot) for xy, knot in zip(bent, KNOTS)], crs)


def geolocation(dataset):
    arrays = save(f"{dataset.GetDescription()}.lonlat.tif", (RAMPS - 100) * 2e-5 + [[[15.0]], [[60.0]]], None)
    keys = {"X_DATASET": arrays, "X_BAND": "1", "Y_DATASET": arrays, "Y_BAND": "2", "SRS": as_wkt("EPSG:4326")}
    keys.update(PIXEL_OFFSET="0", LINE_OFFSET="0", PIXEL_STEP="1", LINE_STEP="1")
    dataset.SetMetadata(keys, "GEOLOCATION")


GEOREFERENCES = {
    "RPCs": (None, rpcs()),
    "RPCs with a default height": (None, rpcs(HEIGHT_DEFAULT=150)),
    "RPCs beside a geotransform": (NORTH_60, rpcs()),
    "control points": (None, control_points(UTM)),
    "control points with no CRS": (None, control_points("")),
    "control points and RPCs": (None, lambda dataset: (control_points(UTM)(dataset), rpcs()(dataset))),
    "geolocation arrays": (None, geolocation),
    "pixel is point": (NORTH_60, lambda dataset: dataset.SetMetadataItem("AREA_OR_POINT", "Point")),
    "rotated": ((500_000.0, 0.8, 0.6, 6_651_500.0, 0.6, -0.8), lambda dataset: None),
    "south up": ((500_000.0, 1.0, 0.0, 6_651_500.0, 0.0, 1.0), lambda dataset: None),
    "the identity": ((0.0, 1.0, 0.0, 0.0, 0.0, 1.0), lambda dataset: None),
    "none": (None, lambda dataset: None),
}


@pytest.mark.parametrize("kind", GEOREFERENCES)
def test_pixels_lie_where_qgis_draws_them(tmp_path, qgis_app, kind):
    transform, change = GEOREFERENCES[kind]
    raster = layer(save(tmp_path / "scene.tif", RAMPS, transform, change=change))
    image, extent = layer_image(raster, "optical"), raster.extent()
    assert bool(image.grid.crs) == raster.crs().isValid()
    for across, up in ((0.5, 0.5), (0.35, 0.6), (0.62, 0.4)):
        point = extent.xMinimum() + across * extent.width(), extent.yMinimum() + up * extent.height()
        drawn = [raster.dataProvider().sample(core.QgsPointXY(*point), band)[0] for band in (1, 2)]
        assert image.values.sample(image.grid.to_pixel(point))[:2] == pytest.approx(drawn, abs=1.2)


def test_a_source_nodata_value_that_is_unticked_is_data(tmp_path, qgis_app):
    raster = layer(save(tmp_path / "scene.tif", RAMPS[:1], change=each_band("SetNoDataValue", 120)))
    assert np.isnan(layer_image(raster).values.read(layer_image(raster).grid.window)[0, :, 20]).all()
    raster.dataProvider().setUseSourceNoDataValue(1, False)
    image = layer_image(raster)
    assert (image.values.read(image.grid.window) == RAMPS[:1]).all()


def test_the_renderer_chooses_the_bands_unless_their_names_do(tmp_path, qgis_app):
    pixels = np.random.default_rng(0).random((6, SIZE, SIZE), np.float32)

    def name(dataset):
        for number, text in enumerate(("B2", "B3", "B4", "B8", "B11", "B12"), 1):
            dataset.GetRasterBand(number).SetDescription(text)

    plain, named = layer(save(tmp_path / "plain.tif", pixels)), layer(save(tmp_path / "named.tif", pixels, change=name))
    for raster in (plain, named):
        raster.setRenderer(core.QgsMultiBandColorRenderer(raster.dataProvider(), 6, 4, 5))
    assert [layer_image(raster, "optical").tone_bands for raster in (plain, named)] == [[5, 3, 4], [2, 1, 0]]
    plain.setRenderer(core.QgsSingleBandGrayRenderer(plain.dataProvider(), 2))
    assert layer_image(plain, "optical").tone_bands == [1]
    assert layer_image(plain, "optical", [1, 2, 3]).tone_bands == [0, 1, 2]


@pytest.mark.parametrize("exceptions", [gdal.UseExceptions, gdal.DontUseExceptions])
def test_a_point_outside_a_crs_takes_no_other_with_it(exceptions):
    from osgeo import osr

    was_on = osr.GetUseExceptions()
    getattr(osr, exceptions.__name__)()
    try:
        moved = transformer("EPSG:4326", UTM)(np.array([(15, 60), (15, 95), (15.1, 60), (15.2, 60)]))
    finally:
        (osr.UseExceptions if was_on else osr.DontUseExceptions)()
    assert np.isfinite(moved).all(axis=1).tolist() == [True, False, True, True]


class Storage(BaseHTTPRequestHandler):
    """Serves one file, to the user `me` or to a request that is signed with the key `me`."""

    def do_GET(self):
        login, content = self.headers.get("Authorization", ""), self.server.content
        is_known = "Credential=me/" in login or login == f"Basic {base64.b64encode(f'me:{SECRET}'.encode()).decode()}"
        first, last = map(int, self.headers.get("Range", f"={0}-{len(content) - 1}").split("=")[1].split("-"))
        status = 404 if not self.path.endswith("/scene.tif") else 206 if "Range" in self.headers else 200
        body = content[first : last + 1] if is_known and status != 404 else b""
        self.send_response(status if is_known else 403)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{len(content)}")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def storage(tmp_path, qgis_app, monkeypatch):
    """The address of a server on loopback. It has a process of its own, as QGIS opens a layer holding the GIL."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    save(tmp_path / "scene.tif", RAMPS)
    with HTTPServer(("127.0.0.1", 0), Storage) as server:
        server.content = (tmp_path / "scene.tif").read_bytes()
        process = get_context("fork").Process(target=server.serve_forever, daemon=True)
        process.start()
        yield f"127.0.0.1:{server.server_port}"
        process.kill()
        process.join()


def test_a_raster_behind_a_stored_login_is_read(storage):
    logins, login = core.QgsApplication.authManager(), core.QgsAuthMethodConfig("Basic")
    assert logins.masterPasswordIsSet() or logins.setMasterPassword("master", True)
    login.setName("storage")
    login.setConfigMap({"username": "me", "password": SECRET})
    assert logins.storeAuthenticationConfig(login)[0]
    image = layer_image(layer(f"/vsicurl/http://{storage}/scene.tif authcfg='{login.id()}'"))
    assert (image.values.read(image.grid.window) == RAMPS).all()


def test_a_raster_in_a_bucket_is_read_with_its_credentials(storage):
    options = {"AWS_S3_ENDPOINT": storage, "AWS_HTTPS": "NO", "AWS_VIRTUAL_HOSTING": "FALSE", "AWS_REGION": "here"}
    options.update(AWS_ACCESS_KEY_ID="me", AWS_SECRET_ACCESS_KEY=SECRET)
    # An older QGIS takes them as settings of GDAL's. No layer is opened before the endpoint is the local one.
    settings = options if compat.QGIS_VERSION < 34000 else {"AWS_S3_ENDPOINT": storage, "AWS_HTTPS": "NO"}
    settings = {**settings, "AWS_VIRTUAL_HOSTING": "FALSE", "CPL_AWS_AUTODETECT_EC2": "NO"}
    settings["CPL_AWS_EC2_API_ROOT_URL"] = f"http://{storage}"
    suffix = "".join(f"|credential:{key}={value}" for key, value in options.items() if key not in settings)
    for key, value in settings.items():
        gdal.SetConfigOption(key, value)
    try:
        image = layer_image(core.QgsRasterLayer(f"/vsis3/bucket/scene.tif{suffix}", f"scene.tif{suffix}"))
        assert (image.values.read(image.grid.window) == RAMPS).all() and image.name == "scene.tif"
    finally:
        for key in settings:
            gdal.SetConfigOption(key, None)


@pytest.mark.parametrize("address", ["me:{}@{}/gone.tif", "{1}/gone.tif?key={0}", "{1}/gone.tif|credential:KEY={0}"])
def test_no_message_holds_a_secret(storage, run_algorithm, address):
    path = f"/vsicurl/http://{address.format(SECRET, storage)}"
    with pytest.raises(ImageError, match="gone.tif") as opening:
        open_image(path)
    with pytest.raises(core.QgsProcessingException, match="gone.tif") as running:
        run_algorithm("segment", INPUT=path)
    assert SECRET not in f"{opening.value} {running.value}"

"""XYZ, WMTS and WMS layers through QGIS's own provider, against a server on loopback."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote, urlsplit
from uuid import uuid4

import cv2
import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer
from qgis.PyQt.QtCore import QThread
from shapely import wkt
from shapely.geometry import LineString
from shapely.ops import unary_union

from waytrace import compat
from waytrace.errors import CancelledError, ImageError, SeedError
from waytrace.fusion.chain import fuse
from waytrace.fusion.settings import FusionSettings
from waytrace.imagery import Grid, Image, Window
from waytrace.imagery.areas import scene_source
from waytrace.imagery.ground import as_wkt
from waytrace.imagery.source import ArraySource
from waytrace.layers import web
from waytrace.layers.rasters import is_readable, layer_image
from waytrace.synthetic import generate
from waytrace.trackers import Request, trace, trace_steps

HALF_WORLD = 20037508.342789244
PIXEL = 2 * HALF_WORLD / 256 / 2**16  # at zoom 16, a map pixel is 1.19 m on the ground at 60° north
LEFT, TOP = 1700 * 256 * PIXEL, 13736 * 256 * PIXEL
SIZE = 384

WMS = """<WMT_MS_Capabilities version="1.1.1"><Service><Name>WMS</Name><Title>t</Title></Service><Capability>
<Request><GetMap><Format>image/png</Format><DCPType><HTTP><Get>
<OnlineResource xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="{url}/wms?"/></Get></HTTP></DCPType></GetMap>
</Request><Layer><Name>photo</Name><Title>photo</Title><SRS>EPSG:3857</SRS>
<LatLonBoundingBox minx="0" miny="55" maxx="20" maxy="65"/>
<BoundingBox SRS="EPSG:3857" minx="0" miny="7400000" maxx="2200000" maxy="9600000"/></Layer>
</Capability></WMT_MS_Capabilities>"""
MATRIX = """<TileMatrix><ows:Identifier>{zoom}</ows:Identifier><ScaleDenominator>{scale}</ScaleDenominator>
<TopLeftCorner>-20037508.342789244 20037508.342789244</TopLeftCorner><TileWidth>256</TileWidth>
<TileHeight>256</TileHeight><MatrixWidth>{count}</MatrixWidth><MatrixHeight>{count}</MatrixHeight></TileMatrix>"""
WMTS = """<Capabilities xmlns="http://www.opengis.net/wmts/1.0" xmlns:ows="http://www.opengis.net/ows/1.1"
version="1.0.0"><Contents><Layer><ows:Identifier>photo</ows:Identifier><ows:WGS84BoundingBox>
<ows:LowerCorner>0 55</ows:LowerCorner><ows:UpperCorner>20 65</ows:UpperCorner></ows:WGS84BoundingBox>
<Style isDefault="true"><ows:Identifier>default</ows:Identifier></Style><Format>image/png</Format>
<TileMatrixSetLink><TileMatrixSet>web</TileMatrixSet></TileMatrixSetLink>
<ResourceURL format="image/png" resourceType="tile" template="{url}/{{TileMatrix}}/{{TileCol}}/{{TileRow}}"/></Layer>
<TileMatrixSet><ows:Identifier>web</ows:Identifier><ows:SupportedCRS>EPSG:3857</ows:SupportedCRS>{matrices}
</TileMatrixSet></Contents></Capabilities>"""


@pytest.fixture(scope="module")
def scene():
    return generate(3, SIZE, roads=[[(0, 130), (150, 150), (260, 200), (SIZE, 230)]], clutter=0.5)


@pytest.fixture(scope="module")
def road(scene):
    return LineString(scene.grid.to_pixel(np.array(scene.roads[0].coords)) * (PIXEL, -PIXEL) + (LEFT, TOP))


@pytest.fixture
def click(road):
    return road.interpolate(0.1, normalized=True).coords[0]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        query = {key.upper(): value for key, value in parse_qsl(address.query)}
        if address.path.endswith("WMTSCapabilities.xml"):
            scales = {zoom: PIXEL * 2 ** (16 - zoom) / 0.00028 for zoom in range(12, 20)}
            matrices = "".join(MATRIX.format(zoom=zoom, scale=one, count=2**zoom) for zoom, one in scales.items())
            return self.answer(200, "text/xml", WMTS.format(url=server.url, matrices=matrices).encode())
        if query.get("REQUEST") == "GetCapabilities":
            return self.answer(200, "text/xml", WMS.format(url=server.url).encode())
        if "BBOX" in query:
            left, _, right, top = map(float, query["BBOX"].split(","))
            size = int(query["WIDTH"]), int(query["HEIGHT"])
        else:
            zoom, col, row = map(int, address.path.split("/")[-3:])
            side, size = 2 * HALF_WORLD / 2**zoom, (256, 256)
            left, right, top = col * side - HALF_WORLD, (col + 1) * side - HALF_WORLD, HALF_WORLD - row * side
        scale = (right - left) / size[0] / PIXEL
        server.scales.append(scale)
        fault = server.fault if right > LEFT + 257 * PIXEL else None  # in the east of the scene
        if fault == "silence":
            return server.closing.wait(60)
        if fault:
            return self.answer(*fault)
        place = [[scale, 0, (left - LEFT) / PIXEL + (scale - 1) / 2], [0, scale, (TOP - top) / PIXEL + (scale - 1) / 2]]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        picture = cv2.warpAffine(server.picture, np.array(place), size, flags=flags)
        return self.answer(200, "image/png", cv2.imencode(".png", picture)[1].tobytes())

    def answer(self, status, kind, body):
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        with suppress(ConnectionError):  # a cancelled request
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(scene, qgis_app):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as made:
        made.url = f"http://127.0.0.1:{made.server_port}/{uuid4().hex}"  # QGIS caches tiles by address
        made.picture = np.dstack([*scene.optical[::-1], np.full((SIZE, SIZE), 255, np.uint8)])
        made.scales, made.fault, made.closing = [], None, threading.Event()
        threading.Thread(target=made.serve_forever, args=(0.02,), daemon=True).start()
        yield made
        made.closing.set()
        made.shutdown()


def web_layer(server, kind="xyz", zmax=19):
    common = "crs=EPSG:3857&format=image/png&layers=photo"
    uri = {
        "xyz": f"type=xyz&zmin=0&zmax={zmax}&url={quote(server.url + '/{z}/{x}/{y}', safe=':/')}",
        "wmts": f"{common}&styles=default&tileMatrixSet=web&url={server.url}/WMTSCapabilities.xml",
        "wms": f"{common}&styles=&url={server.url}/wms",
    }[kind]
    layer = QgsRasterLayer(uri, "photo", "wms")
    assert is_readable(layer)
    return layer


def on_a_worker(function, *arguments, **options):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments, **options).result()


def steps(image, click):
    return list(trace_steps(image, Request([click]), "multi-circle"))


@pytest.mark.parametrize("kind", ["xyz", "wmts", "wms"])
def test_a_web_layer_is_traced_off_the_main_thread_at_a_scale_that_suits_the_road(server, road, click, kind):
    image = layer_image(web_layer(server, kind))  # the layer is gone before the first read
    assert not server.scales
    (found,) = on_a_worker(trace, image, [click], "multi-circle")
    assert found.line.hausdorff_distance(road) < 3 * PIXEL
    assert found.width_m == pytest.approx(8 * PIXEL / 2, rel=0.25)
    assert 0.3 < min(server.scales) <= max(server.scales) <= 1.01
    assert len(server.scales) <= 8 * 8  # the road and a margin, at zoom 17


def test_the_auto_tracker_follows_a_web_layer(server, road, click):
    found = on_a_worker(trace, layer_image(web_layer(server)), [click], branches=False)
    assert sum(one.line.intersection(road.buffer(4 * PIXEL)).length for one in found) > 0.8 * road.length
    assert min(server.scales) > 0.2


def test_no_zoom_past_the_layers_highest_is_asked_for(server, click):
    assert trace(layer_image(web_layer(server, zmax=16)), [click], "multi-circle")
    assert set(np.round(server.scales, 3)) == {1}


@pytest.mark.parametrize("kind", ["xyz", "wms"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ((500, "text/plain", b"broken"), "HTTP 500"),
        ((403, "text/plain", b"no key"), "HTTP 403"),
        ((200, "text/html", b"<p>Log in</p>"), "Cannot fetch"),
        ((200, "image/png", b"\x89PNG cut short"), "Cannot fetch"),
    ],
)
def test_a_failed_tile_is_reported_and_fetched_again_next_time(server, scene, kind, fault, words):
    image = layer_image(web_layer(server, kind))
    window = Window.around(image.grid.to_pixel((LEFT + 300 * PIXEL, TOP - 100 * PIXEL)), 4)
    server.fault = fault
    with pytest.raises(ImageError, match=words):
        on_a_worker(image.values.read, window)
    server.fault = None
    assert np.isfinite(image.values.read(window)).all()


def test_a_failed_tile_is_still_reported_when_qgis_has_stopped_logging_errors(server, qtbot):
    image = layer_image(web_layer(server))
    corner = image.grid.to_pixel((LEFT + 300 * PIXEL, TOP - 100 * PIXEL)).astype(int).tolist()
    server.fault = (500, "text/plain", b"broken")
    with ThreadPoolExecutor(1) as pool:
        for side in (1500, 8):  # QGIS logs a hundred errors, and tries each of these 36 tiles or more four times
            fetched = pool.submit(image.source.fetch, Window(*corner, side, side), (side, side))
            qtbot.waitUntil(fetched.done, timeout=30_000)
            with pytest.raises(ImageError, match="HTTP 500"):
                fetched.result()


def test_a_server_that_does_not_answer_times_out(server, click, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT_S", 1.5)
    server.fault = "silence"
    with pytest.raises(ImageError, match="no answer"):
        on_a_worker(steps, layer_image(web_layer(server)), click)


def test_interrupting_the_thread_ends_a_wait_for_tiles(server, click):
    image, errors = layer_image(web_layer(server)), []
    server.fault = "silence"

    class Worker(QThread):
        def run(self):
            try:
                steps(image, click)
            except Exception as error:
                errors.append(error)

    worker = Worker()
    worker.start()
    worker.requestInterruption()
    worker.wait()
    assert [type(error) for error in errors] == [CancelledError]


def test_a_road_stops_with_a_warning_where_the_tiles_end(server, road, click):
    server.fault = (404, "text/plain", b"no such tile")
    image = layer_image(web_layer(server))
    last = on_a_worker(steps, image, click)[-1]
    assert last.roads[0].line.bounds[2] == pytest.approx(LEFT + 256 * PIXEL, abs=2 * PIXEL)
    assert "no data" in last.reason
    assert "no tiles" in last.warnings[0]
    with pytest.raises(SeedError, match="no data"):
        steps(image, road.interpolate(0.9, normalized=True).coords[0])


def test_a_whole_scene_job_needs_an_extent_within_the_limit(server, scene):
    source = layer_image(web_layer(server)).source
    with pytest.raises(ImageError, match="Set an extent"):
        scene_source(source)
    assert not server.scales
    area = Image(scene_source(source, (LEFT, TOP - SIZE * PIXEL, LEFT + SIZE * PIXEL, TOP)))
    pixels = area.values.read(area.grid.window)
    slack = (0,) if compat.QGIS_VERSION < 34200 else (-1, 0, 1)  # QGIS 3.44 rounds each tile outwards by a pixel
    errors = [np.abs(pixels - np.roll(scene.optical, (down, across), (1, 2))) for down in slack for across in slack]
    assert np.mean(errors, axis=1).min(axis=0).mean() < 1


def test_extract_maps_an_extent_of_a_web_layer(server, road, run_algorithm, feedback):
    layer = web_layer(server)
    with pytest.raises(QgsProcessingException, match="Set an extent"):
        run_algorithm("extract", INPUT=layer)
    server.fault = (404, "text/plain", b"no such tile")
    extent = f"{LEFT},{LEFT + SIZE * PIXEL},{TOP - 256 * PIXEL},{TOP} [EPSG:3857]"
    features = run_algorithm("extract", INPUT=layer, EXTENT=extent)["OUTPUT"].getFeatures()
    found = unary_union([wkt.loads(feature.geometry().asWkt()) for feature in features])
    assert 200 * PIXEL < found.intersection(road.buffer(4 * PIXEL)).length < 280 * PIXEL
    assert sum("no tiles" in warning for warning in feedback.warnings) == 1


def test_fuse_reads_a_web_layer_only_under_the_sar_image(server, scene, road):
    grid = Grid(SIZE, SIZE, (LEFT, PIXEL, 0, TOP, 0, -PIXEL), as_wkt("EPSG:3857"))
    sar = Image(ArraySource(scene.sar, grid), "sar")
    roads, mask_grid = fuse(sar, layer_image(web_layer(server)), None, FusionSettings(road_width=8 * PIXEL / 2))
    both = unary_union([one.line for one in roads if one.sources == "sar+optical"])
    assert both.intersection(road.buffer(4 * PIXEL)).length > 0.7 * road.length
    assert mask_grid.width * mask_grid.transform[1] < 1.1 * SIZE * PIXEL


def test_a_web_layer_says_why_it_cannot_go_to_another_process(server):
    with pytest.raises(ImageError, match="one worker"):
        pickle.dumps(layer_image(web_layer(server)))


def test_the_log_is_heard_by_the_signal_that_this_qgis_emits(qgis_app):
    heard, signal = [], compat.log_signal(qgis_app.messageLog())
    signal.connect(listener := lambda text, *_: heard.append(text))
    qgis_app.messageLog().logMessage("A tile failed.")
    signal.disconnect(listener)
    assert heard == ["A tile failed."]
    assert compat.log_signal(SimpleNamespace(messageReceived="QGIS 3", messageReceivedWithFormat="QGIS 4")) == "QGIS 4"

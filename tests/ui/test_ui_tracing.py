"""Tracing with the map tool, and its bad input."""

import threading
from urllib.parse import quote

import cv2
import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRasterLayer, QgsRasterRange, QgsRectangle
from qgis.PyQt.QtCore import Qt
from shapely.geometry import LineString
from ui_user import CTRL, SHIFT, to_map

from waytrace.network import Road
from waytrace.synthetic import generate
from waytrace.trackers import Step, trace_steps
from waytrace.ui.gestures import tracing
from waytrace.ui.widgets.overlay import Mark

ON_MAIN, APART = (200, 100), (220, 200)


@pytest.fixture
def endless(monkeypatch):
    """A trace that finds 100 m and then never ends. The event is set when it has been dropped."""
    dropped = threading.Event()

    def steps(*_):
        roads = [Road(LineString(to_map([(140, 100), (240, 100)])), 8, 0.9, "auto")]
        try:
            while not dropped.wait(0.005):
                yield Step(roads)
        finally:
            dropped.set()

    monkeypatch.setattr(tracing, "trace_steps", steps)
    return dropped


@pytest.fixture
def requests(monkeypatch):
    """The image and the request of each trace, and the thread that it ran on."""
    asked = []

    def steps(image, request, method):
        asked.append((image, request, threading.current_thread()))
        return trace_steps(image, request, method)

    monkeypatch.setattr(tracing, "trace_steps", steps)
    return asked


def start_endless(user):
    user.click(ON_MAIN, wait=lambda: user.bench.drafts.growing)


def test_a_click_previews_and_enter_accepts_as_one_named_step_that_is_not_saved(user):
    user.click(ON_MAIN)
    assert user.previewed_m > 490 and not user.roads() and "Enter" in user.hint and "Traced" in user.news
    user.key("Return")
    assert sum(road.length for road in user.roads()) > 490 and not user.bench.drafts.preview
    assert (user.target.undoStack().count(), user.target.undoStack().undoText()) == (1, "Trace roads")
    assert user.target.dataProvider().featureCount() == 0
    width, confidence, method, image = next(user.target.getFeatures()).attributes()
    assert (4 < width < 14, 0 < confidence <= 1, method, image) == (True, True, "auto", "optical")


def test_a_right_click_and_the_next_seed_accept_too(user):
    user.click(ON_MAIN)
    user.click(APART)
    assert user.target.undoStack().count() == 1 and user.previewed_m == pytest.approx(86, abs=8)
    user.click(APART, button=Qt.MouseButton.RightButton)
    assert user.target.undoStack().count() == 2


def test_escape_stops_and_then_discards(user, endless):
    start_endless(user)
    assert Mark.SURE in user.bench.overlay.shown and "Esc" in user.hint
    user.key("Escape")
    assert endless.wait(60) and user.previewed_m == pytest.approx(100, abs=1)
    user.key("Escape")
    assert not user.bench.drafts.preview and not user.bench.overlay.shown and not user.roads()


def test_backspace_takes_back_a_stretch_and_never_reaches_the_canvas(user):
    reached = []
    user.canvas.keyPressed.connect(reached.append)  # where QGIS deletes the selected features
    user.set(reach="road")
    user.click(ON_MAIN)
    whole = user.previewed_m
    user.key("Backspace")
    assert user.previewed_m == pytest.approx(whole - 40, abs=0.1) and not reached
    user.key("Z", CTRL)
    assert user.previewed_m == whole


def test_the_reach_limits_the_trace(user):
    lengths = []
    for settings in ({"reach": "distance", "distance_m": 50}, {"reach": "road"}, {"reach": "view"}):
        user.set(**settings)
        user.click(ON_MAIN)
        lengths.append(user.previewed_m)
        user.key("Escape")
    assert lengths[:2] == pytest.approx([100, 256], abs=12) and lengths[2] > 490
    user.canvas.setExtent(QgsRectangle.fromCenterAndSize(QgsPointXY(*to_map(ON_MAIN)), 80, 80))
    user.click(ON_MAIN)
    assert user.previewed_m == pytest.approx(80, abs=12)


def test_the_slider_chooses_again_without_tracing_again(user, requests):
    user.click(ON_MAIN)
    lengths = []
    for eagerness in (0, 100):
        user.set(eagerness=eagerness)
        user.wait()
        lengths.append(user.previewed_m)
    assert lengths[1] > lengths[0] + 60 and len(requests) == 1


def test_the_tracker_gets_the_same_image_and_roads_and_the_cut_branches_off_the_main_thread(user, requests):
    user.click(ON_MAIN)
    user.click((128, 180), CTRL)
    user.click(APART)
    user.key("Escape")
    user.click(APART)
    (image, _, thread), (_, second, _), (same, third, _) = requests
    assert image is same and thread is not threading.main_thread()
    assert second.known and all(a is b for a, b in zip(second.known, third.known))
    assert [round(line.length, -1) for line in third.rejected] == [80]


def test_a_cut_that_is_undone_teaches_the_tracker_nothing(user, requests):
    user.click(ON_MAIN)
    user.click((128, 180), CTRL)
    user.key("Z", CTRL)
    user.key("Escape")
    user.click(APART)
    assert not requests[1][1].rejected


def test_the_live_wire_follows_the_cursor_and_each_click_adds_a_stretch(user):
    user.set(gesture="wire")
    user.click((20, 100))
    user.move((128, 30))
    (wire,) = user.bench.overlay.shown[Mark.WIRE]
    assert LineString(wire[:, :2]).length == pytest.approx(178, abs=10) and not user.bench.drafts.preview
    user.click((128, 30), wait=False)
    user.click((128, 10), wait=False)
    user.key("Backspace", wait=False)
    user.click((100, 10), SHIFT, wait=False)
    user.key("Return")
    assert sorted(road.length for road in user.roads()) == pytest.approx([34, 178], abs=10)


def test_a_hopeless_window_is_explained_and_a_good_one_traces(user, town):
    user.add_raster(town["sar"])
    user.set(gesture="window", branches=False)
    user.wait()
    assert user.panel.controls["sensor"].widget.currentText() == "SAR (guessed)"
    for point in ((215, 100), (195, 96), (195, 96)):
        user.click(point)
    assert "B and C" in user.news and "Click C" in user.hint
    user.move((195, 104))
    assert len(user.bench.overlay.shown[Mark.WIRE][0]) == 5
    user.click((195, 104))
    assert user.previewed_m == pytest.approx(256, abs=15)
    assert {line.values["method"] for line in user.bench.drafts.preview.lines} == {"atp-road"}


def test_the_sensor_can_be_overruled(user, requests):
    user.set(sensor="sar")
    user.click(ON_MAIN)
    assert requests[0][0].sensor == "sar"


def test_pois_are_drawn_and_passed_on_and_those_that_miss_are_explained(user, town, make_layer, requests):
    along = to_map([(x, 108) for x in range(10, 250, 12)])
    user.add_raster(town["sar"])
    layers = [make_layer("Point", "EPSG:32633", [f"Point({x} {y})" for x, y in xy]) for xy in (along, along + 9e4)]
    user.project.addMapLayers(layers)
    user.set(method="atp-road", pois=layers[0].id(), show_pois=True)
    user.click(ON_MAIN)
    assert len(requests[0][1].pois) == 20 and len(user.bench.overlay.shown[Mark.POI_LINKS]) > 0
    user.key("Escape")
    user.set(pois=layers[1].id())
    user.click(ON_MAIN)
    assert "POI" in user.problems[-1] and user.bench.drafts.preview and Mark.POIS not in user.bench.overlay.shown


def test_project_image_and_layer_may_each_have_their_own_crs(user, make_layer):
    user.set(target=user.project.addMapLayer(make_layer("MultiLineString", "EPSG:4326", [])).id(), reach="road")
    user.click(ON_MAIN)
    user.set_crs(QgsCoordinateReferenceSystem("EPSG:3857"))
    user.click((230, 100), CTRL)
    user.key("Return")
    (road,) = user.roads()
    assert road.bounds == pytest.approx((15, 45.15258, 15.00293, 45.15258), abs=3e-5)


def test_an_image_with_no_georeference_is_traced_in_pixels(newcomer, tmp_path):
    scene = generate(1, 128, roads=[[(0, 40), (128, 40)]], clutter=0)
    path = tmp_path / "plain.png"
    cv2.imwrite(str(path), scene.optical.transpose(1, 2, 0)[..., ::-1])
    newcomer.add_raster(path)
    newcomer.set(method="multi-circle")
    newcomer.press("new")
    newcomer.click((60 - 500_000, 40 + 5_000_000))
    newcomer.key("Return")
    (road,) = newcomer.roads()
    assert road.bounds == pytest.approx((0, -40, 128, -40), abs=4) and "px" in newcomer.news


def test_a_tile_layer_of_the_whole_world_is_traced_in_ground_metres(newcomer, town, tmp_path):
    cv2.imwrite(str(tmp_path / "tile.png"), cv2.imread(str(town["optical"])))
    address = quote((tmp_path / "tile.png").as_uri() + "#{z}/{x}/{y}", safe=":/")  # every tile is this one
    layer = newcomer.project.addMapLayer(QgsRasterLayer(f"type=xyz&zmin=16&zmax=16&url={address}", "tiles", "wms"))
    side = layer.extent().width() / 2**16
    left, top = 1700 * side, 13736 * side  # at 60 degrees north, where a map metre is half a metre
    newcomer.crs, newcomer.extent = layer.crs(), QgsRectangle(left, top - side, left + side, top)
    newcomer.set_crs(layer.crs())
    newcomer.set(gesture="wire")
    newcomer.press("new")
    for col, row in ((20, 100), (128, 30)):
        newcomer.click((np.array([left + col * side / 256, top - row * side / 256]) - to_map((0, 0))) * (1, -1))
    newcomer.key("Return")
    (road,) = newcomer.roads()
    assert road.length == pytest.approx(178 * side / 256, rel=0.08)
    assert newcomer.bench.tally.metres == pytest.approx(road.length / 2, rel=0.01)


def test_nodata_that_is_set_later_counts_and_a_repaint_costs_no_preview(user):
    layer = user.project.mapLayer(user.bench.workspace.settings.image)
    user.click(APART)
    layer.triggerRepaint()
    assert user.bench.drafts.preview
    for band in (1, 2, 3):
        layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(0, 255)])
    layer.triggerRepaint()
    user.click(ON_MAIN)
    assert "no data" in user.problems[-1] and not user.roads()


@pytest.mark.parametrize(("place", "words"), [((-15, 100), "outside"), ((45, 45), "no data"), ((210, 40), "No road")])
def test_a_bad_click_is_explained(user, town, place, words):
    user.canvas.setLayers([user.add_raster(town["holed"])])
    user.set(method="multi-circle")
    user.click(place)
    assert words.lower() in user.problems[-1].lower() and not user.bench.drafts.preview and not user.target.isEditable()


def test_the_hint_leads_a_newcomer_from_an_empty_project(newcomer, town):
    assert "Add an image" in newcomer.hint
    newcomer.project.addMapLayer(QgsRasterLayer(str(town["optical"]), "photo"))
    assert "press New" in newcomer.hint
    newcomer.add_raster(town["optical"])
    newcomer.click(ON_MAIN)
    assert "press New" in newcomer.problems[-1]
    newcomer.press("new")
    assert newcomer.hint == "Click on a road."


def test_the_hint_says_when_the_image_is_not_what_the_user_sees(user, town):
    photo, radar = user.project.mapLayer(user.bench.workspace.settings.image), user.add_raster(town["sar"])
    for layers, words in (([photo], "sar is hidden"), ([photo, radar], "optical covers it")):
        user.canvas.setLayers(layers)
        assert words in user.hint
    user.canvas.setLayers([radar, photo])
    assert user.hint == "Click on a road."


def test_a_layer_that_turns_read_only_costs_no_preview(user):
    user.click(ON_MAIN)
    length = user.previewed_m
    user.target.setReadOnly(True)
    user.key("Return")
    assert "read-only" in user.problems[-1] and user.previewed_m == length
    user.press("new")
    user.key("Return")
    assert sum(road.length for road in user.roads()) == pytest.approx(length, abs=3)


@pytest.mark.parametrize("loss", ["image", "target", "project"])
def test_losing_a_layer_during_tracking_stops_it_and_says_so(user, endless, make_layer, loss):
    bystander = user.project.addMapLayer(make_layer("LineString", "EPSG:32633", []))
    start_endless(user)
    user.project.clear() if loss == "project" else user.project.removeMapLayer(
        getattr(user.bench.workspace.settings, loss)
    )
    user.key("Return")
    assert endless.wait(60) and "was removed" in user.problems[0]
    assert not user.bench.drafts.preview and not user.bench.overlay.shown
    assert loss == "project" or (not bystander.isEditable() and user.target is not bystander)


def test_a_model_that_is_no_model_is_explained(user, tmp_path):
    (tmp_path / "notes.onnx").write_text("not a model")
    user.set(probability="", model=str(tmp_path / "notes.onnx"))
    user.click(ON_MAIN)
    assert "notes.onnx" in user.problems[-1] and not user.bench.drafts.preview


def test_a_second_image_is_traced_too_until_its_layer_is_removed(user, town, requests):
    layer = user.add_raster(town["sar"], "second_image")
    user.click(ON_MAIN)
    assert requests[-1][1].second_image.sensor == "sar" and user.previewed_m > 400
    user.key("Escape")
    user.project.removeMapLayer(layer)
    user.click(ON_MAIN)
    assert requests[-1][1].second_image is None
    user.set(second_image=user.panel.controls["image"].get())
    user.click(APART)
    assert "also chosen as the second image" in user.news

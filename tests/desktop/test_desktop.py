"""The plugin in the real QGIS desktop, used with the real mouse and keyboard. One QGIS serves every test."""

import json
from contextlib import contextmanager

import numpy as np
import pytest
from desktop_harness import Desktop
from osgeo import ogr
from shapely import wkt
from shapely.geometry import LineString, MultiLineString, Point, shape
from teaching_aids import write_lesson

from waytrace.imagery.writing import write_raster
from waytrace.scripts.run import DEMO_SEED
from waytrace.synthetic import generate
from waytrace.synthetic.scene import ORIGIN

pytestmark = pytest.mark.desktop

MAIN, CROSS = [(0, 200), (400, 200)], [(150, 0), (150, 400)]
BYPASS, SIDE = [(240, 200), (265, 165), (325, 165), (350, 200)], [(60, 200), (60, 340)]
OVERPASS = 244954, 882816  # on the scene 24478825


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    with Desktop(tmp_path_factory.mktemp("profile")) as desktop:
        yield desktop
        assert desktop.quit() == 0


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    scene = generate(DEMO_SEED)
    return scene, scene.write(tmp_path_factory.mktemp("demo"))


def at(col, row):
    return ORIGIN[0] + col, ORIGIN[1] - row


def along(road, share):
    return road.interpolate(share, normalized=True).coords[0]


def length(lines):
    return sum(line.length for line in lines)


def share_on(lines, roads, tolerance=6.5):
    """How much of the lines lies on the roads."""
    corridor = MultiLineString(roads).buffer(tolerance)
    return length(line.intersection(corridor) for line in lines) / length(lines)


def passes(lines, col, row, tolerance=3):
    return any(line.distance(Point(at(col, row))) <= tolerance for line in lines)


def use_geopackage(qgis, path):
    qgis.ask(f"""
        QgsVectorFileWriter.writeAsVectorFormat(target(), {str(path)!r}, "UTF-8")
        project.removeMapLayer(target())
        iface.setActiveLayer(project.addMapLayer(QgsVectorLayer({str(path)!r}, "Streets")))""")
    qgis.choose("waytrace_target", "Streets")


def saved_lines(qgis, path):
    assert qgis.ask("target().commitChanges()")
    dataset = ogr.Open(str(path))
    return [wkt.loads(feature.GetGeometryRef().ExportToWkt()) for feature in dataset.GetLayer(0)]


def route_length(qgis, start, end):
    """By QGIS's own shortest-path algorithm, with no tolerance. None if it finds no route."""
    return qgis.ask(f"""
        ends = {{"START_POINT": "{start[0]},{start[1]}", "END_POINT": "{end[0]},{end[1]}"}}
        parameters = {{"INPUT": target(), "STRATEGY": 0, "TOLERANCE": 0, "OUTPUT": "memory:", **ends}}
        context = QgsProcessingContext()
        context.setProject(project)
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("native:shortestpathpointtopoint")
        results, found = algorithm.run(parameters, context, QgsProcessingFeedback())
        results["TRAVEL_COST"] if found else None""")


def test_a_click_on_the_demo_maps_the_network_and_the_saved_lines_lie_on_the_roads(qgis, demo, tmp_path):
    scene, paths = demo
    qgis.open_scene({"Synthetic SAR": paths["sar"], "Synthetic photo": paths["optical"]})
    assert qgis.text("waytrace_hint") == "Click on a road."
    use_geopackage(qgis, tmp_path / "demo.gpkg")
    qgis.click(along(scene.roads[0], 0.3))
    qgis.screenshot("demo-preview")
    qgis.key("Return")
    lines = saved_lines(qgis, tmp_path / "demo.gpkg")
    assert share_on(lines, scene.roads, 4) > 0.95 and share_on(scene.roads, lines) > 0.8
    ends = along(scene.roads[0], 0.05), along(scene.roads[1], 0.1)
    assert Point(ends[0]).distance(Point(ends[1])) < route_length(qgis, *ends) < 1000
    qgis.screenshot("demo-accepted")


def test_the_live_wire_follows_the_mouse(qgis, demo):
    scene, paths = demo
    road = scene.roads[8]
    qgis.open_scene({"Synthetic photo": paths["optical"]})
    qgis.press("waytrace_wire")
    qgis.click(along(road, 0.2))
    for share in (0.5, 0.8):
        qgis.move(along(road, share))
        (wire,) = map(LineString, qgis.ask("marks('WIRE')"))
        assert share_on([wire], [road], 4) > 0.98 and wire.length == pytest.approx(
            (share - 0.2) * road.length, rel=0.05
        )
    qgis.screenshot("live-wire")
    qgis.click(along(road, 0.8))
    qgis.click(along(road, 0.9), button=3)
    assert share_on(qgis.roads(), [wire], 1) > 0.99


def test_a_b_and_c_are_placed_with_the_mouse_on_sar(qgis, demo):
    scene, paths = demo
    road, width = scene.roads[0], scene.widths_m[0]
    qgis.open_scene({"Synthetic SAR": paths["sar"]})
    assert qgis.ask("widget('waytrace_sensor').currentText()") == "SAR (guessed)"
    ahead, back = np.array(along(road, 0.28)), np.array(along(road, 0.25))
    across = (ahead - back)[::-1] * (1, -1) / np.hypot(*(ahead - back)) * width / 2
    qgis.zoom(back, 250)
    qgis.key("3")
    for point, hint in ((ahead, "Click B"), (back + across, "Click C")):
        qgis.click(point)
        assert hint in qgis.text("waytrace_hint")
    qgis.move(back - across)
    (window,) = qgis.ask("marks('WIRE')")
    assert min(np.hypot(*np.diff(window, axis=0).T)) == pytest.approx(width, abs=1)
    qgis.screenshot("window")
    qgis.click(back - across)
    qgis.key("Return")
    assert share_on(qgis.roads(), scene.roads) > 0.9 and length(qgis.roads()) > 1.5 * road.length


def test_a_massachusetts_scene_is_traced_and_the_slider_changes_the_preview(qgis, shared_data, tmp_path):
    image = shared_data / "massachusetts" / "val" / "26728735.tif"  # it has faint roads for the slider to take
    roads = [shape(f["geometry"]) for f in json.loads(image.with_suffix(".geojson").read_text())["features"]]
    qgis.open_scene({"Massachusetts": image})
    use_geopackage(qgis, tmp_path / "massachusetts.gpkg")
    seed = along(max(roads, key=lambda road: road.length), 0.5)
    qgis.zoom(seed, 900)
    qgis.click(seed)
    lengths = [length(qgis.preview())]
    for start, end in ((0.5, 0.0), (0.02, 1.0), (0.98, 0.5)):
        first, last = (qgis.ask(f"widget_position('waytrace_eagerness', {across})") for across in (start, end))
        qgis.xdotool("mousemove", *first, "mousedown", 1, "mousemove", *last, "mouseup", 1)
        qgis.wait()
        lengths.append(length(qgis.preview()))
    assert lengths[1] <= lengths[0] <= lengths[2] and lengths[1] < lengths[2]
    qgis.screenshot("massachusetts")
    qgis.move(seed)
    qgis.key("Return")
    lines = saved_lines(qgis, tmp_path / "massachusetts.gpkg")
    assert share_on(lines, roads) > 0.85 and length(lines) > 1000


def test_every_gesture_is_one_named_step_and_the_result_routes(qgis, tmp_path):
    scene = generate(3, 400, roads=[MAIN, CROSS, BYPASS, SIDE], clutter=0.2)
    scene.optical[:, 270:320, 115:185] = 245  # a cloud
    truth = [LineString([at(*point) for point in road]) for road in (MAIN, CROSS, BYPASS, SIDE)]
    qgis.open_scene({"Synthetic photo": scene.write(tmp_path)["optical"]})
    qgis.choose("waytrace_reach", "This road")
    states = [[]]

    def state():
        return sorted(line.wkt for line in qgis.roads())

    @contextmanager
    def step(name):
        yield
        qgis.screenshot(f"gesture-{len(states):02}")
        assert qgis.ask("target().undoStack().count(), target().undoStack().undoText()") == [len(states), name]
        states.append(state())

    def hovering(point, mark):
        qgis.move(point)
        return qgis.ask(f"marks({mark!r})")

    with step("Trace roads"):
        qgis.click(at(100, 200))
        qgis.key("Return")
    assert length(qgis.roads()) == pytest.approx(400, abs=10)

    with step("Cut back road"), qgis.holding("ctrl"):
        assert LineString(hovering(at(100, 200), "TO_REMOVE")[0]).length == pytest.approx(100, abs=5)
        qgis.click(at(100, 200))
    assert length(qgis.roads()) == pytest.approx(300, abs=10) and not passes(qgis.roads(), 90, 200)

    with step("Continue road"):
        assert hovering(at(100, 200), "HANDLE")
        qgis.click(at(100, 200))
        qgis.key("Return")
    assert length(qgis.roads()) == pytest.approx(400, abs=10)

    with step("Cut back road"), qgis.holding("ctrl"):
        qgis.drag(at(175, 200), at(210, 200))
    assert route_length(qgis, at(10, 200), at(390, 200)) is None
    qgis.key("n")
    assert "stops just short" in qgis.text("waytrace_news") and qgis.ask("marks('PLACE_IN_REVIEW')")
    qgis.zoom(at(200, 200), 420)

    with step("Join roads"):
        qgis.drag(at(175, 200), at(210, 200))
    assert route_length(qgis, at(10, 200), at(390, 200)) == pytest.approx(380, abs=5)

    with step("Reroute road"):
        assert hovering(at(295, 200), "STRETCH")
        qgis.drag(at(295, 200), at(295, 165), screenshot="reroute")
    assert passes(qgis.roads(), 275, 165) and passes(qgis.roads(), 315, 165) and not passes(qgis.roads(), 295, 200)

    with step("Trace roads"):
        qgis.click(at(150, 80))
        qgis.key("BackSpace", "ctrl+z", "Escape")
        assert not qgis.preview()
        qgis.click(at(150, 80))
        with qgis.holding("ctrl"):
            qgis.click(at(150, 170))
        assert length(qgis.preview()) == pytest.approx(170, abs=6)
        qgis.drag(at(150, 170), at(150, 255))
        with qgis.holding("shift"):
            qgis.click(at(150, 255))
            qgis.click(at(150, 295))
        qgis.click(at(150, 335))
        assert passes(qgis.preview(), 150, 295) and passes(qgis.preview(), 150, 390)
        qgis.key("Return")
    corner = at(10, 200), at(150, 390)
    assert route_length(qgis, *corner) == pytest.approx(330, abs=8)

    with step("Mark bridge"):
        assert hovering(at(150, 200), "CROSSING")
        qgis.click(at(150, 200))
    assert route_length(qgis, *corner) is None
    assert route_length(qgis, at(150, 10), at(150, 390)) == pytest.approx(380, abs=8)

    with step("Make junction"):
        qgis.click(at(150, 200))
    assert route_length(qgis, *corner) == pytest.approx(330, abs=8)

    old = [LineString([at(*point) for point in line]).wkt for line in ([(66, 201), (66, 335)], [(300, 60), (380, 60)])]
    qgis.ask(f"""
        old = project.addMapLayer(QgsVectorLayer("LineString?crs=EPSG:32633", "Old map", "memory"))
        old.dataProvider().addFeatures([QgsVectorLayerUtils.createFeature(old, QgsGeometry.fromWkt(w)) for w in {old}])
        iface.setActiveLayer(target())""")
    qgis.zoom(at(200, 200), 420)
    qgis.ask("widget('waytrace_group_suggestions').setCollapsed(False)")
    qgis.choose("waytrace_suggestions", "Old map")
    with step("Accept suggestion"):
        qgis.key("k", "j")
    assert passes(qgis.roads(), 66, 300, 0.1) and not passes(qgis.roads(), 340, 60)

    qgis.zoom(at(200, 200), 420)
    with step("Recentre roads"):
        qgis.ask("project.setTopologicalEditing(True), iface.actionSelectRectangle().trigger()")
        qgis.click(at(66, 300))
        qgis.key("shift+w", "shift+c")
    assert passes(qgis.roads(), 60, 300, 2) and not passes(qgis.roads(), 66, 300)

    assert share_on(qgis.roads(), truth, 4) > 0.97
    assert route_length(qgis, at(60, 330), at(390, 200)) == pytest.approx(130 + 180 + 146 + 40, abs=20)
    for expected in states[-2::-1]:
        qgis.key("ctrl+z")
        assert state() == expected
    for expected in states[1:]:
        qgis.key("ctrl+shift+z")
        assert state() == expected


def test_make_permanent_doubles_nothing_and_undo_ignores_the_highlighted_layer(qgis, demo, tmp_path):
    def draw(*points):
        with qgis.holding("shift"):
            for point in points:
                qgis.click(at(*point))
        qgis.key("Return")

    qgis.open_scene({"Synthetic photo": demo[1]["optical"]})
    draw((100, 100), (300, 100))
    qgis.ask("""
        menu = iface.layerTreeView().menuProvider().createContextMenu()
        QTimer.singleShot(0, next(each for each in menu.actions() if "Permanent" in each.text()).trigger)""")
    qgis.wait("QApplication.activeModalWidget() is not None")
    qgis.ask(f"""
        dialog = QApplication.activeModalWidget()
        dialog.findChild(QWidget, "mFilename").setFilePath({str(tmp_path / "kept.gpkg")!r})
        QTimer.singleShot(0, dialog.accept)""")
    qgis.wait("target().providerType() == 'ogr'")
    qgis.ask("iface.messageBar().clearWidgets()")
    qgis.focus()
    assert len(qgis.roads()) == 1
    qgis.ask("""
        notes = project.addMapLayer(QgsVectorLayer("Point?crs=EPSG:32633", "Notes", "memory"))
        iface.setActiveLayer(notes)""")
    for is_edited in (False, True):
        draw((200, 100), (200, 200))
        assert len(qgis.roads()) == 3
        if is_edited:
            qgis.ask("notes.startEditing(), notes.addFeature(QgsFeature()), iface.layerTreeView().setFocus()")
        qgis.key("ctrl+z")
        assert len(qgis.roads()) == 1 and qgis.ask("notes.featureCount(), iface.activeLayer() is notes") == [
            is_edited,
            True,
        ]
    qgis.key("ctrl+shift+z")
    assert length(saved_lines(qgis, tmp_path / "kept.gpkg")) == pytest.approx(300, abs=3)


def test_a_click_on_an_overpass_never_accepts_the_preview_and_closing_the_project_asks_first(qgis, shared_data):
    qgis.open_scene({"Massachusetts": shared_data / "massachusetts" / "val" / "24478825.tif"})
    qgis.zoom(OVERPASS, 300)
    qgis.ask("project.setDirty(False)")
    qgis.click((244860, 882850))
    qgis.click(OVERPASS)
    assert not qgis.roads()
    qgis.ask("QTimer.singleShot(0, iface.actionNewProject().trigger)")
    qgis.wait("QApplication.activeModalWidget() is not None")
    qgis.focus()
    qgis.key("Escape")
    qgis.focus()
    assert length(qgis.preview()) > 300


def test_one_click_on_the_preview_makes_a_bridge_over_both_carriageways(qgis, tmp_path):
    scene = generate(3, 200, roads=[[(0, 88), (200, 88)], [(0, 112), (200, 112)], [(100, 0), (100, 200)]], clutter=0)
    probability = write_raster(tmp_path / "probability.tif", 0.02 + 0.96 * scene.mask.astype("float32"), scene.grid)
    qgis.open_scene({"Probability": probability, "Synthetic photo": scene.write(tmp_path)["optical"]})
    qgis.ask("digitizer().panel.change({'probability': project.mapLayersByName('Probability')[0].id()})")
    qgis.click(at(40, 88))
    qgis.click(at(100, 88))
    assert len(qgis.ask("marks('BRIDGES')")) == 2 and not qgis.roads()
    qgis.key("Return")
    assert len(qgis.ask("marks('BRIDGES')")) == 2 and route_length(qgis, at(10, 112), at(100, 190)) is None
    assert route_length(qgis, at(100, 10), at(100, 190)) == pytest.approx(180, abs=3)


def test_backspace_never_deletes_the_selected_features(qgis, demo):
    qgis.open_scene({"Synthetic photo": demo[1]["optical"]})
    with qgis.holding("shift"):
        qgis.click(at(100, 100))
        qgis.click(at(200, 100))
    qgis.key("Return")
    qgis.ask("target().selectAll()")
    qgis.key("BackSpace")
    assert len(qgis.roads()) == 1 and not qgis.ask("QApplication.activeModalWidget() is not None")


def test_keys_are_listed_in_qgis_clash_with_none_and_can_be_changed(qgis, demo):
    qgis.open_scene({"Synthetic photo": demo[1]["optical"]})
    keys = qgis.ask("""
        from qgis.gui import QgsGui
        from waytrace.compat import QShortcut
        manager = QgsGui.shortcutsManager()
        actions = set(window.findChildren(type(iface.actionExit()))) | set(manager.listActions())
        taken = [(key.toString(), a.objectName()) for a in actions for key in a.shortcuts()]
        taken + [(s.key().toString(), s.objectName()) for s in window.findChildren(QShortcut)]""")
    ours = [key for key, name in keys if name.startswith("waytrace")]
    assert len(ours) == 17 and all([key for key, _ in keys].count(key) == 1 for key in ours)
    assert qgis.ask("manager.setKeySequence('Waytrace: Two clicks', 'Y')")
    qgis.key("y")
    assert qgis.ask("digitizer().bench.workspace.settings.gesture, '<b>Y</b>' in digitizer().panel.keys.text()") == [
        "wire",
        True,
    ]


def test_the_plugin_reloads_during_a_trace_and_works_again(qgis, demo):
    scene, paths = demo
    qgis.open_scene({"Synthetic photo": paths["optical"]})
    qgis.click(along(scene.roads[0], 0.3), wait=False)
    qgis.ask("utils.reloadPlugin('waytrace')")
    assert qgis.ask("len(window.findChildren(QWidget, 'waytraceDock'))") == 1
    qgis.key("shift+w")
    qgis.choose("waytrace_reach", "This road")
    qgis.click(along(scene.roads[0], 0.3))
    qgis.key("Return")
    assert share_on(qgis.roads(), scene.roads) > 0.95


def test_teach_runs_while_tracing_goes_on_and_the_project_reopens_with_its_model(qgis, tmp_path):
    files, path = write_lesson(tmp_path), tmp_path / "job.qgz"
    qgis.open_scene({"Map": files["map"]})
    use_geopackage(qgis, tmp_path / "roads.gpkg")
    qgis.ask(f"""
        from waytrace.models.teaching import lesson, schedule
        limits, lesson.MOST_EPOCHS, schedule.PATIENCE = (lesson.MOST_EPOCHS, schedule.PATIENCE), 1e9, 1e9
        survey = project.addMapLayer(QgsVectorLayer({str(files["roads"])!r}, "Survey"))
        widget("waytrace_teach_roads").setLayer(survey)
        widget("waytrace_teach_minutes").setValue(60)
        widget("waytrace_model").setFilePath({str(files["model"])!r})""")
    qgis.press("waytrace_teach")
    qgis.click(at(60, 60))
    qgis.key("Return")
    assert passes(qgis.roads(), 90, 60) and qgis.text("waytrace_teach") == "Cancel teaching"
    qgis.screenshot("teaching")
    qgis.ask("lesson.MOST_EPOCHS, schedule.PATIENCE = 10, limits[1]\nNone")  # so that the lesson can end
    qgis.wait("not digitizer().teacher.is_teaching")
    assert "The taught model is better" in qgis.text("waytrace_teach_report")
    qgis.screenshot("taught")
    assert qgis.ask(f"lesson.MOST_EPOCHS = limits[0]\ntarget().commitChanges() and project.write({str(path)!r})")
    qgis.ask(f"close_project(), iface.addProject({str(path)!r})")
    assert qgis.ask("widget('waytrace_model').filePath()") == str(tmp_path / "job-taught-1.onnx")
    qgis.ask("digitizer().take_tool()")
    qgis.click(at(50, 230))
    assert passes(qgis.preview(), 90, 230)
    qgis.press("waytrace_teach_back")
    assert qgis.ask("widget('waytrace_model').filePath()") == str(files["model"])

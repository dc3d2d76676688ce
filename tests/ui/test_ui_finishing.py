"""The finishing tools through the mouse and the keys. tests/editing has their geometry."""

import numpy as np
import pytest
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication
from shapely.geometry import LineString, Point
from ui_user import CTRL, SHIFT, to_map

from waytrace import compat
from waytrace.network import Road
from waytrace.trackers import Step
from waytrace.ui.gestures import tracing
from waytrace.ui.widgets.overlay import Mark

LOOP = [(220, 40), (213, 56), (200, 61), (185, 53), (181, 40), (188, 23), (203, 20), (216, 28), (220, 40)]
NETWORK = [[(10, 100), (60, 104), (128, 100), (250, 100)], [(128, 100), (128, 250)], [(150, 10), (150, 100)], LOOP]


def traces(monkeypatch, *roads):
    monkeypatch.setattr(tracing, "trace_steps", lambda *_: iter([Step(roads)]))


def road(course, **more):
    return Road(LineString(to_map(course)), 8, 0.9, "auto", **more)


def everything(user):
    bench = user.bench
    return [*user.roads(), *map(bench.drafts.frame.shape, bench.drafts.preview.lines)]


def count_at(user, place, within=0.5):
    return sum(line.distance(Point(to_map(place))) <= within for line in everything(user))


def command(user, name, place):
    user.move(place)
    user.digitizer.keys.actions[name].trigger()


@pytest.mark.parametrize("is_accepted", [False, True])
def test_each_tool_is_one_gesture_and_one_undo_step(user, monkeypatch, is_accepted):
    traces(monkeypatch, *map(road, NETWORK))
    user.set(split=False)
    user.click((200, 100))
    if is_accepted:
        user.key("Return")
    states = []

    def step():
        assert not user.problems
        states.append(sorted(line.wkt for line in everything(user)))

    step()
    user.drag((128, 100), (130, 108))
    assert (count_at(user, (130, 108)), count_at(user, (128, 100))) == (2, 0)
    step()
    user.drag((130, 108), (150, 100))
    assert count_at(user, (150, 100)) == 3 and "Merged" in user.news
    step()
    user.drag((10, 100), (250, 100), SHIFT)
    assert (count_at(user, (60, 100)), count_at(user, (150, 100))) == (1, 3)
    step()
    command(user, "round", (200, 61))
    (ring,) = (line for line in everything(user) if line.is_closed)
    assert np.ptp([ring.centroid.distance(Point(xy)) for xy in ring.coords]) < 0.1
    step()
    command(user, "dual", (60, 100))
    user.click((60, 107))
    assert [count_at(user, (60, row)) for row in (93, 100, 107)] == [1, 0, 1]
    step()
    command(user, "single", (60, 107))
    assert [count_at(user, (60, row)) for row in (93, 100, 107)] == [0, 1, 0]
    for expected in states[::-1]:
        user.key("Z", CTRL)
        assert sorted(line.wkt for line in everything(user)) == expected


def test_a_likely_overpass_is_marked_offered_for_review_and_left_unjoined(user, monkeypatch):
    crossing = (tuple(to_map((128, 100))),)
    traces(monkeypatch, road([(0, 100), (256, 100)], overpasses=crossing), road([(128, 0), (128, 256)]))
    user.click((200, 100))
    assert "overpass" in user.news
    assert [len(user.bench.overlay.shown[mark]) for mark in (Mark.BRIDGES, Mark.LOOSE_ENDS)] == [1, 4]
    user.key("Return")
    user.press("doubt")
    assert "overpass" in user.news and tuple(user.canvas.center()) == pytest.approx(crossing[0], abs=0.1)
    assert len(user.roads()) == 2 and Mark.BRIDGES in user.bench.overlay.shown
    user.click((128, 100))
    assert len(user.roads()) == 4 and Mark.BRIDGES not in user.bench.overlay.shown


@pytest.mark.parametrize("has_image", [True, False])
def test_tidy_redraws_the_selection_alone_and_keeps_its_attributes_and_junctions(user, make_layer, has_image):
    wobbly = [(x, 109 + 0.4 * (-1) ** (x // 5)) for x in range(10, 250, 5)]
    courses = [wobbly, [(62.5, 109), (60, 180)], [(128, 20), (128, 240)], [(170, 109.5), (200, 109.5)]]
    shapes = [LineString(np.c_[to_map(course), [5.0] * len(course)]) for course in courses]
    layer = user.project.addMapLayer(make_layer("LineStringZ", "EPSG:32633", shapes, lanes=[1, 2, 3, 4]))
    user.set(target=layer.id())
    if not has_image:
        user.project.removeMapLayers([user.bench.workspace.settings.probability, user.bench.workspace.settings.image])
    user.press("tidy")
    assert "Select" in user.problems[-1]
    layer.selectByIds([1, 4])
    user.press("tidy")
    main, side, bridge = user.roads()
    assert [feature["lanes"] for feature in layer.getFeatures()] == [1, 2, 3] and "doubles" in user.news
    assert len(main.coords) < 10 and main.hausdorff_distance(shapes[0]) < 1
    assert (side, bridge) == tuple(shapes[1:3]) and side.coords[0] in main.coords[:]
    assert not set(main.coords) & set(bridge.coords) and {z for *_, z in main.coords} == {5}
    assert (layer.undoStack().count(), layer.undoStack().undoText()) == (1, "Tidy roads")


def test_the_tolerance_goes_to_the_tracker(user, monkeypatch):
    asked = []
    monkeypatch.setattr(tracing, "trace_steps", lambda _, request, __: asked.append(request.tolerance_m) or [])
    for tolerance in (0, 2.5):
        user.set(tolerance_m=tolerance)
        user.click((200, 100))
    assert asked == [None, 2.5]


def test_the_form_remembers_its_values_and_names_one_street(user):
    def accept(**values):
        def fill_in():
            dialog = QApplication.activeModalWidget()
            for name, value in values.items():
                dialog.attributeForm().changeAttribute(name, value)
            dialog.accept()

        QTimer.singleShot(0, fill_in)
        user.key("Return")

    user.target.dataProvider().addAttributes([compat.field(name, str) for name in ("name", "surface")])
    user.target.updateFields()
    user.set(form=True)
    user.click((200, 100))
    accept(name="High Street", surface="gravel")
    user.click((220, 200))
    accept()
    named = [line for line in user.stored_lines() if line.values["name"]]
    assert sum(line.length for line in named) == pytest.approx(256, abs=8)
    assert {feature["surface"] for feature in user.target.getFeatures()} == {"gravel"}

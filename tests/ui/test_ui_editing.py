"""Snapping, the attribute form, review and what the dock keeps. tests/desktop does each gesture."""

import pytest
from qgis.core import QgsSnappingConfig, QgsTolerance
from qgis.gui import QgsAttributeDialog, QgsGui
from qgis.PyQt.QtCore import QThread, QTimer, QTranslator
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QGroupBox, QLabel
from shapely.geometry import LineString
from ui_user import CTRL, SHIFT, to_map

from waytrace.scripts.translations import source_texts
from waytrace.ui.state.project import write_entry
from waytrace.ui.state.settings import DockSettings
from waytrace.ui.widgets.overlay import Mark


@pytest.fixture
def lines(user, make_layer):
    def add(*courses, **columns):
        shapes = [LineString(to_map(course)) for course in courses]
        return user.project.addMapLayer(make_layer("LineString", "EPSG:32633", shapes, **columns))

    return add


@pytest.mark.parametrize("topological", [False, True])
def test_snapping_is_honoured_and_topological_editing_shares_the_vertex(user, lines, topological):
    border = lines([(10.123, 30.456), (100.789, 30.456)])
    border.startEditing()
    user.canvas.setLayers([border])
    config = QgsSnappingConfig(user.project)
    config.setEnabled(True)
    config.setMode(type(config.mode()).AllLayers)
    config.setTypeFlag(type(config.typeFlag())(3))  # vertices and segments
    config.setUnits(QgsTolerance.UnitType.Pixels)
    config.setTolerance(12)
    user.window.snapping.setConfig(config)
    user.project.setTopologicalEditing(topological)
    user.click((12, 32), SHIFT)
    assert user.digitizer.tool.indicator.isVisible()
    user.draw((40, 60), (70, 32))
    (road,) = user.roads()
    shared = {(point.x(), point.y()) for point in border.getFeature(1).geometry().asPolyline()}
    assert road.coords[0] in shared and (road.coords[-1] in shared) == topological


def test_the_attribute_form_is_filled_in_once_for_all_new_roads(user):
    def fill_in():
        dialog = QApplication.activeModalWidget()
        assert isinstance(dialog, QgsAttributeDialog)
        dialog.attributeForm().changeAttribute("image", "survey")
        dialog.accept()

    user.set(form=True)
    user.click((200, 100))
    QTimer.singleShot(0, lambda: QApplication.activeModalWidget().reject())
    user.key("Return")
    assert not user.roads() and user.bench.drafts.preview
    QTimer.singleShot(0, fill_in)
    user.key("Return")
    assert len(user.roads()) > 1 and {feature["image"] for feature in user.target.getFeatures()} == {"survey"}
    assert user.target.undoStack().count() == 1


def test_a_bridge_that_is_marked_on_the_preview_gets_no_node(user):
    user.set(eagerness=0)
    user.click((200, 100))
    user.click((128, 100))
    assert Mark.BRIDGES in user.bench.overlay.shown
    user.key("Return")
    first, second = sorted(user.roads(), key=lambda road: -road.length)[:2]
    assert first.crosses(second) and not set(first.coords) & set(second.coords)


def test_a_short_join_lengthens_the_road_and_makes_no_feature(user):
    user.draw((10, 100), (110, 100))
    user.draw((60, 112), (60, 180))
    user.drag((60, 112), (60, 100))
    assert sorted(road.length for road in user.roads()) == pytest.approx([50, 50, 80], abs=2)
    assert len(set.intersection(*(set(road.coords) for road in user.roads()))) == 1


def test_a_reroute_does_not_land_after_an_undo(user):
    user.draw((140, 100), (190, 120), (240, 100))
    user.draw((10, 10), (50, 10))
    user.drag((190, 120), (190, 100), wait=False)
    user.target.undoStack().undo()
    user.wait()
    assert "changed meanwhile" in user.problems[-1] and user.target.undoStack().undoText() == "Draw road by hand"


def test_undo_takes_steps_of_the_preview_and_of_the_layer_in_the_order_they_were_made(user):
    user.draw((10, 30), (110, 30))
    user.click((220, 200))
    user.click((90, 30), CTRL)
    states = [(False, 0), (False, 1), (True, 1), (True, 2)]
    for keys, expected in ((CTRL, states[-2::-1]), (CTRL | SHIFT, states[1:])):
        for state in expected:
            user.key("Z", keys)
            assert (bool(user.bench.drafts.preview), user.target.undoStack().index()) == state


def test_closing_the_dock_puts_the_tool_down_and_keeps_the_preview(user):
    user.click((220, 200))
    user.plugin.dock.close()
    assert user.canvas.mapTool() is None and user.bench.drafts.preview
    assert not any(action.isEnabled() for action in user.digitizer.keys.actions.values())


def test_suggestions_are_kept_rejected_and_kept_in_bulk(user, lines):
    courses = [[(x, 10), (x, 10 + length)] for x, length in ((120, 10), (100, 20), (80, 40), (60, 80), (40, 160))]
    source = lines(*courses, confidence=[0.9, 0.9, 0.9, 0.2, 0.8], width=[5] * 5)
    user.set(suggestions=source.id())
    user.press("keep")  # nothing is shown yet, so nothing is taken blind
    assert not user.roads() and "K keeps" in user.hint
    shown = []
    for decision in ("reject", "keep"):
        shown.append(round(LineString(user.bench.overlay.shown[Mark.SUGGESTION][0][:, :2]).length))
        assert f"{len(shown)} of 5" in user.news and user.canvas.extent().height() < shown[-1] + 130
        user.press(decision)
    assert [round(road.length) for road in user.roads()] == shown[1:]
    user.press("keep_all")
    assert {round(road.length) for road in user.roads()} == {10, 20, 40, 160, shown[1]} - {shown[0]}
    assert {feature["width"] for feature in user.target.getFeatures()} == {5}
    assert user.target.undoStack().count() == 2 and not source.isEditable() and source.featureCount() == 5


def test_a_suggestion_from_a_map_that_is_a_little_off_is_only_what_is_missing(user, lines):
    user.draw((10, 30), (110, 30))
    user.set(suggestions=lines([(20, 34), (100, 33)], [(20, 26), (160, 27)]).id())
    user.press("keep")
    assert "50 m" in user.news
    user.press("keep")
    assert sum(road.length for road in user.roads()) == pytest.approx(150, abs=2) and "No suggestion" in user.news


def test_next_doubt_pans_to_a_road_that_stops_short(user):
    user.draw((10, 30), (100, 30))
    user.draw((50, 90), (50, 45))
    user.press("doubt")
    assert tuple(user.canvas.center()) == pytest.approx(to_map((50, 45)), abs=1) and "stops just short" in user.news
    user.press("doubt")
    assert "last" in user.news


def test_next_doubt_zooms_in_from_afar(user):
    user.draw((10, 30), (100, 30))
    user.draw((50, 90), (50, 45))
    user.canvas.zoomByFactor(10)
    user.press("doubt")
    assert user.canvas.extent().width() == pytest.approx(350, abs=5)


def test_a_key_lets_the_image_show_through_the_preview_for_a_moment(user):
    def is_faded():
        return any(item.opacity() < 0.5 for item in user.canvas.scene().items())

    user.digitizer.keys.actions["peek"].trigger()
    assert is_faded()
    user.wait(lambda: not is_faded())


def test_the_tally_follows_undo_and_survives_saving(user):
    user.draw((10, 30), (110, 30))
    user.click((90, 30), CTRL)
    assert user.bench.tally.metres == pytest.approx(80, abs=1)
    user.target.undoStack().undo()
    user.target.commitChanges()
    user.draw((10, 60), (60, 60))
    user.target.rollBack()
    assert user.panel.tally.text() == "Mapped: 100 m   Clicks: 5"


def test_settings_are_kept_with_the_project(user, tmp_path):
    user.set(gesture="window", eagerness=80, split=False, sensor="sar", width_m=12.5)
    user.click((10, 10))
    settings = user.bench.workspace.settings
    assert user.project.write(str(tmp_path / "work.qgz"))
    user.project.clear()
    assert user.bench.workspace.settings == DockSettings()
    assert user.project.read(str(tmp_path / "work.qgz"))
    assert user.bench.workspace.settings == settings and user.bench.tally.clicks == 1


def test_a_project_of_the_first_release_keeps_its_settings_and_tally(user):
    target = user.target.id()
    user.unload()
    write_entry("settings", {"target": target, "reach": "distance", "distance_m": 750, "width_m": 9.0})
    write_entry("tally", {"metres": 1234.5, "clicks": 7})
    write_entry("review", {"rejected": {target: [3]}})
    user.load()
    settings = user.bench.workspace.settings
    assert (settings.target, settings.distance_m, settings.width_m, settings.tolerance_m) == (target, 750, 9, 0)
    assert user.panel.tally.text() == "Mapped: 1.23 km   Clicks: 7" and user.digitizer.review.rejected == {target: {3}}


def test_damaged_settings_fall_back_to_the_defaults(user):
    user.unload()
    write_entry("settings", {"eagerness": "high", "reach": "the moon", "gesture": "wave", "split": False, "x": 1})
    write_entry("review", {"rejected": 3})
    user.load()
    settings = user.bench.workspace.settings
    assert (settings.eagerness, settings.gesture, settings.split) == (50, "click", False)


def test_every_control_has_a_tooltip_and_every_text_can_be_translated(newcomer, qgis_app):
    class Brackets(QTranslator):
        def translate(self, context, text, *_):
            return f"«{text}»" if (context, text) in offered else None

        def isEmpty(self):
            return False

    offered = set(source_texts())
    newcomer.unload()
    qgis_app.installTranslator(translator := Brackets())
    try:
        newcomer.load()
        panel = newcomer.panel
        widgets = [control.widget for name, control in panel.controls.items() if name != "gesture"]
        tips = [widget.toolTip() for widget in (*widgets, *panel.buttons.values(), *panel.gestures.buttons.values())]
        texts = [widget.text() for kind in (QLabel, QAbstractButton) for widget in panel.findChildren(kind)]
        texts += [group.title() for group in panel.findChildren(QGroupBox)]
    finally:
        qgis_app.removeTranslator(translator)
    assert [text for text in tips + [text for text in texts if text.strip("…")] if "«" not in text] == []


def test_unloading_leaves_nothing_behind(user, qgis_app):
    user.click((200, 100), wait=False)
    user.unload()
    assert not user.window.findChildren(QThread) and not user.canvas.scene().items()[1:]
    assert not [action for action in QgsGui.shortcutsManager().listActions() if "Waytrace" in action.text()]
    assert qgis_app.processingRegistry().providerById("waytrace") is None and user.canvas.mapTool() is None

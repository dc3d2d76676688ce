"""No work is lost or doubled, whatever happens to the layers under the tool."""

import shutil

import pytest
from osgeo import gdal, ogr
from qgis.core import QgsCoordinateReferenceSystem, QgsMultiBandColorRenderer, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtWidgets import QFileDialog
from ui_user import CTRL, SHIFT, move_source, to_map, write_layer

from waytrace import compat
from waytrace.layers.road_fields import OUTPUT_COLOUR

MAIN, SIDE = [(10, 30), (110, 30)], [(60, 30), (60, 80)]


def lengths(user):
    return sorted(round(line.length) for line in user.stored_lines())


@pytest.fixture
def saved(user, tmp_path):
    """The target is a GeoPackage that holds one road, of 100 m, by the method "old"."""
    user.draw(*MAIN)
    user.target.changeAttributeValue(*user.target.allFeatureIds(), 2, "old")
    user.target.commitChanges()
    move_source(user.target, write_layer(user.target, tmp_path / "saved.gpkg"))
    return tmp_path / "saved.gpkg"


@pytest.fixture
def choose_file(monkeypatch):
    return lambda path: monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(path), ""))


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.geojson"])
def test_make_permanent_with_unsaved_edits_doubles_nothing(user, tmp_path, name):
    user.draw(*MAIN)
    user.target.commitChanges(False)
    user.draw(*SIDE)
    user.click((220, 200))
    move_source(user.target, path := write_layer(user.target, tmp_path / name))
    user.move((30, 30))
    assert (
        lengths(user) == [50, 50, 50] and "saved" in user.news and user.bench.tally.metres == pytest.approx(150, 0.01)
    )
    user.key("Return")
    assert user.target.commitChanges() and QgsVectorLayer(path).featureCount() == 4
    assert sorted(feature["method"] for feature in user.target.getFeatures()) == ["auto", "hand", "hand", "hand"]


def test_unsaved_edits_are_made_again_in_a_source_with_other_ids_fields_and_crs(user, saved, tmp_path):
    options = {"dstSRS": "EPSG:4326", "SQLStatement": "SELECT 7 AS lanes, method, geom, 9 AS fid FROM saved"}
    gdal.VectorTranslate(str(tmp_path / "other.gpkg"), str(saved), **options)
    user.draw(*SIDE)
    move_source(user.target, str(tmp_path / "other.gpkg"))
    assert lengths(user) == [50, 50, 50] and "made again" in user.news
    assert user.target.commitChanges()
    assert sorted(feature["method"] for feature in user.target.getFeatures()) == ["hand", "old", "old"]


@pytest.mark.parametrize("change", ["add", "delete"])
def test_values_stay_in_their_fields_when_the_source_gains_or_loses_one(user, saved, change):
    user.draw(*SIDE)
    provider = user.target.dataProvider()
    assert provider.addAttributes([compat.field("lanes", float)]) if change == "add" else provider.deleteAttributes([1])
    user.target.updateFields()
    user.draw((10, 10), (30, 10))
    assert user.target.commitChanges() and lengths(user) == [20, 50, 50, 50]
    assert sorted(feature["method"] for feature in user.target.getFeatures()) == ["hand", "hand", "old", "old"]


def test_a_save_that_the_file_refuses_keeps_the_roads_for_the_next(user, saved):
    def run(statement):
        ogr.Open(str(saved), 1).ExecuteSQL(statement)

    run("CREATE TRIGGER full BEFORE INSERT ON saved BEGIN SELECT RAISE(ABORT, 'disk full'); END")
    user.draw(*SIDE)
    assert not user.target.commitChanges()
    user.draw(*SIDE)
    assert lengths(user) == [50, 50, 50] and "mapped already" in user.news
    run("DROP TRIGGER full")
    assert user.target.commitChanges() and lengths(user) == [50, 50, 50]
    assert user.bench.tally.metres == pytest.approx(150, 0.01)


def test_a_road_that_the_filter_hides_is_not_drawn_again(user, saved):
    assert user.target.setSubsetString("method = 'new'")
    user.wait()
    assert "filter" in user.hint
    user.draw((10, 30), (150, 30))
    assert lengths(user) == [40] and "filter" in user.problems[-1]


def test_new_makes_a_geopackage_and_keeps_the_tables_that_it_has(user, tmp_path, choose_file):
    choose_file(tmp_path / "work")
    for _ in range(2):
        user.panel.menu_entries["new_file"].trigger()
        user.draw(*MAIN)
        assert user.target.commitChanges()
    tables = ogr.Open(str(tmp_path / "work.gpkg"))
    assert [(table.GetName(), len(table)) for table in tables] == [("roads", 1), ("roads_2", 1)]
    assert user.target.name() == "My roads 3"
    assert user.target.renderer().symbol().symbolLayer(1).color().name() != OUTPUT_COLOUR


def test_a_scratch_layer_offers_a_geopackage_and_another_file_is_left_alone(user, tmp_path, choose_file):
    (tmp_path / "notes.gpkg").write_text("notes")
    choose_file(tmp_path / "notes.gpkg")
    user.take_offer()
    assert "not a GeoPackage" in user.problems[-1] and (tmp_path / "notes.gpkg").read_text() == "notes"
    user.press("new")
    user.draw(*MAIN)
    choose_file(tmp_path / "roads.gpkg")
    user.take_offer()
    assert lengths(user) == [100] and user.target.dataProvider().featureCount() == 1


def test_undo_takes_the_last_road_whichever_layer_is_highlighted_or_chosen(user, make_layer):
    user.draw(*MAIN)
    first, other = user.target, user.project.addMapLayer(make_layer("Point", "EPSG:32633", ["Point(1 2)"]))
    user.press("new")
    other.startEditing()
    other.deleteFeature(1)
    user.canvas.setCurrentLayer(other)
    user.key("Z", CTRL)
    assert (first.featureCount(), other.featureCount(), user.news) == (0, 0, "")
    user.key("Z", CTRL)
    assert other.featureCount() == 0 and "nothing to undo" in user.news
    user.key("Z", CTRL | SHIFT)
    assert first.featureCount() == 1


@pytest.mark.parametrize("zoom", [0.8, 60])
def test_no_click_on_the_preview_accepts_it(user, zoom):
    user.set(eagerness=100)
    user.click((200, 100))
    user.canvas.zoomByFactor(zoom)
    for place in ((200, 100), (60, 100), (128, 100), (128, 40), (180, 104)):
        user.click(place)
        assert not user.roads() and user.previewed_m > 490


def test_a_discard_can_be_undone_until_other_roads_are_accepted(user):
    user.click((200, 100))
    length = user.previewed_m
    user.key("Escape")
    user.click((220, 200))
    for _ in range(2):
        user.key("Z", CTRL)
    assert user.previewed_m == length
    user.key("Escape")
    user.draw((10, 10), (30, 10))
    for _ in range(2):
        user.key("Z", CTRL)
    assert not user.previewed_m and not user.roads()


def test_a_preview_makes_qgis_ask_before_closing_and_is_saved_with_the_project(user, saved, tmp_path):
    user.project.setDirty(False)
    user.click((200, 100))
    length = user.previewed_m
    assert user.project.isDirty() and user.project.write(str(tmp_path / "work.qgz"))
    user.project.clear()
    assert not (user.previewed_m or user.news or user.window.bar.items())
    assert user.project.read(str(tmp_path / "work.qgz"))
    user.move((30, 60))
    assert user.previewed_m == pytest.approx(length) and not user.project.isDirty()
    user.key("Return")
    assert sum(lengths(user)) == pytest.approx(100 + length, abs=15)
    user.key("Z", CTRL)
    assert lengths(user) == [100]


def test_a_removed_layer_leaves_the_tally(user):
    user.draw(*MAIN)
    user.project.removeMapLayer(user.target)
    assert user.panel.tally.text().startswith("Mapped: 0 m")


@pytest.mark.parametrize("is_reloaded", [True, False])
def test_an_overwritten_image_is_traced_as_it_is_now(user, town, tmp_path, is_reloaded):
    layer = user.add_raster(shutil.copy(town["optical"], tmp_path / "photo.tif"))
    user.set(probability="", method="multi-circle")
    user.click((220, 200))
    gdal.Translate(layer.source(), str(town["optical"]), outputBounds=to_map([(0, 20), (256, 276)]).ravel().tolist())
    if is_reloaded:
        layer.reload()
    user.click((220, 220))
    assert "image has changed" in user.problems[0] and not user.roads()
    (line,) = user.bench.drafts.preview.lines
    assert line.locate(user.bench.drafts.frame.from_image(to_map((200, 220)))).gap < 2


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:3857"])
def test_a_click_on_another_image_offers_to_switch(user, town, tmp_path, crs):
    far = gdal.Translate("", str(town["optical"]), format="MEM", outputBounds=[4e5, 5.1e6, 4e5 + 256, 5.1e6 - 256])
    gdal.Warp(str(tmp_path / "far.tif"), far, dstSRS=crs)
    other = user.project.addMapLayer(QgsRasterLayer(str(tmp_path / "far.tif"), "far"))
    user.crs, user.extent = other.crs(), other.extent()
    user.set_crs(other.crs())
    user.crs = QgsCoordinateReferenceSystem("EPSG:32633")
    user.click((-1e5 + 128, -1e5 + 128))
    assert "That is far" in user.news and not user.problems
    user.take_offer()
    assert user.bench.workspace.image_layer is other


def test_the_bands_follow_the_renderer_or_the_choice_and_end_with_the_image(user, town, tmp_path):
    def traced_bands():
        user.wait()
        user.bench.open()
        return user.bench.workspace.area.image.tone_bands

    gdal.Translate(
        str(tmp_path / "five.tif"),
        str(town["optical"]),
        options="-b 1 -b 1 -b 3 -b 2 -b 1 -colorinterp undefined,undefined,undefined,undefined,undefined",
    )
    layer, mode = user.add_raster(tmp_path / "five.tif"), user.panel.bands.mode
    layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 5, 4, 3))
    assert traced_bands() == [4, 3, 2] and mode.currentText() == "Automatic (5, 4, 3)"
    mode.setCurrentIndex(mode.findData("4"))
    mode.activated.emit(mode.currentIndex())
    assert traced_bands() == [3]
    layer.setDataSource(str(town["sar"]), "radar", "gdal", layer.dataProvider().ProviderOptions())
    assert traced_bands() == [0] and not user.problems and not user.panel.bands.isVisible()

"""Teach in the dock, with real but short lessons."""

import math
import shutil
from pathlib import Path

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtWidgets import QPushButton
from teaching_aids import ROADS, write_lesson
from ui_user import CTRL, SHIFT

from waytrace.models.teaching import lesson, schedule
from waytrace.ui.teaching import advice, taught, teacher
from waytrace.ui.teaching.advice import Advice


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_lesson(tmp_path_factory.mktemp("lesson"))


@pytest.fixture
def pupil(newcomer, files, tmp_path, monkeypatch):
    monkeypatch.setattr(lesson, "MOST_EPOCHS", 4)
    monkeypatch.setattr(taught, "_profile_folder", lambda: tmp_path / "profile")
    newcomer.add_raster(files["map"])
    newcomer.press("new")
    newcomer.set(model=str(files["model"]))
    newcomer.box = newcomer.panel.teaching
    return newcomer


def draw(user, *roads):
    for start, end in roads:
        user.click(start, SHIFT)
        user.click(end, SHIFT)
        user.key("Return")


def learn_from_survey(user, files, folder):
    """The roads in another CRS than the image's."""
    path, lonlat = str(folder / "survey.gpkg"), QgsCoordinateReferenceSystem("EPSG:4326")
    QgsVectorFileWriter.writeAsVectorFormat(QgsVectorLayer(str(files["roads"])), path, "UTF-8", lonlat)
    user.box.controls["roads"].set(user.project.addMapLayer(QgsVectorLayer(path, "Survey")).id())


def teach(user):
    user.box.teach.click()
    return finish(user)


def finish(user):
    user.wait(lambda: not user.digitizer.teacher.is_teaching)
    return user.box.report.text()


def offers(user):
    return {button.text(): button for button in user.window.bar.findChildren(QPushButton, "waytrace_offer")}


def model(user):
    return Path(user.bench.workspace.settings.model)


def test_piled_up_corrections_bring_a_lesson_on_the_unsaved_roads_and_the_cuts(pupil, files, monkeypatch):
    monkeypatch.setattr(advice, "LEAST_UNITS", 500)
    monkeypatch.setattr(advice, "FIRST_CORRECTIONS", 6)
    pupil.digitizer.teacher.restore()
    given, real = [], teacher.teach
    monkeypatch.setattr(teacher, "teach", lambda *args, **more: given.append(args[1]) or real(*args, **more))
    draw(pupil, *ROADS, [(170, 200), (240, 200)])
    assert "Teach" not in offers(pupil)
    pupil.click((200, 200), CTRL)
    offers(pupil)["Teach"].click()
    assert "The taught model is better" in finish(pupil) and model(pupil).name == "untitled-taught-1.onnx"
    (cut,), kept = given[0].rejected, sum(line.length for line in given[0].roads)
    assert cut.length == pytest.approx(30, abs=2) and kept + cut.length == pytest.approx(938, abs=5)


def test_the_model_moves_with_the_project_and_one_click_goes_back(pupil, files, tmp_path):
    learn_from_survey(pupil, files, tmp_path)
    assert pupil.box.back.isHidden() and "In use: untitled-taught-1.onnx, taught on map" in teach(pupil)
    first = model(pupil)
    assert "no better" in teach(pupil) and list(first.parent.iterdir()) == [first] == [model(pupil)]
    (tmp_path / "mine").mkdir()
    assert pupil.project.isDirty() and pupil.project.write(str(tmp_path / "mine" / "job.qgz"))
    pupil.project.clear()
    assert pupil.box.back.isHidden() and not pupil.box.report.text()
    shutil.move(tmp_path / "mine", tmp_path / "yours")
    assert pupil.project.read(str(tmp_path / "yours" / "job.qgz")) and not pupil.project.isDirty()
    assert model(pupil) == tmp_path / "yours" / "job-taught-1.onnx" and model(pupil).read_bytes() == first.read_bytes()
    assert pupil.box.controls["roads"].widget.currentText() == "Survey"
    pupil.box.back.click()
    assert model(pupil) == files["model"] and pupil.box.back.isHidden() and pupil.project.isDirty()


@pytest.mark.parametrize("ending", ["cancel", "new project", "unload"])
def test_a_lesson_that_is_cut_short_leaves_nothing(pupil, files, tmp_path, monkeypatch, ending):
    monkeypatch.setattr(lesson, "MOST_EPOCHS", math.inf)
    monkeypatch.setattr(schedule, "PATIENCE", math.inf)
    learn_from_survey(pupil, files, tmp_path)
    pupil.box.teach.click()
    pupil.wait(lambda: list(tmp_path.glob("profile/*/*.onnx")))
    if ending == "cancel":
        assert pupil.box.teach.text() == "Cancel teaching" and not pupil.box.progress.isHidden()
        assert "cancelled" in teach(pupil) and model(pupil) == files["model"] and pupil.box.teach.text() == "Teach"
    else:
        (pupil.unload if ending == "unload" else pupil.project.clear)()
    assert not list((tmp_path / "profile").iterdir())


def test_too_few_roads_get_the_cause_and_the_cure(pupil, files):
    assert "no road to learn from" in teach(pupil)
    draw(pupil, ROADS[-1])
    assert "Map at least 500 m" in teach(pupil) and "too few roads" in pupil.problems[-1]
    assert model(pupil) == files["model"]


def test_advice_is_for_dense_corrections_only_and_comes_ever_more_seldom():
    sparse, dense = Advice(), Advice()
    assert not any(sparse.correct(1000 * count) for count in range(100))
    assert [count for count in range(1, 100) if dense.correct(2000 + 50 * count)] == [10, 30, 70]

"""Seeded runs of everything that a user can do, in any order, during tracking too."""

import random
import sys
from itertools import count

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtCore import QThread
from shapely.geometry import LineString
from ui_user import CTRL, SHIFT, move_source, to_map, write_layer

from waytrace import compat
from waytrace.layers.writing import undo_step
from waytrace.ui.state.worker import Job, Kind

ON_ROADS = [(200, 100), (20, 100), (128, 40), (128, 220), (128, 100), (60, 150), (220, 200)]


class Machine:
    """Each rule is a method whose name starts with `do_`."""

    def __init__(self, user, town, path, seed):
        self.user, self.town, self.path, self.random = user, town, path, random.Random(seed)
        self.steps_seen, self.numbers = set(), count()
        self.open_target()

    def open_target(self):
        self.layer = self.user.project.addMapLayer(QgsVectorLayer(str(self.path), "Streets"))
        self.user.set(target=self.layer.id())
        self.original = self.contents()

    def contents(self, source=None):
        features = (source or self.layer).getFeatures()
        return sorted((f.id(), bytes(f.geometry().asWkb()), str(f.attributes())) for f in features)

    def roads(self):
        """What must come through a change of source or fields."""
        return sorted((f.geometry().asWkt(8), f["lanes"] or 0) for f in self.layer.getFeatures())

    def place(self):
        """Mostly on a line that is there, or at its end."""
        bench, draw = self.user.bench, self.random.random()
        bench.open()
        lines = [line for line in bench.drafts.preview.lines if draw < 0.4] or bench.editor.sheet().near(
            (4.99e5, 4.999e6, 5.02e5, 5.004e6)
        )
        if draw < 0.75 and lines:
            line = self.random.choice(lines)
            at = line.length * self.random.choice([0, 1, self.random.random()])
            return (bench.drafts.frame.to_image(line.vertex(at)[:2]) - to_map((0, 0))) * (1, -1)
        return self.random.choice([*ON_ROADS, (self.random.uniform(-20, 270), self.random.uniform(-20, 270))])

    def do_seed(self):
        self.user.click(self.random.choice(ON_ROADS), wait=False)

    def do_click(self):
        self.user.click(self.place(), wait=False)

    def do_cut(self):
        self.user.click(self.place(), CTRL, wait=False)

    def do_place_by_hand(self):
        for _ in range(2):
            self.user.click(self.place(), SHIFT, wait=False)

    def do_drag(self):
        self.user.drag(self.place(), self.random.choice([self.place(), *ON_ROADS]), wait=False)

    def do_erase(self):
        self.user.drag(self.place(), self.place(), CTRL, wait=False)

    def do_accept(self):
        self.user.key("Return", wait=False)

    def do_key(self):
        self.user.key(*self.random.choice([["Escape"], ["Backspace"], ["Z", CTRL], ["Z", CTRL | SHIFT]]), wait=False)

    def do_reshape(self):
        self.user.move(self.place(), wait=False)
        name = self.random.choice(["straighten", "round", "dual", "single", "drag"])
        if name == "drag":
            self.user.drag(self.place(), self.place(), SHIFT, wait=False)
        else:
            self.user.digitizer.keys.actions[name].trigger()

    def do_change_layer(self):
        change = self.random.choice([self.make_permanent, self.change_source, self.change_fields, self.save])
        before, was_filtered = self.roads(), self.layer.subsetString()
        change()
        if not self.layer.isEditable():
            assert self.layer.setSubsetString("")
        assert self.roads() == before or (was_filtered and set(before) < set(self.roads()))
        if not self.layer.isEditable():
            assert self.layer.setSubsetString(self.random.choice(["", "lanes < 3"]))
        self.original = self.contents(self.layer.dataProvider())

    def do_fail_a_write(self):
        """The layer refuses one of the next few edits, part of the way through a step."""
        user, calls, failing = self.user, count(), self.random.randrange(3)
        self.random.choice([self.do_seed, self.do_place_by_hand])()
        user.wait()
        before, problems, refused = self.contents(), len(user.problems), []
        for name in (names := ("addFeature", "changeGeometry", "deleteFeature")):
            real = getattr(self.layer, name)
            setattr(self.layer, name, lambda *a, real=real: refused.append(a) if next(calls) == failing else real(*a))
        user.key("Return")
        for name in names:
            delattr(self.layer, name)
        if refused:
            assert self.contents() == before and user.bench.drafts.preview and len(user.problems) > problems

    def make_permanent(self):
        self.path = self.path.with_name(f"{next(self.numbers)}.gpkg")
        move_source(self.layer, write_layer(self.layer, self.path))

    def change_source(self):
        """To one that lacks the unsaved edits."""
        saved, self.path = QgsVectorLayer(self.layer.source()), self.path.with_name(f"{next(self.numbers)}.gpkg")
        move_source(self.layer, write_layer(saved, self.path))

    def change_fields(self):
        field = compat.field(f"extra_{next(self.numbers)}", str)
        if self.layer.isEditable() and self.random.random() < 0.5:
            with undo_step(self.layer, "Add field"):
                self.layer.addAttribute(field)
        else:
            self.layer.dataProvider().addAttributes([field])
            self.layer.updateFields()

    def save(self):
        self.layer.commitChanges()

    def do_command(self):
        self.layer.selectByIds(self.random.sample(ids := sorted(self.layer.allFeatureIds()), min(2, len(ids))))
        self.user.press(self.random.choice(["recentre", "tidy", "doubt"]), wait=False)

    def do_set(self):
        choices = {
            "gesture": ["click", "click", "wire", "window"],
            "eagerness": [0, 100],
            "split": [False, True],
            "reach": ["road", "view"],
        }
        self.user.set(**{name: self.random.choice(values) for name, values in choices.items()})

    def do_undo_or_redo(self):
        self.random.choice([self.layer.undoStack().undo, self.layer.undoStack().redo])()

    def do_upset(self):
        """Something that ends all work under way: nothing may land afterwards."""
        user = self.user
        self.random.choice([self.do_seed, self.do_drag])()
        self.random.choice([self.cancel, self.remove_image, self.remove_target, self.reload, self.change_crs])()
        before = self.contents(), user.bench.drafts.preview.lines
        self.drain()
        assert (self.contents(), user.bench.drafts.preview.lines) == before and not user.bench.drafts.growing

    def do_change_project_crs(self):
        self.user.set_crs(QgsCoordinateReferenceSystem(self.random.choice(["EPSG:4326", "EPSG:3857", "EPSG:32633"])))

    def cancel(self):
        self.user.press("discard", wait=False)
        assert not self.user.bench.drafts.preview

    def remove_image(self):
        self.user.project.removeMapLayer(self.user.bench.workspace.settings.image)
        assert not self.user.bench.drafts.preview
        self.user.add_raster(self.town["optical"])

    def remove_target(self):
        self.user.project.removeMapLayer(self.layer)
        assert not self.user.bench.drafts.preview
        self.open_target()

    def change_crs(self):
        for code in ("EPSG:4326", "EPSG:4258"):
            self.layer.setCrs(QgsCoordinateReferenceSystem(code))

    def reload(self):
        self.user.unload()
        assert not self.user.window.findChildren(QThread)
        assert not [frame for frame in sys._current_frames().values() if "worker" in frame.f_code.co_filename]
        self.user.load()

    def drain(self):
        """Until the thread has finished even the jobs that were cancelled."""
        self.user.bench.worker.submit(Job(Kind.BACKGROUND, tuple, lambda _: None))
        self.user.wait()

    def run(self, steps):
        rules = [getattr(self, name) for name in dir(self) if name.startswith("do_")]
        for _ in range(steps):
            self.random.choice(rules)()
            self.user.wait(self.random.random() < 0.6)
            assert not self.layer.isEditCommandActive()
            stack = self.layer.undoStack()
            self.steps_seen |= {stack.text(index) for index in range(stack.count())}
        self.drain()


@pytest.mark.parametrize("seed", range(4))
def test_nothing_crashes_nothing_stale_lands_and_undo_restores_the_layer(user, town, make_layer, tmp_path, seed):
    courses = [[(128, 103), (128, 256)], [(170, 203), (256, 203)], [(100, 180), (150, 180)]]
    old = make_layer("LineString", "EPSG:32633", [LineString(to_map(course)) for course in courses], lanes=[1, 2, 3])
    QgsVectorFileWriter.writeAsVectorFormat(
        old, str(tmp_path / "old.gpkg"), "UTF-8", QgsCoordinateReferenceSystem("EPSG:4258")
    )
    machine = Machine(user, town, tmp_path / "old.gpkg", seed)
    machine.run(120)
    assert len(machine.steps_seen) >= 3 and "" not in machine.steps_seen
    assert all(feature.geometry().length() > 0 for feature in machine.layer.getFeatures())
    machine.layer.undoStack().setIndex(0)
    assert machine.contents() == machine.original

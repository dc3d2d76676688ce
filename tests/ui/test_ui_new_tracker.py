"""The toy tracker of docs/adding-a-tracker.md, added as that page says."""

import re

import pytest
from qgis.PyQt.QtWidgets import QComboBox
from shapely.geometry import Point
from ui_user import to_map

from waytrace import trackers
from waytrace.imagery import open_image
from waytrace.trackers import TRACKERS, Request, Stop, registry, trace, trace_steps


@pytest.fixture
def eastward(repository, tmp_path, monkeypatch):
    """Ask for it before the plugin loads."""
    page = (repository / "docs/adding-a-tracker.md").read_text("utf-8")
    module, entry = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "eastward.py").write_text(module)
    monkeypatch.setattr(trackers, "__path__", [*trackers.__path__, str(tmp_path)])
    exec(entry, vars(registry))
    yield
    del TRACKERS["eastward"]


def test_trace_learns_of_it(eastward, town):
    image = open_image(town["optical"])
    (road,) = trace(image, to_map([(20, 50)]), "eastward")
    assert (road.method, road.line.length) == ("eastward", pytest.approx(100))
    *_, last = trace_steps(image, Request(to_map([(200, 50), (180, 46), (180, 54)])), "eastward")
    assert last.stops == [Stop.EDGE]
    assert last.roads[0].line.length == pytest.approx(56, abs=2)


def test_the_toolbox_learns_of_it(eastward, run_algorithm, provider, town, make_layer):
    choices = provider.algorithm("trace").parameterDefinition("METHOD").options()
    seeds = make_layer("Point", "EPSG:32633", [Point(to_map([(20, 50)])[0]).wkt])
    layer = run_algorithm("trace", INPUT=town["optical"], SEEDS=seeds, METHOD=choices.index("Eastward"))["OUTPUT"]
    assert [feature["method"] for feature in layer.getFeatures()] == ["eastward"]


def test_the_dock_learns_of_it(eastward, user):
    (methods,) = (box for box in user.plugin.dock.findChildren(QComboBox) if box.findText("Eastward") >= 0)
    methods.setCurrentText("Eastward")
    methods.activated.emit(methods.currentIndex())
    user.click((20, 50))
    assert user.previewed_m == pytest.approx(100, abs=1)

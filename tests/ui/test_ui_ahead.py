import threading
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsRectangle
from qgis.PyQt.QtTest import QTest
from ui_user import to_map

from waytrace.imagery.ground import as_wkt
from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate
from waytrace.ui.gestures.ahead import SETTLE_MS
from waytrace.ui.state.worker import Job, Kind
from waytrace.ui.widgets.overlay import Mark


def settle(user):
    QTest.qWait(2 * SETTLE_MS)
    user.wait()


def look_at(user, first, last):
    user.canvas.setExtent(QgsRectangle(*to_map(first), *to_map(last)))
    settle(user)


def test_the_road_under_the_cursor_lights_up_on_prepared_ground(user):
    user.set(ahead=True)
    settle(user)
    shown = user.bench.overlay.shown
    assert np.ptp(np.concatenate(shown[Mark.READY]), axis=0) == pytest.approx([256, 256], abs=1)
    user.move((30, 101))
    (road,) = shown[Mark.UNDER_CURSOR]
    assert np.ptp(road, axis=0) == pytest.approx([256, 0], abs=7)  # straight on through both junctions
    user.move((30, 40))
    assert Mark.UNDER_CURSOR not in shown
    assert not user.previewed_m


@pytest.mark.parametrize("stop", [lambda user: user.set(ahead=False), lambda user: user.digitizer.put_tool_down()])
def test_work_ahead_ends_when_it_is_switched_off_or_the_tool_is_put_down(user, stop):
    user.set(ahead=True)
    settle(user)
    assert Mark.READY in user.bench.overlay.shown
    stop(user)
    settle(user)
    user.move((30, 101))
    assert not {Mark.READY, Mark.UNDER_CURSOR} & set(user.bench.overlay.shown)


def test_a_click_goes_before_the_work_ahead_which_then_goes_on(user):
    clicked, ends = threading.Event(), []

    def endless():
        while not clicked.wait(0.01):
            yield
        yield "resumed"

    user.bench.worker.submit(Job(Kind.AHEAD, endless, ends.append))
    user.click((30, 101), wait=False)
    user.wait(lambda: user.previewed_m)
    assert not ends
    clicked.set()
    user.wait()
    assert ends == ["resumed"]


def test_a_network_grows_on_panning_where_the_grid_is_turned_from_north(newcomer, tmp_path):
    scene = generate(1, 256, roads=[[(0, 70), (256, 70)], [(0, 130), (256, 130)], [(30, 70), (30, 130)]], clutter=0)
    grid = replace(scene.grid, crs=as_wkt("+proj=tmerc +lon_0=15 +x_0=0 +datum=WGS84"))  # 500 km from its meridian
    newcomer.add_raster(write_raster(tmp_path / "photo.tif", scene.optical, grid))
    newcomer.add_raster(write_raster(tmp_path / "sure.tif", np.float32(0.02 + 0.96 * scene.mask), grid), "probability")
    newcomer.press("new")
    look_at(newcomer, (0, 50), (100, 150))
    newcomer.click((60, 71))
    assert newcomer.previewed_m < 300
    look_at(newcomer, (-20, -20), (276, 276))
    assert newcomer.previewed_m == pytest.approx(2 * 256 + 60, abs=8)


def test_a_network_grows_as_the_user_pans_along_it(user):
    user.click((30, 101))
    at_once = user.previewed_m
    user.key("Escape")
    look_at(user, (0, 50), (100, 150))
    user.click((30, 101))
    assert user.previewed_m == pytest.approx(100, abs=5)
    look_at(user, (80, 50), (180, 150))
    assert user.previewed_m == pytest.approx(180 + 100, abs=8)
    look_at(user, (-20, -20), (276, 276))
    assert user.previewed_m == pytest.approx(at_once, abs=4)
    user.key("Return")
    assert len(user.roads()) == 4
    assert not user.problems

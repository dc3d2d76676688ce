"""How long the user waits in the real desktop, on ground that is prepared."""

from __future__ import annotations

import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import digitizer
from .harness import Figure, shared_data

HARNESS = Path(__file__).resolve().parents[1] / "tests/desktop/desktop_harness.py"
# It runs inside QGIS. A timer that is due every 5 ms shows how long the interface is blocked.
PROBES = """
import time
from qgis.PyQt.QtCore import QEventLoop
ticks, tool, bench = [], digitizer().tool, digitizer().bench
slider = widget("waytrace_eagerness")
ticker = QTimer(interval=5, timeout=lambda: ticks.append(time.perf_counter()))
def timed(action):
    began = time.perf_counter()
    action()
    while bench.worker.is_editing:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    return 1000 * (time.perf_counter() - began)
def longest_block():
    return 1000 * max(later - earlier for earlier, later in zip(ticks, ticks[1:]))
None"""


def run() -> Iterator[Figure]:
    scene = digitizer.scenes([shared_data("massachusetts/val")])[0]
    roads = sorted(digitizer.Digitizer(scene, lambda *_: []).roads, key=len, reverse=True)
    places = [road[len(road) // 2] for road in roads[:8]]
    with tempfile.TemporaryDirectory() as scratch, runpy.run_path(str(HARNESS))["Desktop"](scratch) as qgis:
        qgis.open_scene({"Scene": scene})
        qgis.ask(PROBES)
        qgis.wait("marks('READY') and is_idle()")
        hovers = []
        for place in places:
            qgis.move(place)
            hovers.append(qgis.ask("timed(tool.hover)"))
        yield Figure("hover, the slowest of eight", max(hovers), unit="ms")
        qgis.move(places[0])
        qgis.ask("ticks.clear(), ticker.start()")
        yield Figure(
            "a click's whole network",
            qgis.ask("timed(lambda: tool.run(lambda: tool._click(tool._position)))"),
            unit="ms",
        )
        yield Figure("the length of that network", sum(line.length for line in qgis.preview()) / 1000, unit="km")
        slides = [qgis.ask(f"timed(lambda: slider.setValue({value}))") for value in (30, 70, 50)]
        yield Figure("the slider", float(np.mean(slides)), unit="ms")
        yield Figure("the interface's longest block meanwhile", qgis.ask("longest_block()"), unit="ms")

"""A script that times whichever Waytrace is on the path, so it uses only what every release offers.

It takes scenes, and prints seconds as JSON.
"""

from __future__ import annotations

import json
import sys
import time
from importlib import import_module
from pathlib import Path


def waits(scenes: list[Path]) -> dict[str, float]:
    digitizer, runtime = import_module("digitizer"), import_module("waytrace.models.runtime")
    imagery, extraction = import_module("waytrace.imagery"), import_module("waytrace.models.extract")
    segmentation = import_module("waytrace.models.segment").Segmentation
    runtime.load_model("optical")
    open_tracker = digitizer.waytrace_tracker("auto", "optical")
    seconds = dict.fromkeys(["cold", "warm", "extract", "extract_cpu"], 0.0)
    for scene in scenes:
        tracker = open_tracker(scene)
        for tiles in ("cold", "warm"):
            tracker.rejected.clear()
            person = digitizer.Digitizer(scene, tracker)
            person.map_scene("click")
            seconds[tiles] += sum(person.waits)
        wall, cpu = time.perf_counter(), time.process_time()
        extraction.extract(segmentation(imagery.open_image(scene, "optical")))
        seconds["extract"] += time.perf_counter() - wall
        seconds["extract_cpu"] += time.process_time() - cpu
    return seconds


if __name__ == "__main__":
    print(json.dumps(waits([Path(name) for name in sys.argv[1:]])))

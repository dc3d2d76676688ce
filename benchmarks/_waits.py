"""A script that times whichever Waytrace is on the path, so it uses only what every release offers.

For each line of its input, a stage and a scene, it prints the seconds on the wall and of the processor.
"""

from __future__ import annotations

import sys
import time
from importlib import import_module
from pathlib import Path


def main() -> None:
    digitizer, runtime = import_module("digitizer"), import_module("waytrace.models.runtime")
    imagery, extraction = import_module("waytrace.imagery"), import_module("waytrace.models.extract")
    segmentation = import_module("waytrace.models.segment").Segmentation
    runtime.load_model("optical")
    getattr(runtime, "load_quickest", runtime.load_model)("optical")
    open_tracker = digitizer.waytrace_tracker("auto", "optical")
    for line in sys.stdin:
        stage, name = line.rstrip("\n").split(" ", 1)
        scene, wall, cpu = Path(name), time.perf_counter(), time.process_time()
        if stage == "extract":
            extraction.extract(segmentation(imagery.open_image(scene, "optical")))
            print(time.perf_counter() - wall, time.process_time() - cpu, flush=True)
            continue
        if stage == "cold":
            tracker = open_tracker(scene)
        tracker.rejected.clear()
        person = digitizer.Digitizer(scene, tracker)
        person.map_scene("click")
        print(sum(person.waits), time.process_time() - cpu, flush=True)


if __name__ == "__main__":
    main()

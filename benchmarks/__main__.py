"""Run the benchmarks. The exit status is 1 if a figure falls below its floor or a benchmark breaks."""

from __future__ import annotations

import argparse
import json
import pkgutil
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from ..trackers.registry import TRACKERS
from .harness import Figure, Unavailable, digitize, digitizer_figures

# By "topic: figure". A figure with a target and no entry here has the target as its floor.
FLOORS = Path(__file__).with_name("floors.json")
NOT_TOPICS = ("harness", "digitizer")


def own_scenes(folder: Path, sensor: str) -> Iterator[Figure]:
    for method, tracker in TRACKERS.items():
        gesture = "window" if "window" in tracker.uses else "click"
        yield from digitizer_figures(f"{method}, {gesture}", digitize(folder.resolve(), method, sensor, gesture))


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if not module.ispkg]
    topics = [name for name in names if name not in NOT_TOPICS and not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(topics))
    parser.add_argument("--scenes", type=Path, help="only score the trackers on a folder of NAME.tif and NAME.geojson")
    parser.add_argument("--sensor", choices=("optical", "sar"), default="optical", help="of those scenes")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(topics):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(topics)}.")
    if options.scenes:
        if not options.scenes.is_dir():
            parser.error(f"{options.scenes} is no folder. Give one that holds NAME.tif and NAME.geojson.")
        print(*own_scenes(options.scenes, options.sensor), sep="\n")
        return 0
    floors = json.loads(FLOORS.read_text("utf-8"))
    count: Counter[str] = Counter()
    for topic in options.topics or topics:
        print(topic, flush=True)
        try:
            for figure in import_module(f"{__package__}.{topic}").run():
                floor = floors.get(f"{topic}: {figure.name}")
                fell = not figure.holds(floor)
                print(figure, *[f"floor {floor}"] * (floor is not None), *["FELL"] * fell, sep="; ", flush=True)
                count["fell"] += fell
        except Unavailable as reason:
            print(f"  not run: {reason}")
            count["not run"] += 1
        except Exception:  # the other topics still have figures to give
            traceback.print_exc()
            count["broken"] += 1
    print(f"Figures below their floor: {count['fell']}. Not run: {count['not run']}. Broken: {count['broken']}.")
    return int(bool(count["fell"] or count["broken"]))


if __name__ == "__main__":
    sys.exit(main())

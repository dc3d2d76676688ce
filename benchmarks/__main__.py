"""Run the benchmarks. The exit status is 1 if a target is missed or a benchmark breaks."""

from __future__ import annotations

import argparse
import pkgutil
import sys
import traceback
from collections import Counter
from importlib import import_module
from pathlib import Path

from .harness import Unavailable


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    topics = [module.name for module in modules if module.name != "harness" and not module.name.startswith("_")]
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(topics))
    chosen = parser.parse_args().topics or topics
    if unknown := set(chosen) - set(topics):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(topics)}.")
    count: Counter[str] = Counter()
    for topic in chosen:
        print(topic, flush=True)
        try:
            for figure in import_module(f"{__package__}.{topic}").run():
                print(figure, flush=True)
                count["met" if figure.met else "missed"] += (figure.at_least, figure.at_most) != (None, None)
        except Unavailable as reason:
            print(f"  not run: {reason}")
            count["not run"] += 1
        except Exception:  # the other topics still have figures to give
            traceback.print_exc()
            count["broken"] += 1
    print(f"Targets: {count['met']} met, {count['missed']} missed.", end=" ")
    print(f"Benchmarks: {count['not run']} not run, {count['broken']} broken.")
    return int(bool(count["missed"] or count["broken"]))


if __name__ == "__main__":
    sys.exit(main())

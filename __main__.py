"""`waytrace COMMAND`: what runs without QGIS."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .cli import export, extract, fuse, teach, train
from .errors import WaytraceError

COMMANDS = {"teach": teach, "train": train, "export": export, "extract": extract, "fuse": fuse}
EXTRAS = {"train": "train", "export": "train"}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="waytrace", description="Road centrelines from SAR and optical imagery.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    options = parser.parse_args(arguments)
    try:
        return int(COMMANDS[options.command].run(options))
    except WaytraceError as error:
        print(f"waytrace: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        extra = "cluster" if error.name in ("dask", "distributed") else EXTRAS.get(options.command)
        cure = f"Waytrace's {extra} extra" if extra else "it"
        print(f"waytrace: {options.command} needs the package {error.name}. Install {cure}.", file=sys.stderr)
    except OSError as error:
        print(f"waytrace: {error}. Check the path, its permissions and the free space.", file=sys.stderr)
    except MemoryError:
        print("waytrace: there is not enough memory. Work on a smaller area or batch.", file=sys.stderr)
    except KeyboardInterrupt:
        print("waytrace: stopped.", file=sys.stderr)
        return 130
    return 1


if __name__ == "__main__":
    sys.exit(main())

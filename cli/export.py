"""Turn a checkpoint into an ONNX model for QGIS."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import InputError
from ..jobs import same_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("checkpoint", type=Path, help="the file that `waytrace train` wrote")
    parser.add_argument("--output", "-o", type=Path, help="the model to write (default: the checkpoint's name, .onnx)")
    parser.add_argument(
        "--tracker",
        action="store_true",
        help="export a compact network as the shipped ones are: any tile size, features for the tracker, 8-bit weights",
    )


def run(options: argparse.Namespace) -> int:
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.export import export

    output = options.output or options.checkpoint.with_suffix(".onnx")
    if same_file(output, options.checkpoint):
        raise InputError("The model would overwrite its checkpoint. Give --output another name.")
    export(Checkpoint.load(options.checkpoint), output, options.tracker)
    print(f"Wrote {output}")
    return 0

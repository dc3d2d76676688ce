"""Map the roads of a large area with a model."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from ..errors import InputError
from .batch import PLACE, add_run_arguments, run_job

TILE_PX = 2048  # the model also runs on a margin round each tile, which weighs less the larger the tile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", help=PLACE)
    add("--model", help='an ONNX file, or "optical", "sar" or "satellite" (default: the shipped one that suits)')
    add("--sar", help="for a model that fuses two images: a raster, or a folder with the scenes' names")
    add("--sensor", choices=("optical", "sar"), help="what the scenes are (default: guess)")
    add("--bands", type=int, nargs="+", default=(), metavar="N", help="counted from 1, in the model's order")
    add("--resolution", type=float, metavar="M", help="the pixel size to work at (default: the model's)")
    add("--threshold", type=float, help="the probability from which a pixel is road (default: the model's)")
    add("--spur", type=float, metavar="M", help="prune shorter dead ends (default: from the roads' width)")
    add("--gap", type=float, metavar="M", help="bridge shorter gaps (default: from the roads' width)")
    add("--island", type=float, metavar="M", help="drop shorter loose pieces (default: from the roads' width)")
    add("--tolerance", type=float, metavar="M", help="how closely lines follow (default: from the roads' width)")
    add_run_arguments(parser, TILE_PX)


def run(options: argparse.Namespace) -> int:
    from ..batch.extraction import Extraction
    from ..batch.scenes import find_scenes

    lengths = {name: getattr(options, name) for name in ("resolution", "spur", "gap", "island", "tolerance")}
    for name, value in lengths.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"--{name} cannot be {value}. Give a length in metres, from 0.")
    model = options.model
    if model and Path(model).is_file():
        model = str(Path(model).absolute())  # a worker starts in another folder
    job = Extraction(
        model,
        tuple(find_scenes("sar", options.sar, "sar")) if options.sar else (),
        tuple(options.bands),
        threshold=options.threshold,
        **{f"{name}_m": value for name, value in lengths.items()},
    )
    return run_job(job, find_scenes("image", options.input, options.sensor), options)

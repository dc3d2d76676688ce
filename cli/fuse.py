"""Map the roads of a large area from SAR, multispectral imagery and a DEM."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import InputError
from ..fusion import settings
from .batch import PLACE, add_run_arguments, run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name in ("sar", "optical", "dem"):
        add(f"--{name}", help=PLACE)
    add("--road-width", type=float, required=True, metavar="M", help="on the ground, across all lanes")
    add("--mask", type=Path, help="also write the roads as a GeoTIFF mask")
    add("--sar-band", type=int, nargs=1, default=(), metavar="N", help="(default: the mean of all)")
    add("--bands", type=int, nargs="+", default=(), metavar="N", help="red, green, blue and near infrared, from 1")
    add_run_arguments(parser, settings.TILE_PX)
    advanced = parser.add_argument_group("the method's parameters")
    for option in settings.options(*settings.STAGES):
        flag, label = f"--{option.name.replace('_', '-')}", option.metadata["label"].replace("%", "%%")
        choices, default = option.metadata.get("choices"), option.default
        if option.type == "bool":
            advanced.add_argument(flag, action="store_true", help=label)
        else:
            advanced.add_argument(
                flag,
                type=str if choices else int if option.type == "int" else float,
                choices=choices,
                default=default,
                metavar=None if choices else "N",
                help=f"{label}. Default: {default or 'from the scene'}",
            )


def run(options: argparse.Namespace) -> int:
    from ..batch.fusing import Fusing
    from ..batch.scenes import find_scenes

    if not (options.sar or options.optical):
        raise InputError("There is nothing to find roads in. Give --sar, --optical, or both.")
    chosen = {option.name: getattr(options, option.name) for option in settings.options(*settings.STAGES)}
    job = Fusing(settings.FusionSettings(options.road_width, **chosen))
    skip = [options.mask] if options.mask and not options.overwrite else []
    scenes = [
        scene
        for role, sensor, bands in (
            ("optical", "optical", options.bands),
            ("sar", "sar", options.sar_band),
            ("dem", "optical", ()),
        )
        if getattr(options, role)
        for scene in find_scenes(role, getattr(options, role), sensor, tuple(bands), skip)
    ]
    return run_job(job, scenes, options, options.mask)

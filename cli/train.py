"""Train a network on labelled scenes."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..models.recipe import AUGMENTATIONS, NETWORKS, OPTIMISERS, PRESETS, Network, Recipe

if TYPE_CHECKING:
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.scenes import Scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, help='a folder of NAME.tif and NAME.mask.tif, or the output of "Cut training tiles"')
    add("--output", "-o", type=Path, required=True, help="the checkpoint to write, such as roads.safetensors")
    add("--sar", type=Path, help="a folder with a SAR image of the same name for each scene")
    add("--sensor", choices=("optical", "sar"), help="what the scenes are (default: guess)")
    add("--network", choices=NETWORKS, default=Network.name)
    add("--preset", choices=PRESETS, default=Network.preset, help="the paper's size, or narrow for a CPU")
    add("--fusion-level", type=int, default=Network.fusion_level, help="where UU-Net's encoders unite, 1 to 5")
    add("--no-fourier", action="store_true", help="leave out the Swin network's Fourier blocks")
    add("--pretrained", action="store_true", help="start the compact network from ImageNet weights (downloads 47 MB)")
    add("--init", metavar="MODEL", help='fine-tune a checkpoint, an exported model, or "optical", "sar" or "satellite"')
    add("--resume", action="store_true", help="go on from the checkpoint at --output")
    add("--steps", type=int, default=Recipe.steps)
    add("--minutes", type=float, help="stop after this long, if that is before --steps")
    add("--batch", type=int, default=Recipe.batch)
    add("--patch", dest="patch_px", type=int, default=Recipe.patch_px, metavar="PX")
    add("--learning-rate", type=float, default=Recipe.learning_rate)
    add("--optimiser", choices=OPTIMISERS, default=Recipe.optimiser, help="muon learns more from a step")
    add("--augmentation", choices=AUGMENTATIONS, default=Recipe.augmentation)
    add(
        "--simulate-sar",
        type=Path,
        metavar="FOLDER",
        help="optical scenes to redraw as SAR for a quarter of the patches",
    )
    add("--validation-share", type=float, default=Recipe.validation_share, help="of the scenes, to hold out")
    add("--seed", type=int, default=Recipe.seed)
    add("--threads", type=int, help="CPU threads (default: all)")


def run(options: argparse.Namespace) -> int:
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.loop import prepare, train
    from ..models.training.sampling import Sampler
    from ..models.training.scenes import find_scenes

    recipe = Recipe(**{field.name: getattr(options, field.name) for field in fields(Recipe)})
    if options.output.exists() and not options.resume:
        raise InputError(f"{options.output} exists. Add --resume to go on with it, or choose another name.")
    prepare(recipe.seed, options.threads)
    start = Checkpoint.load(options.output) if options.resume else _initial_model(options.init)
    fused = bool(start.card.sar_bands) if start else options.network == "uunet"
    scenes, validation = _scenes(options, fused)
    start = start or _new_model(options, scenes)
    if options.init and not options.resume:
        start = _adapted(start, scenes, options.sensor)
    simulated = find_scenes(options.simulate_sar) if options.simulate_sar else []
    result = train(start, Sampler(scenes, start.card, recipe, simulated), validation, options.output)
    print(f"Wrote {options.output} after {result.state['step']} steps. Next: waytrace export {options.output}")
    return 0


def _scenes(options: argparse.Namespace, fused: bool) -> tuple[list[Scene], list[Scene]]:
    from ..models.training.scenes import find_scenes, hold_out

    parts = [options.data / "train", options.data / "val"]
    if not all(part.is_dir() for part in parts):
        return hold_out(find_scenes(options.data, options.sar), options.validation_share)
    if options.sensor == "sar" and (parts[0] / "sar").is_dir():
        parts = [part / "sar" for part in parts]
    training, validation = (
        find_scenes(part, part / "sar" if fused and (part / "sar").is_dir() else None) for part in parts
    )
    return training, validation


def _initial_model(name: str | None) -> Checkpoint | None:
    if not name:
        return None
    from ..models.shipped import model_path
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.export import import_onnx

    path = model_path(name)
    loaded = import_onnx(path) if path.suffix == ".onnx" else Checkpoint.load(path)
    return Checkpoint(loaded.card, loaded.weights)


def _adapted(start: Checkpoint, scenes: list[Scene], sensor: str | None) -> Checkpoint:
    """The model to fine-tune, which keeps its normalisation and takes the new scenes' sensor and resolution."""
    from ..models.training.scenes import describe

    new = describe(scenes, start.card.normalisation, sensor)
    return replace(start, card=replace(start.card, sensor=new.sensor, resolution_m=new.resolution_m))


def _new_model(options: argparse.Namespace, scenes: list[Scene]) -> Checkpoint:
    from ..models.architectures import build
    from ..models.architectures.compact import Compact
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.scenes import describe

    card = describe(scenes, "tone" if options.network == "compact" else "bands", options.sensor)
    network = Network(
        options.network, options.preset, card.bands, card.sar_bands, options.fusion_level, not options.no_fourier
    )
    model = build(network)
    if options.pretrained:
        if not isinstance(model, Compact):
            raise InputError("Only the compact network has ImageNet weights. Drop --pretrained.")
        model.load_pretrained()
    # A Fourier block sees its whole tile, so it must run at the size that it was trained on.
    tile_px = options.patch_px if network.name == "swin-fourier" else card.tile_px
    return Checkpoint(replace(card, network=json.dumps(asdict(network)), tile_px=tile_px), model.state_dict())

"""Train a network on labelled scenes."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..models.recipe import AUGMENTATIONS, NETWORKS, OPTIMISERS, PAPERS, PRESETS, Network, Recipe

if TYPE_CHECKING:
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.scenes import Scene


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, nargs="+", help='folders of NAME.tif and NAME.mask.tif, or from "Cut training tiles"')
    add("--output", "-o", type=Path, required=True, help="the checkpoint to write, such as roads.safetensors")
    add("--shares", type=float, nargs="+", help="of the patches, one for each folder (default: equal)")
    add("--resolution", type=float, metavar="M", help="the pixel size to train at (default: the first folder's)")
    add("--sar", type=Path, help="a folder with a SAR image of the same name for each scene")
    add("--sensor", choices=("optical", "sar"), help="what the scenes are (default: guess)")
    add("--recipe", choices=PAPERS, help="a paper's network, patch size, optimiser, loss and augmentation")
    add("--network", dest="name", choices=NETWORKS, help=f"default: {Network.name}")
    add("--preset", choices=PRESETS, help="the paper's size (the default), or narrow for a CPU")
    add("--fusion-level", type=int, help=f"where UU-Net's encoders unite, 1 to 5 (default: {Network.fusion_level})")
    add("--no-fourier", dest="fourier", action="store_false", default=None, help="leave out the Fourier blocks")
    add("--pretrained", action="store_true", help="start the compact network from downloaded ImageNet weights")
    add("--init", metavar="MODEL", help="fine-tune a checkpoint, an exported model, or a shipped one by its name")
    add("--resume", action="store_true", help="go on from the checkpoint at --output")
    add("--steps", type=int, help=f"default: {Recipe.steps}")
    add("--minutes", type=float, help="stop after this long, if that is before --steps")
    add("--batch", type=int, help=f"default: {Recipe.batch}")
    add("--patch", dest="patch_px", type=int, metavar="PX", help=f"default: {Recipe.patch_px}")
    add("--learning-rate", type=float, help=f"default: {Recipe.learning_rate}")
    add("--optimiser", choices=OPTIMISERS, help="muon learns more from a step (default: adam)")
    add("--augmentation", choices=AUGMENTATIONS, help=f"default: {Recipe.augmentation}")
    add("--freeze", nargs="+", metavar="PART", help="parts to leave as they are: conv1 bn1 layer1 saves a third")
    add("--simulate-sar", type=Path, metavar="FOLDER", help="optical scenes to redraw as SAR for some of the patches")
    add("--redraw-as-sar", action="store_true", help="train a SAR model on these optical scenes alone, redrawn")
    add("--validation-share", type=float, help=f"of the scenes, to hold out (default: {Recipe.validation_share})")
    add("--seed", type=int)
    add("--threads", type=int, help="CPU threads (default: all)")


def run(options: argparse.Namespace) -> int:
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.loop import prepare, train
    from ..models.training.sampling import Sampler
    from ..models.training.scenes import find_scenes

    name, recipe = PAPERS.get(options.recipe, (None, Recipe()))
    recipe, options.name = replace(recipe, **_given(options, Recipe)), options.name or name
    if options.output.exists() and not options.resume:
        raise InputError(f"{options.output} exists. Add --resume to go on with it, or choose another name.")
    if options.redraw_as_sar:
        options.sensor = "optical"
    prepare(recipe.seed, options.threads)
    start = Checkpoint.load(options.output) if options.resume else _initial_model(options)
    fused = bool(start.card.sar_bands) if start else NETWORKS[options.name or Network.name].fuses_sar
    scenes, validation = _scenes(options, recipe, fused)
    if not options.resume:
        start = _fine_tuned(start, options, scenes) if start else _new_model(options, recipe, scenes)
    assert start  # nosec B101: for the type checker
    simulated = find_scenes(options.simulate_sar) if options.simulate_sar else []
    if options.redraw_as_sar:
        scenes, validation, simulated = [], [], scenes + validation + simulated
        start = replace(start, card=replace(start.card, sensor="sar"))
    result = train(start, Sampler(scenes, start.card, recipe, simulated), validation, options.output)
    print(f"Wrote {options.output} after {result.state['step']} steps. Next: waytrace export {options.output}")
    return 0


def _given(options: argparse.Namespace, settings: type) -> dict[str, Any]:
    """The fields of a dataclass that the user gave."""
    values = {field.name: getattr(options, field.name, None) for field in fields(settings)}
    return {name: value for name, value in values.items() if value is not None}


def _scenes(options: argparse.Namespace, recipe: Recipe, fused: bool) -> tuple[list[Scene], list[Scene]]:
    shares = options.shares or [1.0] * len(options.data)
    if len(shares) != len(options.data) or not all(0 < share < float("inf") for share in shares):
        raise InputError(f"--shares needs {len(options.data)} number(s) above zero. Give one for each folder.")
    if options.sar and len(options.data) > 1:
        raise InputError("--sar goes with one folder. Put each folder's SAR in train/sar and val/sar instead.")
    training, validation = [], []
    for folder, share in zip(options.data, shares):
        own, held = _split(folder, options, recipe, fused)
        training += [replace(scene, weight=share / len(own)) for scene in own]
        validation += held
    return training, validation


def _split(folder: Path, options: argparse.Namespace, recipe: Recipe, fused: bool) -> tuple[list[Scene], list[Scene]]:
    from ..models.training.scenes import find_scenes, hold_out

    if not all((folder / part).is_dir() for part in ("train", "val")):
        return hold_out(find_scenes(folder, options.sar), recipe.validation_share)

    def scenes(part: str) -> list[Scene]:
        twins = folder / part / "sar"
        if options.sar:
            return find_scenes(folder / part, options.sar / part if (options.sar / part).is_dir() else options.sar)
        if options.sensor == "sar" and twins.is_dir():
            return find_scenes(twins)
        return find_scenes(folder / part, twins if fused and twins.is_dir() else None)

    return scenes("train"), scenes("val")


def _initial_model(options: argparse.Namespace) -> Checkpoint | None:
    if not options.init:
        return None
    from ..models.shipped import model_path
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.export import import_onnx

    path = model_path(options.init)
    loaded = import_onnx(path) if path.suffix == ".onnx" else Checkpoint.load(path)
    return Checkpoint(loaded.card, loaded.weights)


def _fine_tuned(start: Checkpoint, options: argparse.Namespace, scenes: list[Scene]) -> Checkpoint:
    """The model to fine-tune, which keeps its normalisation and takes the new scenes' sensor and resolution."""
    from ..models.training.scenes import describe

    new = describe(scenes[:1] + scenes[1::8], start.card.normalisation, options.sensor, options.resolution)
    start = replace(start, card=replace(start.card, sensor=new.sensor, resolution_m=new.resolution_m))
    network = replace(start.network, **_given(options, Network))
    if options.name:
        network = replace(network, centreline=network.architecture.has_centreline)
    return start if network == start.network else start.grown(network, options.pretrained)


def _new_model(options: argparse.Namespace, recipe: Recipe, scenes: list[Scene]) -> Checkpoint:
    from ..models.training.checkpoint import Checkpoint, first_weights
    from ..models.training.scenes import describe

    architecture = NETWORKS[options.name or Network.name]
    card = describe(scenes, architecture.normalisation, options.sensor, options.resolution)
    network = Network(
        bands=card.bands, sar_bands=card.sar_bands, centreline=architecture.has_centreline, **_given(options, Network)
    )
    tile_px = recipe.patch_px if architecture.sees_whole_tile else card.tile_px
    card = replace(card, network=json.dumps(asdict(network)), tile_px=tile_px)
    return Checkpoint(card, first_weights(network, options.pretrained))

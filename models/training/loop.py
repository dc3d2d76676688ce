"""The training loop."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from tqdm import tqdm

from ...errors import ModelError
from ...imagery import Window
from ..card import Card
from ..inputs import standardise
from .checkpoint import Checkpoint
from .optimiser import Muon, hidden_filters
from .sampling import Sampler
from .scenes import IGNORE, Scene, to_tones

WARM_UP_SHARE = 0.03
CHECKPOINT_SECONDS = 60
VALIDATIONS = 4
YANG_WEIGHT_DECAY = 2.5e-4


def prepare(seed: int, threads: int | None) -> None:
    """Call this before a network is built, since its first weights are random."""
    if threads:
        torch.set_num_threads(threads)
    torch.manual_seed(seed)


def road_loss(logits: Tensor, label: Tensor, cross_entropy: bool = True) -> Tensor:
    """Dice loss (Yang et al. 2024), plus binary cross-entropy (Lin et al. 2021). Nodata counts for nothing."""
    valid, road = (label != IGNORE).float(), (label == 1).float()
    probability = logits.float().sigmoid() * valid
    dice = 1 - (2 * (probability * road).sum() + 1) / (probability.sum() + road.sum() + 1)
    if not cross_entropy:
        return dice
    entropy = functional.binary_cross_entropy_with_logits(logits.float(), road, valid, reduction="sum")
    return dice + entropy / valid.sum().clamp(min=1)


def train(start: Checkpoint, sampler: Sampler, validation: Sequence[Scene], path: Path) -> Checkpoint:
    """Train from `start`, which may be partway through this recipe, and keep the latest state at `path`."""
    recipe, is_swin = sampler.recipe, start.network.name == "swin-fourier"
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    model = start.model().to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    decay = YANG_WEIGHT_DECAY if is_swin else 0.0
    parameters = dict(model.named_parameters())
    filters = hidden_filters(model) if recipe.optimiser == "muon" else []
    others = [p for p in parameters.values() if not any(p is one for one in filters)]
    adam = torch.optim.AdamW(others, recipe.learning_rate, weight_decay=decay)
    muon = Muon(filters, recipe.learning_rate)
    memory = {**{p: adam.state[p] for p in others}, **{p: muon.state[p] for p in filters}}
    for key, moment in start.moments.items():
        name, kind = key.rsplit(".", 1)
        like = torch.empty_like(parameters[name]).copy_(moment) if kind != "step" else moment.clone()
        memory[parameters[name]][kind] = like
    state = {"step": 0, "seconds": 0.0, **start.state, "recipe": asdict(recipe)}

    def share_done() -> float:
        return max(state["step"] / recipe.steps, state["seconds"] / 60 / (recipe.minutes or math.inf))

    def save() -> Checkpoint:
        moments = {f"{name}.{kind}": moment for name, p in parameters.items() for kind, moment in memory[p].items()}
        checkpoint = Checkpoint(start.card, model.state_dict(), moments, state)
        checkpoint.save(path)
        return checkpoint

    saved_at = time.monotonic()
    layout = "{desc}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(total=1.0, initial=min(share_done(), 1), desc=f"Training on {device.type}", bar_format=layout) as bar:
        while (done := share_done()) < 1:
            began = time.monotonic()
            rate = min(1, (done + 1e-3) / WARM_UP_SHARE) * (1 + math.cos(math.pi * done)) / 2
            adam.param_groups[0]["lr"] = muon.param_groups[0]["lr"] = recipe.learning_rate * rate
            channels, label = (torch.from_numpy(array).to(device) for array in sampler.batch(state["step"]))
            loss = road_loss(_forward(model.train(), channels), label, cross_entropy=not is_swin)
            if not loss.isfinite():
                raise ModelError("The loss is no longer a number. Train again with a lower --learning-rate.")
            model.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(model.parameters(), 2.0)
            adam.step()
            muon.step()
            state.update(step=state["step"] + 1, seconds=state["seconds"] + time.monotonic() - began)
            bar.set_postfix(step=state["step"], loss=f"{loss.item():.3f}", refresh=False)
            bar.update(min(share_done(), 1) - bar.n)
            if validation and int(share_done() * VALIDATIONS) > int(done * VALIDATIONS):
                state["validation"] = scores = validate(model, validation, start.card)
                bar.write(f"step {state['step']}: validation IoU {scores['iou']:.3f}, F1 {scores['f1']:.3f}")
            if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                save()
                saved_at = time.monotonic()
    return save()


@torch.no_grad()
def validate(model: nn.Module, scenes: Sequence[Scene], card: Card) -> dict[str, float]:
    """Pixel IoU and F1, pooled over the scenes."""
    device = next(model.eval().parameters()).device
    hits = errors = 0
    for scene in scenes:
        packed = scene.load(card)
        whole = Window(0, 0, packed.shape[1], packed.shape[0])
        for tile in whole.tiles(card.tile_px):
            part = packed[tile.clipped(whole).within(whole)]
            padding = [(0, card.tile_px - side) for side in part.shape[:2]]
            tones = to_tones(np.pad(part[..., :-1], [*padding, (0, 0)], mode="reflect")).transpose(2, 0, 1)
            logits = _forward(model, torch.from_numpy(standardise(card, tones)[None]).to(device))
            found, label = (logits[0, 0, : part.shape[0], : part.shape[1]] > 0).cpu().numpy(), part[..., -1]
            hits += int((found & (label == 1)).sum())
            errors += int(((found != (label == 1)) & (label != IGNORE)).sum())
    return {"iou": hits / max(hits + errors, 1), "f1": 2 * hits / max(2 * hits + errors, 1)}


def _forward(model: nn.Module, channels: Tensor) -> Tensor:
    """Run in bfloat16 where the hardware has it, which doubles the speed; emulating it would be far slower."""
    kind = channels.device.type
    native = torch.cuda.is_bf16_supported(False) if kind == "cuda" else torch.cpu._is_avx512_bf16_supported()
    with torch.autocast(kind, torch.bfloat16, enabled=native):
        return model(channels.contiguous(memory_format=torch.channels_last))

"""The training loop."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from tqdm import tqdm

from ...errors import InputError, ModelError
from ...imagery import Window
from ...imagery.scores import confusion_counts, pixel_scores
from ..card import Card
from ..inputs import standardise
from .checkpoint import Checkpoint
from .labels import CENTRELINE, FULL, IGNORE, LABELS, ROAD
from .optimiser import Muon, hidden_filters
from .sampling import Sampler
from .scenes import Scene, to_tones

WARM_UP_SHARE = 0.03
CHECKPOINT_SECONDS = 60
VALIDATIONS = 4
OUTPUT_WEIGHTS = (1.0, 1.5, 0.3)  # in the loss: road, centreline, surface
LOG_SECONDS = 60  # between progress lines, where they go to a file


def prepare(seed: int, threads: int | None) -> None:
    """Call this before a network is built, since its first weights are random."""
    if threads:
        torch.set_num_threads(threads)
    torch.manual_seed(seed)


def road_loss(logits: Tensor, labels: Tensor, cross_entropy: bool = True) -> Tensor:
    """Dice loss (Yang et al. 2024) plus cross-entropy (Lin et al. 2021), for each output. Nodata counts for nothing."""
    losses = []
    for index, (output, label) in enumerate(zip(logits.float().unbind(1), labels.unbind(1))):
        output, valid = output.contiguous(), (label != IGNORE).float()
        truth = valid * label / (FULL if index == CENTRELINE else 1)
        probability = output.sigmoid() * valid
        # The centreline's labels are soft, and only with squares is the loss least where the output equals them.
        total = (probability**2 + truth**2 if index == CENTRELINE else probability + truth).sum()
        loss = 1 - (2 * (probability * truth).sum() + 1) / (total + 1)
        if cross_entropy:
            entropy = functional.binary_cross_entropy_with_logits(output, truth, valid, reduction="sum")
            loss = loss + entropy / valid.sum().clamp(min=1)
        losses.append(OUTPUT_WEIGHTS[index] * loss)
    return torch.stack(losses).sum()


def train(start: Checkpoint, sampler: Sampler, validation: Sequence[Scene], path: Path) -> Checkpoint:
    """Train from `start`, which may be partway through this recipe, and keep the latest state at `path`."""
    recipe, architecture = sampler.recipe, start.network.architecture
    cross_entropy = (recipe.loss or architecture.loss) != "dice"
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    model = start.model().to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    decay = architecture.weight_decay if recipe.weight_decay is None else recipe.weight_decay
    frozen = _freeze(model, recipe.freeze)
    parameters = {name: p for name, p in model.named_parameters() if p.requires_grad}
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
    pace = {"mininterval": 0.1 if sys.stderr.isatty() else LOG_SECONDS, "maxinterval": math.inf, "miniters": 0}
    with tqdm(None, f"Training on {device.type}", 1.0, initial=min(share_done(), 1), bar_format=layout, **pace) as bar:
        while (done := share_done()) < 1:
            began = time.monotonic()
            rate = min(1, (done + 1e-3) / WARM_UP_SHARE) * (1 + math.cos(math.pi * done)) / 2
            adam.param_groups[0]["lr"] = muon.param_groups[0]["lr"] = recipe.learning_rate * rate
            channels, label = (torch.from_numpy(array).to(device) for array in sampler.batch(state["step"]))
            model.train()
            frozen.eval()
            loss = road_loss(_forward(model, channels), label, cross_entropy)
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
                bar.write(f"step {state['step']}: validation " + ", ".join(f"{k} {v:.3f}" for k, v in scores.items()))
            if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                save()
                saved_at = time.monotonic()
    return save()


def _freeze(model: nn.Module, names: Sequence[str]) -> nn.Module:
    parts = dict(model.named_children())
    if names and not set(names) < set(parts):
        raise InputError(f"--freeze takes some of the network's parts. Choose from {', '.join(parts)}.")
    return nn.ModuleList(parts[name] for name in names).requires_grad_(False)


@torch.no_grad()
def validate(model: nn.Module, scenes: Sequence[Scene], card: Card) -> dict[str, float]:
    """The papers' pixel measures, pooled over the scenes."""
    device = next(model.eval().parameters()).device
    counts = np.zeros(4, np.int64)
    for scene in scenes:
        packed = scene.load(card)
        whole = Window(0, 0, packed.shape[1], packed.shape[0])
        for tile in whole.tiles(card.tile_px):
            part = packed[tile.clipped(whole).within(whole)]
            padding = [(0, card.tile_px - side) for side in part.shape[:2]]
            tones = to_tones(np.pad(part[..., :-LABELS], [*padding, (0, 0)], mode="reflect")).transpose(2, 0, 1)
            logits = _forward(model, torch.from_numpy(standardise(card, tones)[None]).to(device))
            found, label = (logits[0, 0, : part.shape[0], : part.shape[1]] > 0).cpu().numpy(), part[..., ROAD - LABELS]
            counts += confusion_counts(found[label != IGNORE], label[label != IGNORE] == 1)
    return pixel_scores(counts)


def _forward(model: nn.Module, channels: Tensor) -> Tensor:
    """Run in bfloat16 where the hardware has it, which doubles the speed; emulating it would be far slower."""
    kind = channels.device.type
    native = torch.cuda.is_bf16_supported(False) if kind == "cuda" else torch.cpu._is_avx512_bf16_supported()
    with torch.autocast(kind, torch.bfloat16, enabled=native):
        return model(channels.contiguous(memory_format=torch.channels_last))

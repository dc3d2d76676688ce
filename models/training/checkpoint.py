"""Checkpoints, as safetensors files: tensors and JSON, so that loading one runs no code."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from ...errors import InputError, ModelError
from ...jobs import whole_file
from ..architectures import build
from ..card import Card
from ..recipe import Network

FORMAT_VERSION = 1


def first_weights(network: Network, pretrained: bool) -> dict[str, Tensor]:
    model: Any = build(network)
    if pretrained:
        if not hasattr(model, "load_pretrained"):
            raise InputError(f"The {network.name} network has no pretrained weights. Drop --pretrained.")
        model.load_pretrained()
    return model.state_dict()


@dataclass
class Checkpoint:
    card: Card
    weights: dict[str, Tensor]
    moments: dict[str, Tensor] = field(default_factory=dict)  # the optimizer's state, as "<parameter>.<name>"
    state: dict[str, Any] = field(default_factory=dict)  # step, seconds, recipe, validation scores

    @property
    def network(self) -> Network:
        return Network(**json.loads(self.card.network))

    def model(self) -> nn.Module:
        model = build(self.network)
        problem = ModelError("The weights do not fit the network that they name. Use a file that Waytrace wrote.")
        try:
            missing = model.load_state_dict(self.weights, strict=False).missing_keys
        except RuntimeError as error:
            raise problem from error
        if any(not key.endswith("num_batches_tracked") for key in missing):
            raise problem
        return model

    def grown(self, network: Network, pretrained: bool) -> Checkpoint:
        """These weights in a network that has more parts or outputs. A new output starts as the road's."""
        weights = first_weights(network, pretrained)
        for name, tensor in self.weights.items():
            size = weights[name].shape if name in weights else None
            if size is None or (tensor.shape != size and tensor.shape != (1, *size[1:])):
                raise InputError(
                    f"--init is a {self.network.preset} {self.network.name} network, whose weights do not fit the one "
                    "that you ask for. Drop --init, or the options that choose a network."
                )
            weights[name] = tensor.expand(size).clone()
        return Checkpoint(replace(self.card, network=json.dumps(asdict(network))), weights)

    def save(self, path: Path) -> None:
        groups = {"weights": self.weights, "moments": self.moments}
        tensors = {
            f"{group}/{key}": value.cpu().contiguous() for group in groups for key, value in groups[group].items()
        }
        header = {"format": FORMAT_VERSION, "card": self.card.to_metadata(), "state": self.state}
        with whole_file(path) as scratch:
            scratch.write_bytes(save(tensors, {"waytrace": json.dumps(header)}))

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        groups: dict[str, dict[str, torch.Tensor]] = {"weights": {}, "moments": {}}
        try:
            with safe_open(path, "pt") as file:
                header = json.loads(file.metadata()["waytrace"])
                if header["format"] > FORMAT_VERSION:
                    raise ModelError(f"{path} was made by a newer Waytrace. Update Waytrace.")
                for key in file.keys():  # noqa: SIM118 (not a dict)
                    group, name = key.split("/", 1)
                    groups[group][name] = file.get_tensor(key)
        except (OSError, SafetensorError, KeyError, TypeError, ValueError) as error:
            raise ModelError(
                f"{path} is not a Waytrace checkpoint ({error}). Give a .safetensors file from `waytrace train`."
            ) from error
        return cls(Card.from_metadata(header["card"], path.name), groups["weights"], groups["moments"], header["state"])

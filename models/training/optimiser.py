"""Orthogonalised momentum (Muon, Jordan et al. 2024) for the hidden layers of a network.

PyTorch's own Muon takes only matrices, and works in bfloat16, which most CPUs emulate.
"""

from __future__ import annotations

from collections.abc import Iterable

import torch
from torch import Tensor, nn

MOMENTUM = 0.95
WEAKEST = 1e-5  # of the strongest direction's energy: weaker ones are rounding error, and are not raised to it


def hidden_filters(model: nn.Module) -> list[Tensor]:
    """The weights of linear layers, and of the convolutions that a batch norm follows, which have no bias."""
    return [
        unit.weight
        for unit in model.modules()
        if isinstance(unit, nn.Linear) or (isinstance(unit, nn.Conv2d) and unit.bias is None)
        if unit.weight.requires_grad
    ]


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with its singular values set to 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    energies, directions = torch.linalg.eigh((matrix @ matrix.T).double())
    gains = (energies.clamp(min=0) + WEAKEST * energies[-1] + 1e-30).rsqrt()
    return ((directions * gains) @ directions.T).float() @ matrix


class Muon(torch.optim.Optimizer):
    """Each step turns a filter bank by the learning rate, in radians, and keeps its norm.

    A norm layer undoes any scale, so only the angle counts. ImageNet weights are ten times as large as new ones, and
    steps of one size for both would leave them almost as they were.
    """

    def __init__(self, filters: Iterable[Tensor], rate: float) -> None:
        super().__init__([{"params": list(filters)}], {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - MOMENTUM)
            update = orthogonalised(weight.grad.lerp(momentum, MOMENTUM).flatten(1)).reshape(weight.shape)
            norm = weight.norm()
            weight.sub_(update * (group["lr"] * norm / update.norm().clamp(min=1e-12)))
            weight.mul_(norm / weight.norm())

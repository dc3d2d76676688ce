"""The Swin Transformer with Fourier feature blocks (Yang et al. 2024)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..recipe import Network
from .compact import conv_unit
from .swin import SwinStage

FILTER_SIZES = (3, 5, 7)
FOURIER_STAGES = 2


def dft(real: Tensor, imaginary: Tensor, inverse: bool = False) -> tuple[Tensor, Tensor]:
    """The orthonormal 2-D transform with its zero frequency centred, as matrix products, which any ONNX runs."""
    for _ in range(2):
        size = real.shape[-1]
        places = torch.arange(size, device=real.device)
        turns = (places[:, None] * (places[None] - size // 2) % size).float() * (2 * math.pi / size)
        cos, sin = turns.cos() / math.sqrt(size), -turns.sin() / math.sqrt(size)
        if inverse:
            cos, sin = cos.T, -sin.T
        real, imaginary = (real @ cos - imaginary @ sin).mT, (real @ sin + imaginary @ cos).mT
    return real, imaginary


class FourierBlock(nn.Module):
    """Six groups of channels are filtered in the spectrum, three by convolution and three by average pooling.

    The paper calls these its high-pass and low-pass filters. A spatial convolution runs beside them.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        group = 2 * width // 6  # real and imaginary parts
        high = [nn.Conv2d(group, group, size, padding=size // 2, groups=group, bias=False) for size in FILTER_SIZES]
        low = [nn.AvgPool2d(size, 1, size // 2) for size in FILTER_SIZES]
        self.filters = nn.ModuleList([*high, *low])
        self.fuse = nn.Conv2d(2 * width, 2 * width, 1, bias=False)
        self.norm = nn.BatchNorm2d(width)
        nn.init.constant_(self.norm.weight, 0.1)  # the block starts close to its spatial branch
        self.spatial = conv_unit(width, width)

    def forward(self, x: Tensor) -> Tensor:
        spectrum = torch.stack(dft(x, torch.zeros_like(x)), dim=2).flatten(1, 2)
        spectrum = spectrum.contiguous(memory_format=torch.channels_last)
        filtered = torch.cat([apply(group) for apply, group in zip(self.filters, spectrum.chunk(6, dim=1))], dim=1)
        real, imaginary = self.fuse(filtered).chunk(2, dim=1)
        return x + self.spatial(x) + self.norm(dft(real.contiguous(), imaginary.contiguous(), inverse=True)[0])


class Integration(nn.Module):
    """The decoder's feature interaction, which the paper leaves open: the deeper map gates the skip, then both mix."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.up = nn.ConvTranspose2d(2 * width, width, 2, stride=2)
        self.gate = nn.Conv2d(width, width, 1)
        self.mix = nn.Sequential(conv_unit(2 * width, width, 1), conv_unit(width, width))

    def forward(self, deep: Tensor, skip: Tensor) -> Tensor:
        deep = self.up(deep)
        return self.mix(torch.cat([deep, skip * self.gate(deep).sigmoid()], dim=1))


class SwinFourier(nn.Module):
    """The paper gives no widths or depths, so the full size has Swin-T's."""

    def __init__(
        self, bands: int = 3, fourier: bool = True, width: int = 96, depths: Sequence[int] = (2, 2, 6, 2)
    ) -> None:
        super().__init__()
        widths = [width * 2**stage for stage in range(len(depths))]

        def spectral(stage: int) -> nn.Module:
            return FourierBlock(widths[stage]) if fourier and stage < FOURIER_STAGES else nn.Identity()

        self.stages = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(widths[stage - 1], widths[stage], 3, 2, 1) if stage else nn.Conv2d(bands, width, 4, 4),
                nn.BatchNorm2d(widths[stage]),
                SwinStage(widths[stage], depth),
                spectral(stage),
            )
            for stage, depth in enumerate(depths)
        )
        upward = range(len(depths) - 2, -1, -1)
        self.integrations = nn.ModuleList(Integration(widths[stage]) for stage in upward)
        self.refinements = nn.ModuleList(spectral(stage) for stage in upward)
        last = nn.ConvTranspose2d(width // 2, 1, 2, stride=2)
        nn.init.constant_(last.bias, -2.0)  # type: ignore[arg-type]  # Dice alone is slow to learn that roads are rare
        self.head = nn.Sequential(
            nn.ConvTranspose2d(width, width // 2, 2, stride=2), nn.BatchNorm2d(width // 2), nn.ReLU(inplace=True), last
        )

    def forward(self, x: Tensor) -> Tensor:
        skips = []
        for stage in self.stages:
            x = stage(x)
            skips.append(x)
        for integrate, refine, skip in zip(self.integrations, self.refinements, reversed(skips[:-1])):
            x = refine(integrate(x, skip))
        return self.head(x)


def build(network: Network) -> SwinFourier:
    bands = network.bands + network.sar_bands
    if network.preset == "narrow":
        return SwinFourier(bands, network.fourier, width=24, depths=(2, 2, 2, 2))
    return SwinFourier(bands, network.fourier)

"""UU-Net (Lin et al. 2021): one encoder for each sensor, united after a chosen level. One sensor gives a U-Net."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..recipe import Network

LEVELS = 5


def double_conv(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, padding=1),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
        nn.Conv2d(outputs, outputs, 3, padding=1),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class Decoder(nn.Module):
    def __init__(self, width: int, skip_width: int) -> None:
        super().__init__()
        self.up = nn.ConvTranspose2d(2 * width, width, 2, stride=2)
        joined = width + skip_width
        self.convs = nn.Sequential(nn.BatchNorm2d(joined), nn.ReLU(inplace=True), double_conv(joined, width))

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        return self.convs(torch.cat([self.up(x), skip], dim=1))


class UUNet(nn.Module):
    """`streams` gives each sensor's number of bands; the input holds them one after the other."""

    def __init__(self, streams: Sequence[int], fusion_level: int = 2, width: int = 32) -> None:
        super().__init__()
        self.streams = list(streams)
        widths = [width * 2**level for level in range(LEVELS + 1)]
        skips = [widths[level] * (len(streams) if level < fusion_level else 1) for level in range(LEVELS)]
        self.apart = nn.ModuleList(
            nn.ModuleList(
                double_conv(widths[level - 1] if level else bands, widths[level]) for level in range(fusion_level)
            )
            for bands in streams
        )
        self.united = nn.ModuleList(
            double_conv(skips[level - 1], widths[level]) for level in range(fusion_level, LEVELS)
        )
        self.centre = double_conv(skips[-1], widths[-1])
        self.decoders = nn.ModuleList(Decoder(widths[level], skips[level]) for level in reversed(range(LEVELS)))
        self.head = nn.Conv2d(width, 1, 1)

    def forward(self, x: Tensor) -> Tensor:
        streams = [_encode(levels, bands) for levels, bands in zip(self.apart, x.split(self.streams, dim=1))]
        skips = [torch.cat(level, dim=1) for level in zip(*streams)]
        skips += _encode(self.united, functional.max_pool2d(skips[-1], 2))
        y = self.centre(functional.max_pool2d(skips[-1], 2))
        for decoder, skip in zip(self.decoders, reversed(skips)):
            y = decoder(y, skip)
        return self.head(y)


def build(network: Network) -> UUNet:
    streams = (network.bands, network.sar_bands)
    width = 8 if network.preset == "narrow" else 32
    return UUNet(streams if network.architecture.fuses_sar else (sum(streams),), network.fusion_level, width)


def _encode(levels: nn.Module, x: Tensor) -> list[Tensor]:
    outputs: list[Tensor] = []
    for level in levels.children():
        outputs.append(level(functional.max_pool2d(outputs[-1], 2) if outputs else x))
    return outputs

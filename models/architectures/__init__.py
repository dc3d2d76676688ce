"""The networks, by name. Each takes (n, bands, h, w) and returns road logits of shape (n, 1, h, w)."""

from __future__ import annotations

from torch import nn

from ..recipe import Network
from .compact import Compact
from .swin_fourier import SwinFourier
from .uunet import UUNet


def build(network: Network) -> nn.Module:
    narrow = network.preset == "narrow"
    channels = network.bands + network.sar_bands
    if network.name == "compact":
        return Compact(channels, width=16 if narrow else 64)
    if network.name == "swin-fourier":
        return SwinFourier.narrow(channels, network.fourier) if narrow else SwinFourier(channels, network.fourier)
    streams = (network.bands, network.sar_bands) if network.name == "uunet" else (channels,)
    return UUNet(streams, network.fusion_level, width=8 if narrow else 32)

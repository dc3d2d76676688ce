"""The networks. Each takes (n, bands, h, w) and returns logits (n, k, h, w), of which the first is the road's."""

from __future__ import annotations

from importlib import import_module

from torch import nn

from ..recipe import Network


def build(network: Network) -> nn.Module:
    return import_module(network.architecture.module, __name__).build(network)

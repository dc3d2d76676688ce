"""Swin Transformer blocks (Liu et al. 2021), on (n, c, h, w) maps."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

WINDOW = 8
HEAD_WIDTH = 32


def to_windows(x: Tensor, size: int) -> Tensor:
    """(n, h, w, c) to (n, windows, size * size, c)."""
    n, h, w, c = x.shape
    return x.reshape(n, h // size, size, w // size, size, c).transpose(2, 3).reshape(n, -1, size * size, c)


def from_windows(x: Tensor, size: int, h: int, w: int) -> Tensor:
    n, c = x.shape[0], x.shape[-1]
    return x.reshape(n, h // size, w // size, size, size, c).transpose(2, 3).reshape(n, h, w, c)


class SwinBlock(nn.Module):
    """Attention within windows, which a shifted block moves by half their size, then a perceptron."""

    def __init__(self, width: int, shifted: bool) -> None:
        super().__init__()
        self.shifted = shifted
        self.heads = max(1, width // HEAD_WIDTH)
        self.norm = nn.LayerNorm(width)
        self.qkv = nn.Linear(width, 3 * width)
        self.project = nn.Linear(width, width)
        self.position_bias = nn.Parameter(0.02 * torch.randn(self.heads, (2 * WINDOW - 1) ** 2))
        self.perceptron = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.attend(self.norm(x))
        return x + self.perceptron(x)

    def attend(self, x: Tensor) -> Tensor:
        n, h, w, c = x.shape
        size = min(WINDOW, h, w)
        shift = size // 2 if self.shifted and min(h, w) > size else 0
        # Padding in front moves the windows; the mask keeps every pixel from attending to it.
        padding = (0, 0, shift, -(w + shift) % size, shift, -(h + shift) % size)
        x = functional.pad(x, padding)
        windows = self.qkv(to_windows(x, size)).reshape(n, -1, size * size, 3, self.heads, c // self.heads)
        query, key, value = windows.permute(3, 0, 1, 4, 2, 5).unbind(0)
        bias = self.bias(size)
        if any(padding):
            outside = functional.pad(torch.zeros(1, h, w, 1, device=x.device), padding, value=-1e4)
            bias = bias + to_windows(outside, size).transpose(2, 3)[:, :, None]
        scores = query * (c // self.heads) ** -0.5 @ key.transpose(-1, -2)
        mixed = ((scores + bias.to(scores.dtype)).softmax(-1) @ value).transpose(2, 3).reshape(n, -1, size * size, c)
        return self.project(from_windows(mixed, size, x.shape[1], x.shape[2])[:, shift : shift + h, shift : shift + w])

    def bias(self, size: int) -> Tensor:
        """The learned bias for each pair of pixels in a window, by their offset."""
        index = torch.arange(size * size, device=self.position_bias.device)
        place = index // size * (2 * WINDOW - 1) + index % size
        return self.position_bias[:, place[:, None] - place[None] + 2 * WINDOW * (WINDOW - 1)]


class SwinStage(nn.Module):
    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.blocks = nn.Sequential(*(SwinBlock(width, shifted=bool(index % 2)) for index in range(depth)))

    def forward(self, x: Tensor) -> Tensor:
        return self.blocks(x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)

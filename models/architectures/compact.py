"""ResNet-18 (He et al. 2016) cut after its third stage, under a light decoder."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from ...errors import MissingPackageError, ModelError
from ..recipe import Network

PRETRAINED = "timm/resnet18.a1_in1k"


def conv_unit(inputs: int, outputs: int, kernel: int = 3, dilation: int = 1) -> nn.Sequential:
    conv = nn.Conv2d(inputs, outputs, kernel, padding=dilation * (kernel // 2), dilation=dilation, bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Residual(nn.Module):
    """ResNet's basic block, with the attribute names of the published weights."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(outputs)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(outputs)
        self.downsample: nn.Module = nn.Identity()
        if stride > 1:
            self.downsample = nn.Sequential(nn.Conv2d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm2d(outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.bn2(self.conv2(torch.relu(self.bn1(self.conv1(x))))) + self.downsample(x))


class Compact(nn.Module):
    """Logits for images whose sides are multiples of 16."""

    def __init__(self, bands: int = 3, width: int = 64, outputs: int = 1) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(bands, width, 7, 2, 3, bias=False)
        self.bn1 = nn.BatchNorm2d(width)
        self.layer1 = nn.Sequential(Residual(width, width), Residual(width, width))
        self.layer2 = nn.Sequential(Residual(width, 2 * width, 2), Residual(2 * width, 2 * width))
        self.layer3 = nn.Sequential(Residual(2 * width, 4 * width, 2), Residual(4 * width, 4 * width))
        deep, middle, fine = 3 * width // 2, 3 * width // 4, width // 4
        self.squeeze = conv_unit(4 * width, deep, 1)
        # Dilated context carries a road under trees and shadows.
        self.context = nn.ModuleList([conv_unit(deep, deep, dilation=2), conv_unit(deep, deep, dilation=3)])
        self.skips = nn.ModuleList(
            [conv_unit(2 * width, deep, 1), conv_unit(width, middle, 1), nn.Conv2d(width, fine, 1)]
        )
        self.up8 = conv_unit(deep, middle)
        self.up4 = conv_unit(middle, 2 * fine)
        self.narrow = nn.Conv2d(2 * fine, fine, 1)
        self.head = nn.Sequential(conv_unit(fine, fine), nn.Conv2d(fine, outputs, 1))

    def logits_and_features(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The features, at a quarter of the resolution, are what the auto tracker learns a scene from."""
        half = torch.relu(self.bn1(self.conv1(x)))
        quarter = self.layer1(functional.max_pool2d(half, 3, 2, 1))
        eighth = self.layer2(quarter)
        y = self.squeeze(self.layer3(eighth))
        for unit in self.context:
            y = y + unit(y)
        y = self.up8(_double(y) + self.skips[0](eighth))
        looks = self.skips[1](quarter)
        decoded = self.up4(_double(y) + looks)
        logits = self.head(_double(self.narrow(decoded)) + self.skips[2](half))
        features = torch.cat([decoded, looks], dim=1)
        return functional.interpolate(logits.float(), scale_factor=2.0, mode="bilinear"), features

    def forward(self, x: Tensor) -> Tensor:
        return self.logits_and_features(x)[0]

    def load_pretrained(self) -> None:
        """Start the encoder from ImageNet weights, which this downloads once."""
        if self.conv1.weight.shape[:2] != (64, 3):
            raise ModelError(
                "ImageNet weights fit the full-size compact network on three bands only. Drop --pretrained."
            )
        try:
            from huggingface_hub import hf_hub_download
            from safetensors.torch import load_file
        except ImportError as error:
            raise MissingPackageError(f"--pretrained needs {error.name}. Install Waytrace's train extra.") from error
        try:
            path = hf_hub_download(PRETRAINED, "model.safetensors", revision="main")  # nosec B615: tensors, no code
        except OSError as error:
            raise ModelError(f"Cannot download {PRETRAINED}: {error}. Go online, or drop --pretrained.") from error
        self.load_state_dict(load_file(path), strict=False)


def build(network: Network) -> Compact:
    width = 16 if network.preset == "narrow" else 64
    return Compact(network.bands + network.sar_bands, width, outputs=3 if network.centreline else 1)


def _double(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2.0, mode="nearest")

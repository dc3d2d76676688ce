import json
from dataclasses import asdict

import numpy as np
import pytest
import torch

from waytrace.errors import ModelError
from waytrace.models.architectures import build
from waytrace.models.architectures.swin_fourier import FourierBlock, dft
from waytrace.models.card import Card
from waytrace.models.recipe import Network
from waytrace.models.runtime import load_model
from waytrace.models.training.checkpoint import Checkpoint
from waytrace.models.training.export import export, import_onnx


def keras_count(network):
    """Keras, which the paper used, counts the batch norms' running statistics too."""
    with torch.device("meta"):
        state = build(network).state_dict()
    return sum(value.numel() for key, value in state.items() if not key.endswith("num_batches_tracked"))


@pytest.mark.parametrize(
    ("network", "count"),
    [
        (Network("uunet", bands=4, sar_bands=2), 31_313_025),
        (Network("unet", bands=4), 31_126_785),
        (Network("unet", bands=2), 31_126_209),
    ],
)
def test_the_parameter_counts_are_those_of_lin_2021(network, count):
    assert keras_count(network) == count


@pytest.mark.parametrize("level", range(1, 6))
def test_uunet_uses_both_sensors_at_every_fusion_level(level):
    torch.manual_seed(0)
    channels = torch.randn(2, 6, 32, 32, requires_grad=True)
    logits = build(Network("uunet", "narrow", 5, 1, level))(channels)
    logits.square().sum().backward()
    assert logits.shape == (2, 1, 32, 32)
    assert (channels.grad.abs().sum(dim=(0, 2, 3)) > 0).all()


def test_the_matrix_transform_is_the_fourier_transform():
    torch.manual_seed(0)
    x = torch.randn(1, 2, 8, 12)
    real, imaginary = dft(x, torch.zeros_like(x))
    expected = torch.from_numpy(np.fft.fftshift(np.fft.fft2(x, norm="ortho"), axes=(2, 3)).astype(np.complex64))
    torch.testing.assert_close(torch.complex(real, imaginary), expected, atol=1e-5, rtol=0)
    torch.testing.assert_close(dft(real, imaginary, inverse=True)[0], x, atol=1e-5, rtol=0)


@torch.no_grad()
def test_the_fourier_block_filters_numpys_spectrum():
    torch.manual_seed(0)
    block, x = FourierBlock(6).eval(), torch.randn(1, 6, 8, 12)
    spectrum = np.fft.fftshift(np.fft.fft2(x, norm="ortho"), axes=(2, 3))
    groups = [torch.tensor(np.array([[plane.real, plane.imag]])).float() for plane in spectrum[0]]
    mixed = block.fuse(torch.cat([apply(group) for apply, group in zip(block.filters, groups)], dim=1)).numpy()
    back = np.fft.ifft2(np.fft.ifftshift(mixed[:, :6] + 1j * mixed[:, 6:], axes=(2, 3)), norm="ortho").real
    torch.testing.assert_close(block(x), x + block.spatial(x) + block.norm(torch.tensor(back).float()))


def test_the_full_size_swin_network_runs_with_and_without_fourier_blocks():
    networks = [Network("swin-fourier", fourier=fourier) for fourier in (True, False)]
    assert keras_count(networks[0]) > keras_count(networks[1]) > 20e6
    with torch.no_grad():
        assert build(networks[0]).eval()(torch.zeros(1, 3, 64, 64)).shape == (1, 1, 64, 64)


def untrained(network):
    torch.manual_seed(0)
    model = build(network)
    for module in model.modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            module.momentum = 1.0
            torch.nn.init.uniform_(module.weight, 0.5, 1.5)
    with torch.no_grad():
        model(torch.rand(2, network.bands + network.sar_bands, 64, 64))  # or the output would hardly vary
    card = Card(network.bands, network.sar_bands, tile_px=64, resolution_m=0.5, network=json.dumps(asdict(network)))
    return Checkpoint(card, model.state_dict())


def in_torch(checkpoint, channels):
    with torch.no_grad():
        return checkpoint.model().eval()(torch.from_numpy(channels)[None]).sigmoid()[0, 0].numpy()


@pytest.mark.parametrize(
    "network",
    [
        Network("compact", "narrow"),
        Network("uunet", "narrow", 3, 2),
        Network("unet", "narrow", 1),
        Network("swin-fourier", "narrow"),
    ],
    ids=lambda network: network.name,
)
def test_onnx_gives_what_torch_gives(network, tmp_path):
    checkpoint = untrained(network)
    export(checkpoint, tmp_path / "model.onnx")
    model = load_model(tmp_path / "model.onnx")
    channels = np.random.default_rng(0).random((network.bands + network.sar_bands, 64, 64), np.float32)
    expected = in_torch(checkpoint, channels)
    assert expected.std() > 0.005
    np.testing.assert_allclose(model.predict(channels)[0], expected, atol=2e-4)
    metadata = model.session.get_modelmeta().custom_metadata_map
    assert [json.loads(metadata[key]) for key in ("model_type", "resolution", "tile_size")] == ["Segmentor", 50, 64]
    assert b"site-packages" not in (tmp_path / "model.onnx").read_bytes()


def test_a_tracker_model_takes_any_size_and_returns_to_torch(tmp_path):
    checkpoint = untrained(Network("compact", "narrow"))
    export(checkpoint, tmp_path / "model.onnx", tracker=True)
    channels = np.random.default_rng(0).random((3, 48, 112), np.float32)
    probability, features = load_model(tmp_path / "model.onnx").predict(channels, features=True)
    assert features.shape[1:] == (12, 28)
    np.testing.assert_allclose(probability, in_torch(import_onnx(tmp_path / "model.onnx"), channels), atol=2e-4)
    assert np.abs(probability - in_torch(checkpoint, channels)).mean() < 0.01


def test_only_the_compact_network_exports_for_the_tracker(tmp_path):
    with pytest.raises(ModelError, match="Drop --tracker"):
        export(untrained(Network("unet", "narrow")), tmp_path / "model.onnx", tracker=True)

import pickle

import numpy as np
import pytest
import torch

from waytrace.__main__ import main
from waytrace.errors import ModelError
from waytrace.imagery import open_image
from waytrace.models.patches import Cutting, cut_patches
from waytrace.models.recipe import Recipe
from waytrace.models.segment import Segmentation
from waytrace.models.training import loop
from waytrace.models.training.checkpoint import Checkpoint
from waytrace.models.training.optimiser import Muon
from waytrace.models.training.sampling import Sampler
from waytrace.models.training.scenes import IGNORE, describe, find_scenes

QUICK = ["--preset", "narrow", "--patch", "64", "--batch", "4", "--threads", "1"]


@pytest.fixture(scope="module")
def tiles(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiles") / "cut"
    cut_patches(town.image(), list(zip(town.roads, town.widths_m)), folder, town.image("sar"), Cutting(80))
    return folder


def train(tiles, path, *options):
    return main(["train", str(tiles), "-o", str(path), *QUICK, *map(str, options)])


def test_a_fused_network_is_trained_exported_and_run(tiles, town, town_files, tmp_path):
    path = tmp_path / "roads.safetensors"
    assert train(tiles, path, "--network", "uunet", "--steps", 60, "--learning-rate", 0.01) == 0
    assert Checkpoint.load(path).state["validation"]["iou"] > 0.4
    assert main(["export", str(path)]) == 0
    job = Segmentation(
        open_image(town_files["optical"]), open_image(town_files["sar"], "sar"), path.with_suffix(".onnx")
    )
    found, road = job(town.grid.window) > 0.5, town.mask > 0
    assert (found & road).sum() / (found | road).sum() > 0.4


@pytest.mark.parametrize("optimiser", ["adam", "muon"])
def test_a_stopped_run_resumes_to_the_same_weights(tiles, tmp_path, monkeypatch, optimiser):
    options = "--steps", 6, "--optimiser", optimiser
    assert train(tiles, tmp_path / "whole.safetensors", *options) == 0
    batch = Sampler.batch

    def interrupted(self, step):
        if step == 3:
            raise KeyboardInterrupt
        return batch(self, step)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(Sampler, "batch", interrupted)
        assert train(tiles, tmp_path / "parts.safetensors", *options) == 130
    assert Checkpoint.load(tmp_path / "parts.safetensors").state["step"] == 3
    assert train(tiles, tmp_path / "parts.safetensors", *options, "--resume") == 0
    whole, parts = (Checkpoint.load(tmp_path / f"{name}.safetensors") for name in ("whole", "parts"))
    torch.testing.assert_close(parts.weights, whole.weights)


@pytest.mark.parametrize("shape", [(8, 4, 3, 3), (16, 4, 1, 1)])
@pytest.mark.parametrize("scale", [0.02, 2.0])
def test_muon_turns_filters_of_any_scale_by_one_angle_and_evenly_in_all_directions(shape, scale):
    torch.manual_seed(0)
    before = scale * torch.randn(shape)
    weight = before.clone().requires_grad_()
    weight.grad = torch.randn(shape) * torch.logspace(0, 1, shape[0])[:, None, None, None]
    Muon([weight], 0.01).step()
    move = (weight.detach() - before).flatten(1)
    assert weight.detach().norm() == pytest.approx(before.norm())
    assert move.norm() / before.norm() == pytest.approx(0.01, rel=0.05)
    assert (move * weight.grad.flatten(1)).sum() < 0
    assert torch.linalg.cond(move) < 1.3


def test_the_time_budget_ends_training(tiles, tmp_path):
    assert train(tiles, tmp_path / "m.safetensors", "--network", "swin-fourier", "--minutes", 1e-6) == 0
    assert Checkpoint.load(tmp_path / "m.safetensors").state["step"] == 1


def test_the_shipped_model_is_fine_tuned(tiles, tmp_path):
    path = tmp_path / "m.safetensors"
    assert (
        train(tiles, path, "--init", "optical", "--steps", 2, "--learning-rate", 1e-5, "--augmentation", "strong") == 0
    )
    assert Checkpoint.load(path).state["validation"]["iou"] > 0.3  # far beyond two steps from nothing


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--patch", 70], "70 px"), (["--steps", 0], "above zero"), (["--resume"], "not a Waytrace checkpoint")],
)
def test_bad_options_get_one_line(tiles, tmp_path, capsys, options, cause):
    assert train(tiles, tmp_path / "m.safetensors", *options) == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_earlier_checkpoint_is_not_replaced(tiles, tmp_path, capsys):
    (tmp_path / "m.safetensors").write_text("mine")
    assert train(tiles, tmp_path / "m.safetensors") == 1
    assert "--resume" in capsys.readouterr().err
    assert (tmp_path / "m.safetensors").read_text() == "mine"


def test_a_pickle_is_refused_and_not_run(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "model.pt").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(ModelError, match="not a Waytrace checkpoint"):
        Checkpoint.load(tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


def test_nodata_does_not_count_in_the_loss():
    label = torch.tensor([[[[1, 0, IGNORE]]]])
    right, other, wrong = (torch.tensor([[[row]]]) for row in ([9.0, -9, 9], [9.0, -9, -9], [-9.0, 9, 9]))
    assert loop.road_loss(right, label) == loop.road_loss(other, label) < 0.01 < 1 < loop.road_loss(wrong, label)


@pytest.mark.parametrize(("sensor", "part"), [("optical", "train"), ("sar", "train/sar")])
def test_augmented_batches_depend_on_the_seed_and_step_alone(tiles, sensor, part):
    scenes = find_scenes(tiles / part)
    recipe = Recipe(batch=16, patch_px=64, augmentation="strong")
    simulated = find_scenes(tiles / "train") if sensor == "sar" else ()
    sampler = Sampler(scenes, describe(scenes, "tone", sensor), recipe, simulated)
    channels, labels = sampler.batch(1)
    assert channels.shape == (16, 3, 64, 64)
    assert np.isfinite(channels).all()
    assert set(np.unique(labels)) <= {0, 1, IGNORE}
    assert np.array_equal(sampler.batch(1)[0], channels)
    assert not np.array_equal(sampler.batch(2)[0], channels)

import pickle
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from waytrace.__main__ import main
from waytrace.errors import ModelError
from waytrace.imagery import Window, open_image
from waytrace.imagery.writing import write_raster
from waytrace.models.patches import Cutting, cut_patches
from waytrace.models.recipe import NETWORKS, PAPERS, Architecture, Recipe
from waytrace.models.segment import Segmentation
from waytrace.models.shipped import model_path
from waytrace.models.training import loop
from waytrace.models.training.checkpoint import Checkpoint
from waytrace.models.training.export import import_onnx
from waytrace.models.training.labels import CENTRELINE, FULL, IGNORE, ROAD, SURFACE, Lines, make_labels
from waytrace.models.training.optimiser import Muon
from waytrace.models.training.sampling import Sampler
from waytrace.models.training.scenes import describe, find_scenes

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
    options = "--steps", 2, "--learning-rate", 1e-5, "--augmentation", "strong", "--preset", "full"
    assert train(tiles, path, "--init", "optical", *options) == 0
    assert Checkpoint.load(path).state["validation"]["iou"] > 0.3  # far beyond two steps from nothing


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--patch", 70], "70 px"),
        (["--steps", 0], "above zero"),
        (["--resume"], "not a Waytrace checkpoint"),
        (["--shares", 1, 2], "one for each folder"),
        (["--freeze", "roof"], "layer1"),
        (["--init", "sar", "--network", "unet"], "do not fit"),
        (["--network", "unet", "--pretrained"], "no pretrained weights"),
    ],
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
    assert set(np.unique(labels[:, [ROAD, SURFACE]])) <= {0, 1, IGNORE}
    assert np.array_equal(sampler.batch(1)[0], channels)
    assert not np.array_equal(sampler.batch(2)[0], channels)


def test_a_model_without_a_centreline_gains_one_and_keeps_its_frozen_parts(tiles, tmp_path):
    path = tmp_path / "m.safetensors"
    options = "--network", "compact", "--preset", "full", "--steps", 1, "--freeze", "conv1", "bn1"
    assert train(tiles, path, "--init", "satellite", *options) == 0
    before, after = import_onnx(model_path("satellite")), Checkpoint.load(path)
    assert after.network.centreline and not before.network.centreline
    same = {name for name, weight in before.weights.items() if torch.equal(weight, after.weights[name])}
    assert {"conv1.weight", "bn1.running_mean"} <= same
    assert "layer1.0.conv1.weight" not in same


def test_sar_twins_in_another_folder_are_used_with_train_and_val(tiles, tmp_path):
    for part in ("train", "val"):
        shutil.copytree(tiles / part, tmp_path / "optical" / part, ignore=shutil.ignore_patterns("sar"))
        shutil.copytree(tiles / part / "sar", tmp_path / "radar" / part)
    assert train(tmp_path / "optical", tmp_path / "m.safetensors", "--sar", tmp_path / "radar", "--steps", 1) == 0
    assert Checkpoint.load(tmp_path / "m.safetensors").card.sar_bands == 1


def test_folders_of_two_pixel_sizes_are_drawn_at_one_and_by_their_shares(town, tiles, tmp_path):
    cut_patches(town.image(), [(road, 7) for road in town.roads], tmp_path / "fine", cutting=Cutting(160, 0.5))
    coarse, fine = find_scenes(tiles / "train")[0], find_scenes(tmp_path / "fine" / "train")[0]
    card = describe([coarse], "tone", "optical")
    assert coarse.load(card).shape == fine.load(card).shape
    fine.load(card)[..., :3] = np.random.default_rng(0).integers(0, 9, (80, 80, 3))  # marks its patches as dark
    sampler = Sampler([replace(coarse, weight=1), replace(fine, weight=3)], card, Recipe(patch_px=64))
    rng = np.random.default_rng(0)
    assert np.mean([sampler.patch(rng)[0].max() < 0 for _ in range(200)]) == pytest.approx(0.75, abs=0.08)


def test_a_wide_road_gets_one_centreline_and_a_divided_road_two():
    road = np.zeros((80, 40), np.uint8)
    road[10:70] = 1
    for rows in ([40], [25, 55]):
        lines = Lines([np.array([(0, row + 0.5), (40, row + 0.5)]) for row in rows], [], are_measured=True)
        labels = make_labels(road, lines)
        assert [int(run.mean()) for run in _runs(labels[:, 20, CENTRELINE] > FULL / 2)] == rows
        assert np.array_equal(labels[..., SURFACE], road)


def _runs(flags):
    places = np.flatnonzero(flags)
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)


def test_a_standard_width_teaches_no_kerb_and_an_optional_way_no_centreline():
    road = np.zeros((80, 40), np.uint8)
    road[17:24] = road[57:64] = 1
    required, optional = ([np.array([(0, row), (40, row)])] for row in (20.5, 60.5))
    labels = make_labels(road, Lines(required, optional, are_measured=False))[:, 20]
    assert labels[[20, 23, 26, 40], SURFACE].tolist() == [1, IGNORE, IGNORE, 0]
    assert labels[[20, 40, 60], CENTRELINE].tolist() == [FULL, 0, IGNORE]


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_recipe_sets_its_network_and_yields_to_other_options(tiles, tmp_path, paper):
    assert train(tiles, tmp_path / "m.safetensors", "--recipe", paper, "--steps", 1) == 0
    result = Checkpoint.load(tmp_path / "m.safetensors")
    recipe = result.state["recipe"]
    expected = {"lin": ("uunet", "cross-entropy+dice", 0.25), "yang": ("swin-fourier", "dice", 1)}[paper]
    assert (result.network.name, recipe["loss"], recipe["turned_share"], recipe["patch_px"]) == (*expected, 64)
    assert len(result.state["validation"]) == 6


def test_lins_rules_drop_patches_under_one_percent_road_and_turn_a_quarter(tmp_path, town):
    rows, cols = np.mgrid[:128, :128]
    grid = town.grid.cropped(Window(0, 0, 128, 128))
    write_raster(tmp_path / "a.tif", (rows + cols // 2).astype(np.uint8), grid)
    write_raster(tmp_path / "a.mask.tif", ((rows < 20) & (cols % 16 == 0)).astype(np.uint8), grid)
    scenes = find_scenes(tmp_path)
    sampler = Sampler(scenes, describe(scenes, "bands", "optical"), replace(PAPERS["lin"][1], patch_px=64, batch=400))
    channels, labels = sampler.batch(0)
    assert np.mean((labels[:, ROAD] == 1).mean(axis=(1, 2)) >= 0.01) > 0.97  # by chance, a sixth would have so much
    down, across = (np.diff(channels[:, 0], axis=axis).mean(axis=(1, 2)) for axis in (1, 2))
    assert np.mean(~((down > across) & (across > 0))) == pytest.approx(0.25 * 7 / 8, abs=0.05)  # one turn in 8 is none


def test_a_new_network_is_one_module_and_one_entry(tiles, town, tmp_path, monkeypatch):
    (tmp_path / "toy_network.py").write_text(
        "from torch import nn\n\ndef build(network):\n    return nn.Conv2d(network.bands, 1, 5, padding=2)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(NETWORKS, "toy", Architecture("toy_network"))
    assert train(tiles, tmp_path / "m.safetensors", "--network", "toy", "--steps", 3) == 0
    assert main(["export", str(tmp_path / "m.safetensors")]) == 0
    assert Segmentation(town.image(), model=tmp_path / "m.onnx")(town.grid.window).std() > 0.01


def test_a_log_file_gets_no_line_a_step(tiles, tmp_path, capsys):
    assert train(tiles, tmp_path / "m.safetensors", "--steps", 12, "--validation-share", 0) == 0
    shown = set(re.findall(r"step=(\d+)", capsys.readouterr().err))
    assert "12" in shown and shown <= {"3", "6", "9", "12"}  # where validation reports

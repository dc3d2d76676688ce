import pickle
import threading
from dataclasses import replace

import numpy as np
import onnx
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from scipy.ndimage import uniform_filter
from scipy.special import expit

from waytrace.errors import CancelledError, ImageError, ModelError
from waytrace.imagery import Image, Window, open_image
from waytrace.imagery.source import ArraySource
from waytrace.jobs import Feedback
from waytrace.models.runtime import Model, load_model
from waytrace.models.segment import Segmentation, segment
from waytrace.models.shipped import SHIPPED, model_path
from waytrace.models.tiling import Tiling
from waytrace.synthetic import generate


def run(job, folder, **feedback):
    segment(job, folder / "out.tif", Feedback(**feedback))
    return gdal.Open(str(folder / "out.tif")).ReadAsArray()


def image_of(town, pixels, sensor="optical", **grid):
    return Image(ArraySource(pixels, replace(town.grid, **grid)), sensor)


def scaled(town, metres):
    x, _, _, y, _, _ = town.grid.transform
    return x, metres, 0, y, 0, -metres


@pytest.mark.parametrize("output", ["NCHW", "NHW", "softmax"])
def test_a_deepness_model_runs_as_it_is(town, make_model, output, tmp_path):
    mean, std = np.array([0.4, 0.5, 0.3]), np.array([0.2, 0.25, 0.3])
    model = make_model(
        (1, -2, 0.5), 0.3, output=output, resolution=100, standardization_mean=list(mean), standardization_std=list(std)
    )
    expected = expit((town.optical.transpose(1, 2, 0) / 255 - mean) / std @ (1, -2, 0.5) + 0.3)
    np.testing.assert_allclose(run(Segmentation(town.image(), model=model), tmp_path), expected, atol=3e-4)


def test_tiles_leave_no_seam_and_no_border(town, make_model, tmp_path):
    job = Segmentation(town.image(), model=make_model(blur=5, tiles_overlap=25))
    whole = expit(4 * uniform_filter(town.optical.sum(axis=0) / 255, 5, mode="reflect") - 6)
    assert np.abs(run(job, tmp_path) - whole).max() < 0.005


def test_sar_in_tiles_is_what_one_pass_gives():
    prediction = Segmentation(generate(seed=2, size_px=896).image("sar"), model="sar", resolution_m=1).prediction
    window = Window(0, 0, 896, 256)
    at_once = prediction.model.predict(prediction.channels(Window(0, 0, 896, 512)))[0][:256] > 0.5
    assert ((prediction.read(window)[0] > 0.5) ^ at_once).sum() < 0.015 * at_once.sum()


@given(st.integers(1, 1500), st.integers(1, 1500), st.sampled_from([64, 256, 512]), st.integers(0, 60), st.booleans())
def test_tiles_cover_any_image(width, height, tile_px, overlap, is_fixed):
    whole = Window(0, 0, width, height)
    covered = np.zeros((height, width), bool)
    for tile in Tiling.of(whole, tile_px, overlap, is_fixed).touching(whole):
        assert tile.width % 32 == tile.height % 32 == 0
        assert not is_fixed or tile[2:] == (tile_px, tile_px)
        covered[tile.clipped(whole).within(whole)] = True
    assert covered.all()


@pytest.mark.parametrize("metres", [1.0, 0.5, 2.0])
def test_the_result_is_on_the_input_grid_and_nodata_stays(town, make_model, tmp_path, metres):
    pixels = town.optical.astype(np.float32)
    pixels[:, 100:150, 31:200] = np.nan
    image = image_of(town, pixels, transform=scaled(town, metres))
    job = Segmentation(image, model=make_model(resolution=100))
    assert job.grid.resolution_m() == pytest.approx(1, abs=0.01)
    assert np.array_equal(np.isnan(run(job, tmp_path)), np.isnan(pixels[0]))
    assert open_image(tmp_path / "out.tif").grid.transform == image.grid.transform


def test_bands_are_mapped(town, make_model, tmp_path):
    model = make_model((9, 0, 0))
    shuffled = image_of(town, town.optical[[2, 1, 1, 1, 0]])
    mapped = run(Segmentation(shuffled, model=model, bands=(5, 2, 1)), tmp_path)
    np.testing.assert_array_equal(mapped, run(Segmentation(town.image(), model=model), tmp_path))


def test_sar_on_another_grid_is_aligned(town, town_files, make_model, tmp_path):
    model = make_model((0, 0, 0, 8), -4, blur=5, waytrace_bands=3, waytrace_sar_bands=1, tiles_overlap=25)
    gdal.Warp(str(tmp_path / "sar.tif"), str(town_files["sar"]), dstSRS="EPSG:4326", width=900, height=700)
    same, warped = (
        run(Segmentation(town.image(), open_image(path, "sar"), model), tmp_path)[9:-9, 9:-9]
        for path in (town_files["sar"], tmp_path / "sar.tif")
    )
    assert np.corrcoef(same.ravel(), warped.ravel())[0, 1] > 0.97


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model_type": "Detector"}, "Detector model"),
        ({"class_names": {"0": "background", "1": "building"}}, "building, not roads"),
        ({"output": "class"}, "another task"),
        ({"activate": False}, "outside 0 to 1"),
        ({"weights": (1, 1, 1, 1, 1)}, "takes 5 band"),
        ({"resolution": 10}, "far from the 0.1 m"),
        ({"weights": (1, 1, 1, 1), "waytrace_bands": 3, "waytrace_sar_bands": 1}, "Give the SAR raster"),
        ({"standardization_mean": [0, 1]}, "normalisation"),
        ({"waytrace_format": 99}, "newer Waytrace"),
    ],
)
def test_an_unfit_model_is_explained(town, make_model, tmp_path, options, cause):
    with pytest.raises(ModelError, match=cause):
        run(Segmentation(town.image(), model=make_model(**options)), tmp_path)
    assert not (tmp_path / "out.tif").exists()


def test_a_file_that_is_no_model_is_explained(town_files):
    for path, cause in ((town_files["mask"], "not a model"), ("missing.onnx", "no model file")):
        with pytest.raises(ModelError, match=cause):
            load_model(path)


def test_rasters_that_do_not_overlap_are_refused(town, make_model, tmp_path):
    model = make_model((1, 1, 1, 1), waytrace_bands=3, waytrace_sar_bands=1)
    sar = image_of(town, town.sar, "sar", transform=(600_000, 1, 0, 5_000_000, 0, -1))
    with pytest.raises(ImageError, match="do not overlap"):
        run(Segmentation(town.image(), sar, model), tmp_path)


def test_a_coarse_image_gets_a_warning_and_the_device_is_named(town, make_model, tmp_path):
    lines = []
    image = image_of(town, town.optical[:, :64, :64], transform=scaled(town, 3), width=64, height=64)
    run(Segmentation(image, model=make_model(resolution=100)), tmp_path, info=lines.append, warn=lines.append)
    assert "Running on the" in lines[0]
    assert "much coarser" in lines[1]


def test_a_cancelled_run_keeps_the_earlier_output(town, make_model, tmp_path):
    job = Segmentation(town.image(), model=make_model())
    (tmp_path / "out.tif").write_text("earlier")
    before, checks = sorted(tmp_path.iterdir()), iter(range(1000))
    with pytest.raises(CancelledError):
        run(job, tmp_path, is_cancelled=lambda: next(checks) > 5)
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "out.tif").read_text() == "earlier"


def test_tiles_that_run_ahead_run_once_and_give_the_same(town, make_model):
    plain, ahead = (Segmentation(town.image(), model=make_model(blur=5)).prediction for _ in range(2))
    whole, runs = ahead.grid.window, []
    ahead.feedback = Feedback(is_cancelled=lambda: runs.append(threading.current_thread()))
    blocks = [block.clipped(whole) for block in whole.tiles(50)]
    for block, ready in zip(blocks, ahead.each_ready(blocks), strict=True):
        assert ready == block
        np.testing.assert_array_equal(ahead.read(block), plain.read(block))
    assert len(runs) == len(ahead.tiling.touching(whole))
    assert threading.current_thread() not in runs


@pytest.mark.parametrize("resolution_m", [0.6, 1.5])
def test_a_resampled_scene_runs_each_tile_once_and_ahead(make_model, tmp_path, monkeypatch, resolution_m):
    job, runs = Segmentation(generate(size_px=800).image(), model=make_model(), resolution_m=resolution_m), []
    prediction, read = job.prediction, job.prediction.channels
    monkeypatch.setattr(prediction, "channels", lambda tile: runs.append(threading.current_thread()) or read(tile))
    run(job, tmp_path)
    assert len(runs) == len(prediction.tiling.touching(prediction.grid.window))
    assert threading.current_thread() not in runs


def test_running_ahead_keeps_close_and_ends_with_its_reader(town, make_model):
    prediction, threads = Segmentation(town.image(), model=make_model()).prediction, threading.active_count()
    ready = prediction.each_ready(prediction.grid.window.tiles(50))
    next(ready)
    ready.close()
    assert threading.active_count() == threads
    assert len(prediction.pending(prediction.grid.window)) > 25  # of 36


def test_a_model_with_large_tiles_runs_one_at_a_time(make_model):
    light, heavy = (Model(make_model(size=size), threads=4) for size in (512, 1024))
    assert light.in_pairs.session.get_session_options().intra_op_num_threads == 3
    assert heavy.in_pairs.session is heavy.session
    with heavy.in_pairs._turn:
        assert heavy.in_pairs._turn.locked()


@pytest.mark.parametrize("kind", ["colour", "panchromatic", "sar"])
def test_a_shipped_model_finds_the_roads(town, tmp_path, kind):
    images = {
        "colour": town.image(),
        "panchromatic": image_of(town, town.optical.sum(axis=0)),
        "sar": town.image("sar"),
    }
    found, road = run(Segmentation(images[kind]), tmp_path) > 0.5, town.mask > 0
    assert (found & road).sum() / (found | road).sum() > 0.5


def test_the_shipped_models_are_under_a_third_of_ten_megabytes_each():
    assert max(model_path(name).stat().st_size for name in SHIPPED) < 10e6 / 3


def test_a_job_travels_to_another_process(town_files, make_model):
    job, window = Segmentation(open_image(town_files["optical"]), model=make_model()), Window(50, 60, 70, 80)
    np.testing.assert_array_equal(job(window), pickle.loads(pickle.dumps(job))(window))


@pytest.mark.parametrize("name", SHIPPED)
def test_the_runtime_folds_every_batch_norm_of_a_shipped_model(name, tmp_path):
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(tmp_path / "folded.onnx")
    onnxruntime.InferenceSession(str(model_path(name)), options)
    assert "BatchNormalization" not in {node.op_type for node in onnx.load(tmp_path / "folded.onnx").graph.node}

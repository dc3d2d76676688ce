"""Models made for Deepness, and the runtime under them."""

import json
import os
import subprocess
import sys

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy.ndimage import uniform_filter

from waytrace.errors import ModelError
from waytrace.models import providers
from waytrace.models.card import Card
from waytrace.models.runtime import Model
from waytrace.models.segment import Segmentation
from waytrace.models.shipped import SHIPPED, eight_bit_path, model_path


def save(path, nodes, outputs, constants, **metadata):
    graph = helper.make_graph(
        nodes,
        "test",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 3, 96, 96])],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(np.float32(array), name) for name, array in constants.items()],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def probability(town, model):
    return Segmentation(town.image(), model=model)(town.grid.window)


@pytest.mark.parametrize(
    ("text", "classes"),
    [
        ('{"0": "broadleaf", "1": "railroad", "2": "Road"}', (2,)),
        ("{0: 'non-road', 1: 'building', 2: 'north_road'}", (2,)),
        ('["street light", "roadside", "road marking", "Streets"]', (3,)),
        ('[{"0": "offRoad", "1": "pavedRoad", "2": "dirt road", "3": "abroad"}]', (1, 2)),
    ],
)
@pytest.mark.parametrize("key", ["class_names", "names"])
def test_the_road_classes_are_found_by_whole_words(key, text, classes):
    assert Card.from_metadata({key: text, "model_type": '"segmentor"'}, "model").road_classes == classes


def test_a_model_of_broadleaf_woods_is_refused():
    with pytest.raises(ModelError, match="broadleaf, not roads"):
        Card.from_metadata({"names": "{0: 'ground', 1: 'broadleaf'}"}, "model")


def test_the_road_classes_of_a_second_output_add_up(town, tmp_path):
    nodes = [helper.make_node("Conv", ["x", "w", f"b{name}"], [name]) for name in "yz"]
    constants = {"w": np.zeros((3, 3, 1, 1)), "by": (0.8, 0.1, 0.1), "bz": (0.3, 0.5, 0.2)}
    names = [{0: "ground", 1: "building", 2: "water"}, {0: "ground", 1: "highway", 2: "street"}]
    model = save(tmp_path / "two.onnx", nodes, "yz", constants, class_names=json.dumps(names))
    assert probability(town, model) == pytest.approx(0.7)


@pytest.mark.parametrize("kernel", [9, 49])  # the second leaves exactly half, as a coarser output would
def test_a_smaller_output_is_the_middle_of_its_tile(town, tmp_path, kernel):
    weights = np.zeros((1, 3, kernel, kernel))
    weights[0, 0, kernel // 2, kernel // 2] = 1
    model = save(tmp_path / "valid.onnx", [helper.make_node("Conv", ["x", "w"], ["y"])], "y", {"w": weights})
    small = town.image().aligned(town.grid.cropped(town.grid.window.grown(-110)))
    found = Segmentation(small, model=model)(small.grid.window)
    np.testing.assert_allclose(found, town.optical[0, 110:-110, 110:-110] / 255, atol=1e-4)


def test_a_coarser_output_covers_its_whole_tile(town, tmp_path):
    node = helper.make_node("Conv", ["x", "w"], ["y"], strides=[2, 2])
    model = save(tmp_path / "strided.onnx", [node], "y", {"w": np.full((1, 3, 2, 2), 1 / 12)})
    expected = uniform_filter(town.optical.mean(axis=0) / 255, 3)
    assert np.abs(probability(town, model) - expected).mean() < 0.01


def test_the_shipped_models_suit_the_oldest_runtime():
    for model in map(onnx.load, [*map(model_path, SHIPPED), eight_bit_path("optical")]):
        assert model.ir_version <= 9 and max(one.version for one in model.opset_import) <= 19


def test_telemetry_is_off_before_any_library_can_import_the_runtime():
    code = "import os, sys, waytrace; print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).split() == [b"1", b"False"]


@pytest.mark.parametrize("provider", providers.ACCELERATORS)
def test_an_accelerator_is_tried_and_the_reason_for_the_cpu_is_told(provider, monkeypatch):
    """No machine of ours has one, so the runtime is made to fail as it does without the provider's libraries."""
    real = onnxruntime.InferenceSession

    def session(path, options, providers, **_):
        if provider in providers:
            os.write(
                2, b"\x1b[1;31m[E:onnxruntime] FAIL : Failed to load library with error: libx.so is absent\x1b[m\n"
            )
        return real(path, options, providers=["CPUExecutionProvider"])

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [provider, providers.CPU])
    monkeypatch.setattr(onnxruntime, "InferenceSession", session)
    title = providers.ACCELERATORS[provider]
    assert Model(model_path("sar"), 1).device == f"Running on the CPU. {title} did not start: libx.so is absent."

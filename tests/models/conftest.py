import json

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from waytrace.synthetic import generate


@pytest.fixture(scope="session")
def town():
    return generate(seed=3, size_px=320)


@pytest.fixture(scope="session")
def town_files(town, tmp_path_factory):
    return town.write(tmp_path_factory.mktemp("town"))


@pytest.fixture
def make_model(tmp_path):
    """A real ONNX model in Deepness's convention: a sigmoid or softmax of a blurred, weighted sum of the bands."""

    def make(weights=(4, 4, 4), bias=-6.0, size=64, blur=1, output="NCHW", activate=True, **metadata):
        classes = 2 if output == "softmax" else 1
        kernel = np.zeros((classes, len(weights), blur, blur), np.float32)
        kernel[-1] = np.reshape(weights, (-1, 1, 1)) / blur**2
        constants = {"kernel": kernel, "bias": np.float32([0, bias][-classes:]), "axes": np.array([1])}
        nodes = [helper.make_node("Conv", ["image", "kernel", "bias"], ["sum"], pads=[blur // 2] * 4)]
        if output == "softmax":
            nodes.append(helper.make_node("Softmax", ["sum"], ["share"], axis=1))
        else:
            nodes.append(helper.make_node("Sigmoid" if activate else "Identity", ["sum"], ["share"]))
        last = {"NHW": ("Squeeze", ["share", "axes"]), "class": ("GlobalAveragePool", ["share"])}
        nodes.append(helper.make_node(*last.get(output, ("Identity", ["share"])), ["out"]))
        graph = helper.make_graph(
            nodes,
            "test",
            [helper.make_tensor_value_info("image", TensorProto.FLOAT, ["batch", len(weights), size, size])],
            [helper.make_tensor_value_info("out", TensorProto.FLOAT, None)],
            [numpy_helper.from_array(array, name) for name, array in constants.items()],
        )
        model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
        values = {"model_type": "Segmentor", "class_names": {"0": "not_road", "1": "road"}, **metadata}
        helper.set_model_props(model, {key: json.dumps(value) for key, value in values.items()})
        path = tmp_path / f"model{len(list(tmp_path.glob('*.onnx')))}.onnx"
        onnx.save(model, path)
        return path

    return make

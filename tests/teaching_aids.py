"""A map and a model with which a whole lesson takes a second."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate

ROADS = [[(0, 60), (256, 60)], [(0, 150), (256, 150)], [(130, 0), (130, 256)], [(0, 230), (100, 230)]]


def write_lesson(folder):
    """The paths of a "map" with red "roads", and of a small "model" that sees red, but asks for too much of it."""
    scene, rng = generate(1, 256, roads=ROADS, clutter=0), np.random.default_rng(0)
    pixels = np.where(scene.mask, np.reshape((220, 30, 30), (3, 1, 1)), np.reshape((230, 230, 210), (3, 1, 1)))
    filters = rng.normal(0, 0.002, (8, 3, 3, 3)) + np.reshape((1, -1, 0), (3, 1, 1)) / 9
    weights = {"filters": filters, "gain": [1] * 8, "shift": [0] * 8, "mean": [0.7] * 8, "variance": [0.05] * 8}
    weights |= {"head": np.full((1, 8, 1, 1), 0.6), "bias": [-4]}
    nodes = [
        helper.make_node("Conv", ["image", "filters"], ["red"], pads=[1] * 4),
        helper.make_node("BatchNormalization", ["red", "gain", "shift", "mean", "variance"], ["normal"]),
        helper.make_node("Relu", ["normal"], ["features"]),
        helper.make_node("Conv", ["features", "head", "bias"], ["logits"]),
        helper.make_node("Sigmoid", ["logits"], ["road"]),
    ]
    ends = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, bands, "h", "w"])]
        for name, bands in (("image", 3), ("road", 1))
    )
    tensors = [numpy_helper.from_array(np.array(value, np.float32), name) for name, value in weights.items()]
    graph = helper.make_graph(nodes, "red", *ends, tensors)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=8), folder / "red.onnx")
    image = write_raster(folder / "map.tif", pixels.clip(1, 255).astype(np.uint8), scene.grid)
    return {"map": image, "roads": scene.write(folder)["roads"], "model": folder / "red.onnx"}

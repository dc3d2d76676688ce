"""Checkpoints to ONNX, and back again for fine-tuning."""

from __future__ import annotations

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from google.protobuf.message import DecodeError
from onnx import helper, numpy_helper
from torch import Tensor, nn

from ...errors import ModelError
from ...jobs import whole_file
from ..card import Card
from ..runtime import CENTRELINE, FEATURES, SURFACE
from .checkpoint import Checkpoint

OPSET = 18
IR_VERSION = 8  # what ONNX Runtime has read since 1.14
PREFIX = "network."
SMALLEST_PACKED = 2048


class Probability(nn.Module):
    def __init__(self, network: Any, features: bool) -> None:
        super().__init__()
        self.network, self.features = network, features

    def forward(self, image: Tensor) -> tuple[Tensor, ...]:
        if not self.features:
            return (self.network(image)[:, :1].sigmoid(),)
        logits, features = self.network.logits_and_features(image)
        road, *others = (logits[:, index : index + 1].sigmoid() for index in range(logits.shape[1]))
        return road, features, *others


def export(checkpoint: Checkpoint, path: Path, tracker: bool = False) -> None:
    """Write a model in Deepness's convention or, with `tracker`, as the shipped ones are.

    Those take tiles of any size, return all their outputs and features, and store their weights in 8 bits.
    """
    network, card = checkpoint.model(), checkpoint.card
    if tracker and not hasattr(network, "logits_and_features"):
        raise ModelError(f"The {checkpoint.network.name} network gives no features to the tracker. Drop --tracker.")
    example = torch.zeros(1, card.bands + card.sar_bands, card.tile_px, card.tile_px)
    sides = {axis: 16 * torch.export.Dim(f"blocks{axis}", min=2, max=256) for axis in (2, 3)}
    further = [FEATURES, CENTRELINE, SURFACE] if checkpoint.network.centreline else [FEATURES]
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # torch's notices about its own internals
        program: Any = torch.onnx.export(
            Probability(network, tracker).eval(),
            (example,),
            input_names=["image"],
            output_names=["road", *further] if tracker else ["road"],
            dynamic_shapes=(sides,) if tracker else None,
            opset_version=OPSET,
            dynamo=True,
            optimize=False,  # keeps the weights' names, for `import_onnx`; ONNX Runtime optimises on loading
            verbose=False,
        )
    model = program.model_proto
    graph = model.graph
    for item in (*graph.node, *graph.input, *graph.output, *graph.initializer, graph):
        item.ClearField("metadata_props")  # stack traces, with the paths of the exporting machine
        item.ClearField("doc_string")
    graph.ClearField("value_info")
    drop_zero_biases(graph)
    if tracker:
        _pack_weights(graph)
    model.ir_version = IR_VERSION
    helper.set_model_props(model, card.to_metadata())
    with whole_file(path) as scratch:
        onnx.save(model, scratch)


def drop_zero_biases(graph: onnx.GraphProto) -> None:
    """Torch gives a convolution with no bias one of zeros, made as it runs, and so no batch norm is folded into it."""
    zeros = {node.output[0] for node in graph.node if node.op_type == "Expand"}
    for node in graph.node:
        if node.op_type == "Conv" and zeros.intersection(node.input[2:]):
            del node.input[2]
    needed = {output.name for output in graph.output}
    for index in reversed(range(len(graph.node))):
        if needed.intersection(graph.node[index].output):
            needed.update(graph.node[index].input)
        else:
            del graph.node[index]


def _pack_weights(graph: onnx.GraphProto) -> None:
    """Store each large weight as bytes and a scale for each filter. Loading turns them back into floats."""
    for tensor in list(graph.initializer):
        weight, name = numpy_helper.to_array(tensor), tensor.name
        if weight.ndim == 4 and weight.size >= SMALLEST_PACKED:
            scale = np.abs(weight).max(axis=(1, 2, 3), keepdims=True).clip(1e-12) / np.float32(127)
            tensor.CopyFrom(numpy_helper.from_array(np.rint(weight / scale).astype(np.int8), f"{name}:bytes"))
            graph.initializer.append(numpy_helper.from_array(scale.astype(np.float32), f"{name}:scale"))
            graph.node.insert(0, helper.make_node("Mul", [f"{name}:float", f"{name}:scale"], [name]))
            graph.node.insert(0, helper.make_node("Cast", [tensor.name], [f"{name}:float"], to=onnx.TensorProto.FLOAT))


def import_onnx(path: Path) -> Checkpoint:
    """The weights of a model that `export` wrote."""
    try:
        model = onnx.load(path, load_external_data=False)
    except (OSError, DecodeError) as error:
        raise ModelError(f"{path} is not an ONNX model ({error}). Give a model or checkpoint from Waytrace.") from error
    card = Card.from_metadata({entry.key: entry.value for entry in model.metadata_props}, path.name)
    if not card.network:
        raise ModelError(f"{path.name} was not exported by Waytrace, so it cannot be fine-tuned. Train from the start.")
    arrays = {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}
    for name in [name.removesuffix(":bytes") for name in arrays if name.endswith(":bytes")]:
        arrays[name] = arrays.pop(f"{name}:bytes") * arrays.pop(f"{name}:scale")
    weights = {
        name.removeprefix(PREFIX): torch.tensor(array) for name, array in arrays.items() if name.startswith(PREFIX)
    }
    return Checkpoint(card, weights)

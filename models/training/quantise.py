"""A model's twin in 8-bit arithmetic, which a CPU runs in little over half the time.

On processors with only AVX2, the sum of two products overflows unless the weights have 7 bits. Rounding them one by one
moves a road's probability by 0.04, so each rounding error is made up for by the weights that are still to be rounded
(GPTQ: Frantar, Ashkboos, Hoefler and Alistarh 2023).
"""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view
from onnx import helper, numpy_helper
from onnxruntime import quantization

from ...jobs import whole_file
from ..providers import CPU

LEVELS = 64  # each side of zero, as ONNX Runtime has them with `reduce_range`
DAMPING = 0.01  # of the inputs' mean energy, so that no weight leans on what the samples happen to lack
RANGE_PERCENTILE = 99.999  # clipping the rarest values costs less than coarser steps for all
PLACES = 400  # in each sample, for each layer
LEAST_WEIGHT = 1e-3  # a filter's scale is no finer than for this, or its bias would not fit in 32 bits


class _Samples(quantization.CalibrationDataReader):
    def __init__(self, samples: Sequence[np.ndarray]) -> None:
        self._feeds = ({"image": sample[None]} for sample in samples)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._feeds, None)


def quantise(source: Path, samples: Sequence[np.ndarray], target: Path) -> None:
    """`samples` are standardised inputs of shape (c, h, w), as varied as what the model will meet."""
    with tempfile.TemporaryDirectory() as folder, whole_file(target) as scratch:
        options, folded = onnxruntime.SessionOptions(), str(Path(folder, "folded.onnx"))
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = folded  # with float weights, and no batch norm
        onnxruntime.InferenceSession(str(source), options, providers=[CPU])
        model = onnx.load(folded)
        del model.opset_import[1:]  # the runtime lists all that it knows, and an older one would refuse them
        last = [node.op_type for node in model.graph.node][::-1].index("Conv") + 1
        head = [node.name for node in model.graph.node[-last:]]  # it stays in float, for smooth probabilities
        _round_weights(model, [node for node in model.graph.node[:-last] if node.op_type == "Conv"], samples)
        quantization.quantize_static(
            model,
            scratch,
            _Samples(samples),
            op_types_to_quantize=["Conv", "Add", "Relu", "MaxPool", "Resize"],
            nodes_to_exclude=head,
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            calibrate_method=quantization.CalibrationMethod.Percentile,
            extra_options={"CalibPercentile": RANGE_PERCENTILE},
        )


def _round_weights(model: onnx.ModelProto, layers: Sequence[onnx.NodeProto], samples: Sequence[np.ndarray]) -> None:
    tensors, names = {tensor.name: tensor for tensor in model.graph.initializer}, [node.input[0] for node in layers]
    probe = onnx.ModelProto.FromString(model.SerializeToString())
    probe.graph.output.extend(map(helper.make_empty_tensor_value_info, dict.fromkeys(names)))
    session = onnxruntime.InferenceSession(probe.SerializeToString(), providers=[CPU])
    weights = [numpy_helper.to_array(tensors[node.input[1]]) for node in layers]
    energies, rng = [np.zeros((weight[0].size,) * 2) for weight in weights], np.random.default_rng(0)
    for sample in samples:
        seen = session.run(names, {"image": sample[None]})
        for node, weight, energy, (inputs,) in zip(layers, weights, energies, seen):
            step = next((each.ints[0] for each in node.attribute if each.name == "dilations"), 1)
            side = (weight.shape[-1] - 1) * step + 1
            windows = sliding_window_view(inputs, (1, side, side))[..., 0, ::step, ::step]
            patches = np.moveaxis(windows, 0, 2)[tuple(rng.integers(windows.shape[1:3], size=(PLACES, 2)).T)]
            energy += (rows := patches.reshape(PLACES, -1)).T @ rows
    for node, weight, energy in zip(layers, weights, energies):
        filters = rounded(weight.reshape(len(weight), -1), energy).astype(np.float32)
        tensors[node.input[1]].CopyFrom(numpy_helper.from_array(filters.reshape(weight.shape), node.input[1]))


def rounded(filters: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Each row on `LEVELS` levels, changing its output least on inputs whose sum of outer products is `energy`."""
    largest = np.arange(len(filters)), np.abs(filters).argmax(axis=1)
    scales = np.maximum(np.abs(filters[largest]), LEAST_WEIGHT)[:, None] / LEVELS
    levels, order = (filters / scales).astype(float), np.argsort(-energy.diagonal())
    damped = energy[np.ix_(order, order)] + DAMPING * energy.diagonal().mean() * np.eye(len(order))
    spread, pending = np.linalg.cholesky(np.linalg.inv(damped)), levels.T[order]
    for index, column in enumerate(order):
        levels[:, column] = np.rint(pending[index]).clip(-LEVELS, LEVELS)
        pending[index:] -= np.outer(spread[index:, index] / spread[index, index], pending[index] - levels[:, column])
    levels[largest] = np.copysign(LEVELS, filters[largest])  # ONNX Runtime takes its scale from this one
    return levels * scales

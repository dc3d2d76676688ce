"""The derivative of each ONNX operator that a network can learn through.

A rule takes a node, the values of the forward pass by name, the gradient at the node's output, and the names that
want a gradient. It yields a gradient for some of the node's inputs.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .kernels import apply, matmul
from .onnx_file import Node

Values = Mapping[str, np.ndarray]
Gradients = Iterator[tuple[str, np.ndarray]]
PER_CHANNEL = (0, 2, 3)


def conv(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    source, filters, *bias = node.inputs
    x, weight = values[source], values[filters]
    stride, dilation = (node.attributes.get(name, [1])[0] for name in ("strides", "dilations"))
    pad, (count, channels, size, _) = node.attributes.get("pads", [0])[0], weight.shape
    reach = dilation * (size - 1) + 1
    if filters in wanted:
        padded = np.zeros((len(x), x.shape[2] + 2 * pad, x.shape[3] + 2 * pad, channels), np.float32)
        padded[:, pad : pad + x.shape[2], pad : pad + x.shape[3]] = x.transpose(0, 2, 3, 1)
        windows = sliding_window_view(padded, (1, reach, reach, 1))[
            :, ::stride, ::stride, :, 0, ::dilation, ::dilation, 0
        ]
        columns = windows.transpose(0, 1, 2, 4, 5, 3).reshape(-1, size * size * channels)
        product = matmul(gradient.transpose(1, 0, 2, 3).reshape(count, -1), columns)
        yield filters, np.ascontiguousarray(product.reshape(count, size, size, channels).transpose(0, 3, 1, 2))
    if bias and bias[0] in wanted:
        yield bias[0], gradient.sum(axis=PER_CHANNEL)
    if source in wanted:
        rest = tuple((side + 2 * pad - reach) % stride for side in x.shape[2:])
        geometry = {"strides": (stride,) * 2, "dilations": (dilation,) * 2, "pads": (pad,) * 4, "output_padding": rest}
        yield source, apply("ConvTranspose", gradient, weight, **geometry)


def batch_norm(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    """With the batch's own mean and variance if the node returns them, and else with the stored ones."""
    source, gain, shift, *stored = node.inputs
    x, (mean, variance) = values[source], (values[name] for name in node.outputs[1:] or stored)
    scale = 1 / np.sqrt(variance + np.float32(node.attributes.get("epsilon", 1e-5)))
    total = np.einsum("nchw->c", gradient)
    moment = (np.einsum("nchw,nchw->c", gradient, x) - mean * total) * scale
    yield from ((gain, moment), (shift, total))
    if node.outputs[1:]:
        slope = moment * scale / np.float32(x[:, 0].size)
        gradient = gradient - x * slope[:, None, None]
        gradient += (slope * mean - total / np.float32(x[:, 0].size))[:, None, None]
    yield source, gradient * (values[gain] * scale)[:, None, None]


def relu(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    yield node.inputs[0], gradient * (values[node.outputs[0]] > 0)


def add(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    yield from ((name, gradient) for name in node.inputs)


def concat(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    ends = np.cumsum([values[name].shape[1] for name in node.inputs])
    yield from zip(node.inputs, np.split(gradient, ends[:-1], axis=1))


def resize(node: Node, values: Values, gradient: np.ndarray, wanted: Container[str]) -> Gradients:
    method = cv2.INTER_NEAREST if node.attributes.get("mode", b"nearest") == b"nearest" else cv2.INTER_LINEAR
    down, across = (
        cv2.resize(np.eye(small, dtype=np.float32), (small, large), interpolation=method)
        for small, large in zip(values[node.inputs[0]].shape[2:], gradient.shape[2:])
    )
    yield node.inputs[0], matmul(down.T, matmul(gradient, across))


RULES: dict[str, Callable[[Node, Values, np.ndarray, Container[str]], Gradients]] = {
    "Conv": conv,
    "BatchNormalization": batch_norm,
    "Relu": relu,
    "Add": add,
    "Concat": concat,
    "Resize": resize,
}


def has_rule(node: Node) -> bool:
    if node.op == "Conv":
        is_square = all(len(set(node.attributes.get(name, [0]))) == 1 for name in ("strides", "dilations", "pads"))
        is_plain = node.attributes.get("group", [1]) == [1] and node.attributes.get("auto_pad", b"NOTSET") == b"NOTSET"
        return is_square and is_plain
    return node.op in RULES and (node.op != "Concat" or node.attributes["axis"] == [1])


def needed(node: Node) -> list[str]:
    """The values that the node's rule reads."""
    own = {"Relu": node.outputs, "Add": [], "Concat": node.inputs, "Conv": node.inputs[:2], "Resize": node.inputs[:1]}
    return own.get(node.op, node.inputs + node.outputs[1:])

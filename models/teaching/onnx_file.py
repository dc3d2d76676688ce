"""As much of the ONNX file format as teaching needs. The onnx package brings a protobuf that may clash with QGIS's.

A message is a list of (field number, value). The numbers are those of onnx.proto.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Message = list[tuple[int, Any]]

IR_VERSION, GRAPH, OPSET, METADATA = 1, 7, 8, 14  # of a model
NODE, GRAPH_NAME, INITIALISER, INPUT, OUTPUT, VALUE_INFO = 1, 2, 5, 11, 12, 13  # of a graph
DIMS, DATA_TYPE, FLOAT_DATA, TENSOR_NAME, RAW_DATA = 1, 2, 4, 8, 9  # of a tensor
FLOAT, INT8 = 1, 3
VARINT, FIXED64, SIZED, FIXED32 = 0, 1, 2, 5


class Fixed(bytes):
    """A value of four or eight bytes, which is written without its length."""


def decode(data: bytes) -> Message:
    """Raises ValueError or IndexError if the bytes are no message."""
    message: Message = []
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        number, kind = divmod(key, 8)
        if kind == VARINT:
            value, at = _read_varint(data, at)
            message.append((number, value))
        elif kind in (SIZED, FIXED32, FIXED64):
            size, at = _read_varint(data, at) if kind == SIZED else (4 if kind == FIXED32 else 8, at)
            message.append((number, data[at : at + size] if kind == SIZED else Fixed(data[at : at + size])))
            at += size
        else:
            raise ValueError(f"wire type {kind}")
    return message


def encode(message: Iterable[tuple[int, Any]]) -> bytes:
    parts = []
    for number, value in message:
        if isinstance(value, int):
            parts += [_varint(8 * number + VARINT), _varint(value)]
        elif isinstance(value, Fixed):
            parts += [_varint(8 * number + (FIXED32 if len(value) == 4 else FIXED64)), value]
        else:
            data = value.encode() if isinstance(value, str) else value
            parts += [_varint(8 * number + SIZED), _varint(len(data)), data]
    return b"".join(parts)


@dataclass(frozen=True)
class Node:
    op: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]  # a float, bytes, or a list of integers
    data: bytes

    @classmethod
    def read(cls, data: bytes) -> Node:
        fields = decode(data)
        attributes: dict[str, Any] = {}
        for attribute in map(decode, _all(fields, 5)):
            own = dict(attribute)
            other = own.get(4) or _integers(attribute, 8) or _integers(attribute, 3)
            attributes[own[1].decode()] = float(np.frombuffer(own[2], "<f4")[0]) if 2 in own else other
        inputs, outputs, (op,) = ([name.decode() for name in _all(fields, number)] for number in (1, 2, 4))
        return cls(op, inputs, outputs, attributes, data)

    @classmethod
    def make(cls, op: str, inputs: Sequence[str], outputs: Sequence[str], **attributes: Any) -> Node:
        """Each attribute is a float, an integer, or a sequence of integers."""
        fields: Message = [*((1, name) for name in inputs), *((2, name) for name in outputs), (4, op)]
        for name, value in attributes.items():
            typed: Message
            if isinstance(value, float):
                typed = [(2, Fixed(np.array(value, "<f4").tobytes())), (20, 1)]
            else:
                typed = [(3, value), (20, 2)] if isinstance(value, int) else [*((8, one) for one in value), (20, 7)]
            fields.append((5, encode([(1, name), *typed])))
        return cls.read(encode(fields))


class OnnxFile:
    """A model's nodes, weights and metadata. All else in the file is passed on as it is."""

    def __init__(self, data: bytes) -> None:
        self._model = decode(data)
        self._graph = decode(b"".join(_all(self._model, GRAPH)))
        self._tensors = {
            dict(decode(tensor))[TENSOR_NAME].decode(): tensor for tensor in _all(self._graph, INITIALISER)
        }
        self.nodes = [Node.read(node) for node in _all(self._graph, NODE)]
        self.inputs, self.outputs = (
            [
                name
                for value in _all(self._graph, side)
                if (name := dict(decode(value))[1].decode()) not in self._tensors
            ]
            for side in (INPUT, OUTPUT)
        )
        entries = (dict(decode(entry)) for entry in _all(self._model, METADATA))
        self.metadata = {entry[1].decode(): entry.get(2, b"").decode() for entry in entries}

    def weight(self, name: str) -> np.ndarray | None:
        """The stored floats of that name, if there are any. `export` packs large ones as bytes and scales."""
        packed, scale = self._array(f"{name}:bytes"), self._array(f"{name}:scale")
        array = self._array(name) if packed is None or scale is None else packed * scale
        return array.copy() if array is not None and array.dtype == np.float32 else None

    def with_weights(self, weights: Mapping[str, np.ndarray], metadata: Mapping[str, str]) -> bytes:
        """The same model with other weights, stored as the old ones were, and with more or other metadata."""
        tensors = dict(self._tensors)
        for name, weight in weights.items():
            arrays = {name: weight}
            if name not in tensors:
                scale = np.abs(weight).max(axis=(1, 2, 3), keepdims=True).clip(1e-12) / np.float32(127)
                arrays = {f"{name}:bytes": np.rint(weight / scale).astype(np.int8), f"{name}:scale": scale}
            tensors.update({key: _tensor(key, array) for key, array in arrays.items()})
        graph = [*_without(self._graph, INITIALISER), *((INITIALISER, tensor) for tensor in tensors.values())]
        entries = [(METADATA, encode([(1, key), (2, text)])) for key, text in {**self.metadata, **metadata}.items()]
        return encode([*_without(self._model, GRAPH, METADATA), (GRAPH, encode(graph)), *entries])

    def rewired(self, nodes: Sequence[Node], inputs: Sequence[str], outputs: Sequence[str]) -> bytes:
        """A model of these nodes, whose inputs may have any shape and take the place of weights of the same name."""
        used = {name for node in nodes for name in node.inputs} - set(inputs)
        tensors = [(INITIALISER, tensor) for name, tensor in self._tensors.items() if name in used]
        return encode(
            [*_without(self._model, GRAPH, METADATA), (GRAPH, encode(_graph(nodes, inputs, outputs) + tensors))]
        )

    def _array(self, name: str) -> np.ndarray | None:
        fields = decode(self._tensors.get(name, b""))
        dtype = {FLOAT: "<f4", INT8: "i1"}.get(dict(fields).get(DATA_TYPE, 0))
        data = b"".join(_all(fields, RAW_DATA) + _all(fields, FLOAT_DATA))
        return np.frombuffer(data, dtype).reshape(_integers(fields, DIMS)) if dtype and data else None


def small_model(nodes: Sequence[Node], inputs: Sequence[str], outputs: Sequence[str]) -> bytes:
    """A model with no weights, from floats to floats."""
    return encode([(IR_VERSION, 8), (OPSET, encode([(2, 13)])), (GRAPH, encode(_graph(nodes, inputs, outputs)))])


def _graph(nodes: Sequence[Node], inputs: Sequence[str], outputs: Sequence[str]) -> Message:
    floats = encode([(1, encode([(1, FLOAT)]))])
    ends = [
        (side, encode([(1, name), (2, floats)]))
        for side, names in ((INPUT, inputs), (OUTPUT, outputs))
        for name in names
    ]
    return [(GRAPH_NAME, "waytrace"), *((NODE, node.data) for node in nodes), *ends]


def _tensor(name: str, array: np.ndarray) -> bytes:
    kind, dtype = (INT8, "i1") if array.dtype == np.int8 else (FLOAT, "<f4")
    sides = [(DIMS, side) for side in array.shape]
    return encode([*sides, (DATA_TYPE, kind), (TENSOR_NAME, name), (RAW_DATA, array.astype(dtype).tobytes())])


def _all(message: Message, number: int) -> list[Any]:
    return [value for field, value in message if field == number]


def _without(message: Message, *numbers: int) -> Message:
    return [(field, value) for field, value in message if field not in numbers]


def _integers(message: Message, number: int) -> list[int]:
    """A repeated field, packed or not."""
    found = []
    for value in _all(message, number):
        data, at = _varint(value) if isinstance(value, int) else value, 0
        while at < len(data):
            integer, at = _read_varint(data, at)
            found.append(integer)
    return found


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value |= (data[at] & 127) << shift
        if data[at] < 128:
            return value, at + 1
        at, shift = at + 1, shift + 7


def _varint(value: int) -> bytes:
    data = bytearray()
    while value > 127:
        value, low = divmod(value, 128)
        data.append(low + 128)
    return bytes([*data, value])

"""An ONNX model that can learn: ONNX Runtime runs it forwards, and `gradients` backwards.

A layer can learn if every way from it to the output has a rule in `gradients`. In the shipped models that is all after
the max pooling. Only weights change, so a taught model has the outputs and the speed of the one it came from.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.special import expit

from ...errors import ModelError
from ..card import Card
from ..inputs import standardise
from ..runtime import CENTRELINE, FEATURES
from .gradients import RULES, has_rule, needed
from .kernels import open_session
from .onnx_file import Node, OnnxFile

SHAPE_ONLY = ("Shape", "CastLike")  # these ask a tensor for its size or type, so no gradient is lost through them
FROZEN = ("network.layer1.",)  # edges and textures suit any image, and are the dearest to learn
STATISTICS_RATE = 0.08  # how fast a batch norm's stored mean and variance follow the batches
PROBE_PX = 64


class Predictor:
    """A model as it is, for batches of any size. `outputs` names its planes, and lines are drawn from `followed`."""

    def __init__(self, path: Path, card: Card, data: bytes = b"") -> None:
        self.path, self.card = path, card
        with _refusing(path):
            self.file = file = OnnxFile(data or path.read_bytes())
            self.outputs = [name for name in file.outputs if name != FEATURES]
            self.followed = self.outputs.index(CENTRELINE) if CENTRELINE in self.outputs else 0
            self.logits = _logits(file)
            self._session = open_session(
                file.rewired(_ancestors(file.nodes, [self.logits]), file.inputs, [self.logits])
            )
            if self(np.zeros((2, card.bands, PROBE_PX, PROBE_PX), np.float32)).shape[2:] != (PROBE_PX, PROBE_PX):
                raise ValueError("it takes tiles of one size only")

    def __call__(self, tones: np.ndarray) -> np.ndarray:
        """The probabilities (n, outputs, h, w) for tones (n, bands, h, w)."""
        (logits,) = self._session.run(None, {self.file.inputs[0]: standardise(self.card, tones)})
        return expit(logits[:, : len(self.outputs)])

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> Predictor:
        return Predictor(self.path, self.card, self.file.with_weights(weights, {}))


class Learner:
    """A copy of a model, whose `weights` may be changed. They are by name, as in the file."""

    def __init__(self, model: Predictor) -> None:
        self._model = model
        self.weights: dict[str, np.ndarray] = {}
        self._statistics: dict[str, str] = {}  # the name of each stored mean and variance, and of the batch's
        self._wanted: set[str] = set()  # the values that a gradient is needed at
        self._learning: list[Node] = []
        self._values: dict[str, np.ndarray] = {}
        with _refusing(model.path):
            self._wire(model.file)

    def forward(self, tones: np.ndarray) -> np.ndarray:
        """The logits (n, outputs, h, w) for tones (n, bands, h, w). The stored statistics move towards the batch's."""
        model = self._model
        given = {**self.weights, model.file.inputs[0]: standardise(model.card, tones)}
        # ONNX Runtime writes a batch's statistics over the stored ones.
        copies = {name: self.weights[name].copy() for name in self._statistics}
        self._values = {**given, **dict(zip(self._kept, self._session.run(self._kept, {**given, **copies})))}
        for name, of_batch in self._statistics.items():
            self.weights[name] += STATISTICS_RATE * (self._values[of_batch] - self.weights[name])
        return self._values[model.logits][:, : len(model.outputs)]

    def backward(self, gradient: np.ndarray) -> dict[str, np.ndarray]:
        """From the loss's gradient at the last logits to its gradient at each weight."""
        values, self._values = self._values, {}
        gradients = {self._model.logits: np.zeros_like(values[self._model.logits])}
        gradients[self._model.logits][:, : gradient.shape[1]] = gradient
        for node in reversed(self._learning):
            for name, part in RULES[node.op](node, values, gradients.pop(node.outputs[0]), self._wanted):
                if name in self._wanted:
                    gradients[name] = gradients[name] + part if name in gradients else part
        return gradients

    def raise_logits(self, by: float) -> None:
        """Through the last layer's bias, if it has one."""
        last = next(node for node in reversed(self._learning) if node.op == "Conv")
        for bias in self.weights.keys() & last.inputs[2:]:
            self.weights[bias][self._model.followed] += by

    def _wire(self, file: OnnxFile) -> None:
        """Open a session that takes the weights as inputs, and returns all that the way back needs."""
        nodes = _ancestors(file.nodes, [self._model.logits])
        blocked = [name for node in nodes if not has_rule(node) and node.op not in SHAPE_ONLY for name in node.inputs]
        frozen = {node.outputs[0] for node in _ancestors(nodes, blocked, SHAPE_ONLY)}
        for index, node in enumerate(nodes):
            if not has_rule(node) or node.outputs[0] in frozen:
                continue
            names = node.inputs[1:] if node.op in ("Conv", "BatchNormalization") else []
            stored = {name: file.weight(name) for name in names if not name.startswith(FROZEN)}
            own = {name: weight for name, weight in stored.items() if weight is not None}
            if own or self._wanted.intersection(node.inputs):
                if own and node.op == "BatchNormalization":
                    nodes[index] = self._with_batch_statistics(node)
                self.weights.update(own)
                self._wanted.update([*own, node.outputs[0]])
                self._learning.append(nodes[index])
        if not self.weights:
            raise ValueError("no layer of it can learn")
        inputs = [*file.inputs, *self.weights]
        read = {name for node in self._learning for name in needed(node)}
        self._kept = sorted({self._model.logits, *read} - set(inputs))
        nodes = _ancestors([node for node in nodes if node.outputs[0] not in self.weights], self._kept)
        self._session = open_session(file.rewired(nodes, inputs, self._kept))

    def _with_batch_statistics(self, node: Node) -> Node:
        names = {name: f"{name}:batch" for name in node.inputs[3:]}
        self._statistics.update(names)
        outputs, epsilon = [node.outputs[0], *names.values()], node.attributes.get("epsilon", 1e-5)
        return Node.make(node.op, node.inputs, outputs, epsilon=epsilon, momentum=0.0, training_mode=1)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise ModelError(
            f"{path.name} cannot be taught ({str(error)[:120]}). "
            "Start from a shipped model, or from a compact one that Waytrace exported."
        ) from error


def _logits(file: OnnxFile) -> str:
    """What the first output is the sigmoid of. A model with several outputs slices them from it, in their order."""
    makers = {name: node for node in file.nodes for name in node.outputs}
    node = makers[file.outputs[0]]
    if node.op != "Sigmoid":
        raise ValueError("it does not end in a sigmoid")
    while makers[node.inputs[0]].op == "Slice":
        node = makers[node.inputs[0]]
    return node.inputs[0]


def _ancestors(nodes: Sequence[Node], names: Iterable[str], but: Sequence[str] = ()) -> list[Node]:
    """The nodes that it takes to compute the named values, in their order."""
    wanted, found = set(names), []
    for node in reversed(nodes):
        if node.op not in but and wanted.intersection(node.outputs):
            wanted.update(filter(None, node.inputs))
            found.append(node)
    return found[::-1]

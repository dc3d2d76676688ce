"""Muon (Jordan et al. 2024) for the filters and Adam for the rest, as `training.optimiser` has them for PyTorch."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .kernels import apply, matmul

MOMENTUM = 0.9  # a lesson is a few hundred steps
SQUARE_MOMENTUM = 0.99
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # Jordan et al.'s polynomial
ITERATIONS = 4
FEWEST_FILTERS = 8  # a layer with fewer gives the logits, whose scale matters


def orthogonalised(matrix: np.ndarray) -> np.ndarray:
    """The matrix with all but its weakest singular values near 1. The iteration runs on the small Gram matrix."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    gram = apply("Gemm", matrix, matrix, transB=1)
    largest = np.float32(_norm(gram) + 1e-30)  # a bound on the largest eigenvalue
    gram /= largest
    (a, b, c), identity = NEWTON_SCHULZ, np.eye(len(gram), dtype=np.float32)
    product = identity / np.sqrt(largest)
    for left in reversed(range(ITERATIONS)):
        factor = a * identity + b * gram + c * matmul(gram, gram)
        product = matmul(factor, product)
        gram = matmul(factor, matmul(gram, factor)) if left else gram
    return matmul(product, matrix)


class Optimiser:
    """It changes `weights` in place. A step turns each filter bank by the rate, in radians, and keeps its norm."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights, self.steps = weights, 0
        self._means = {name: np.zeros_like(weight) for name, weight in weights.items()}
        self._squares = {
            name: np.zeros_like(weight)
            for name, weight in weights.items()
            if weight.ndim < 4 or len(weight) < FEWEST_FILTERS
        }

    def step(self, gradients: Mapping[str, np.ndarray], rate: float) -> None:
        self.steps += 1
        for name, gradient in gradients.items():
            weight, mean = self.weights[name], self._means[name]
            mean *= MOMENTUM
            mean += gradient
            if name in self._squares:
                self._squares[name] += (1 - SQUARE_MOMENTUM) * (gradient**2 - self._squares[name])
                spread = np.sqrt(self._squares[name] / (1 - SQUARE_MOMENTUM**self.steps)) + 1e-8
                weight -= rate * (1 - MOMENTUM) / (1 - MOMENTUM**self.steps) * mean / spread
            else:
                update = orthogonalised((gradient + MOMENTUM * mean).reshape(len(weight), -1)).reshape(weight.shape)
                norm = _norm(weight)
                weight -= update * np.float32(rate * norm / (_norm(update) + 1e-12))
                weight *= np.float32(norm / (_norm(weight) + 1e-12))


def _norm(array: np.ndarray) -> float:
    return float(np.sqrt(np.einsum("i,i", array.ravel(), array.ravel())))

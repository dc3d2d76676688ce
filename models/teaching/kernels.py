"""The heavy arithmetic of learning, run by ONNX Runtime, which is fast even where QGIS's numpy has a slow BLAS."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ...jobs import thread_count
from ..providers import CPU, import_runtime, session_options
from .onnx_file import Node, small_model

MOST_THREADS = 4  # each session has its own, and a batch is too small to share among more


def open_session(model: bytes, arena: bool = True) -> Any:
    """Without an `arena`, the session keeps no memory between runs."""
    options = session_options(min(thread_count(), MOST_THREADS))
    options.enable_cpu_mem_arena = arena
    return import_runtime().InferenceSession(model, options, providers=[CPU])


def apply(op: str, a: np.ndarray, b: np.ndarray, **attributes: Any) -> np.ndarray:
    """One ONNX operator on two arrays, in float32."""
    a, b = (np.ascontiguousarray(array, np.float32) for array in (a, b))
    return _kernel(op, **attributes).run(None, {"a": a, "b": b})[0]


def matmul(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return apply("MatMul", a, b)


@cache
def _kernel(op: str, **attributes: Any) -> Any:
    return open_session(small_model([Node.make(op, "ab", "c", **attributes)], "ab", "c"), arena=False)

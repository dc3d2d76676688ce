"""A model in ONNX Runtime, on CUDA where that works and else on the CPU."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MissingPackageError, ModelError
from .card import Card
from .inputs import standardise
from .shipped import model_path

CUDA, CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
ROAD = ""  # the first output, whatever its name
FEATURES, CENTRELINE, SURFACE = "waytrace_features", "waytrace_centreline", "waytrace_surface"
NODATA_TONE = 0.5  # as in training
TILE_LIMITS_PX = (32, 4096)
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}


def load_model(name: str | Path) -> Model:
    """A shipped model by name, or an ONNX file. It is loaded once, until the file changes."""
    path = model_path(name)
    if not path.is_file():
        raise ModelError(f"There is no model file {path}. Choose an .onnx file.")
    return _load(path, path.stat().st_mtime_ns, os.environ.get("OMP_NUM_THREADS", ""))


@lru_cache(maxsize=4)
def _load(path: Path, _modified: int, threads: str) -> Model:
    return Model(path, int(threads) if threads.isdigit() else 0)


class Model:
    """Safe on any thread. `device` is one line that says where it runs."""

    def __init__(self, path: Path, threads: int = 0) -> None:
        self.name = path.name
        self.digest = hashlib.sha256(path.read_bytes()).digest()
        self.session, self.device = _open_session(path, threads)
        inputs = self.session.get_inputs()
        if len(inputs) != 1 or len(inputs[0].shape) != 4 or inputs[0].type not in INPUT_TYPES:
            raise ModelError(f"{self.name} does not take one float image of shape (N, C, H, W). Choose a road model.")
        self._input = inputs[0]
        batch, channels, height, width = (side if isinstance(side, int) else 0 for side in inputs[0].shape)
        self._batch = batch or 1
        self.card = Card.from_metadata(self.session.get_modelmeta().custom_metadata_map, self.name, channels or 3)
        self.has_fixed_size = bool(height or width)
        if self.has_fixed_size:
            self.card = replace(self.card, tile_px=height)
        if height != width or not TILE_LIMITS_PX[0] <= self.card.tile_px <= TILE_LIMITS_PX[1]:
            raise ModelError(f"{self.name} does not take square tiles of 32 to 4096 px. Export it at such a size.")
        self.outputs = [output.name for output in self.session.get_outputs()]
        self.has_features = FEATURES in self.outputs
        self.line_output = CENTRELINE if CENTRELINE in self.outputs else ROAD  # the one to draw lines from

    def predict(
        self, channels: np.ndarray, features: bool = False, outputs: Sequence[str] = (ROAD,)
    ) -> list[np.ndarray]:
        """Each of `outputs` (h, w) for (c, h, w) channels, and then the `features` (f, h / 4, w / 4) if asked."""
        batch = standardise(self.card, np.where(np.isnan(channels), np.float32(NODATA_TONE), channels))[None]
        batch = np.ascontiguousarray(
            np.broadcast_to(batch, (self._batch, *channels.shape)), INPUT_TYPES[self._input.type]
        )
        names = [name or self.outputs[0] for name in outputs] + [FEATURES] * features
        try:
            arrays = self.session.run(names, {self._input.name: batch})
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(f"{self.name} failed on this image: {error}. Check its bands and tile size.") from error
        probabilities = [self._probability(np.asarray(array), channels.shape[1:]) for array in arrays[: len(outputs)]]
        return [*probabilities, *(array[0] for array in arrays[len(outputs) :])]

    def _probability(self, output: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if output.ndim not in (3, 4) or output.shape[-2:] != shape:
            raise ModelError(
                f"{self.name} returns an array of shape {output.shape}, not one value for each pixel, so it is made "
                "for another task. Choose a model that segments roads."
            )
        if output.dtype.kind in "iu":  # class numbers
            return (output[0].reshape(-1, *shape)[0] == self.card.road_class).astype(np.float32)
        classes = output[0].reshape(-1, *shape).astype(np.float32, copy=False)
        if not -1e-3 <= classes.min() <= classes.max() <= 1 + 1e-3:
            raise ModelError(f"{self.name} returns values outside 0 to 1. Export it with its sigmoid or softmax.")
        return classes[min(self.card.road_class, len(classes) - 1)]


def _open_session(path: Path, threads: int) -> tuple[Any, str]:
    try:
        import onnxruntime
    except ImportError as error:
        raise MissingPackageError(
            "Models need the package onnxruntime. Install it with the button in the Waytrace panel, or with pip."
        ) from error
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = threads
    options.enable_mem_pattern = False  # it would keep a plan, and its memory, for each tile shape
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # leave the cores to the other stages
    device = "Running on the CPU."
    if CUDA in onnxruntime.get_available_providers():
        onnxruntime.set_default_logger_severity(4)  # or a missing GPU fills the log with loader errors
        if session := _on_cuda(onnxruntime, path, options):
            return session, "Running on the GPU, with CUDA."
        device = "Running on the CPU: CUDA did not start, for want of an NVIDIA GPU, its driver or cuDNN."
    try:
        return onnxruntime.InferenceSession(str(path), options, providers=[CPU]), device
    except Exception as error:
        cause = str(error).rsplit("failed:", 1)[-1].strip()[:200].rstrip(".")
        raise ModelError(
            f"{path.name} is not a model that ONNX Runtime can load ({cause}). Choose an .onnx file; "
            "`waytrace export` makes one from a checkpoint."
        ) from error


def _on_cuda(onnxruntime: Any, path: Path, options: Any) -> Any:
    """A session that has run once on the GPU, or None. cuDNN is only missed at the first convolution."""
    try:
        session = onnxruntime.InferenceSession(str(path), options, providers=[CUDA, CPU], enable_fallback=0)
        if CUDA not in session.get_providers():
            return None
        wanted = session.get_inputs()[0]
        shape = [side if isinstance(side, int) else usual for side, usual in zip(wanted.shape, (1, 3, 256, 256))]
        session.run(None, {wanted.name: np.zeros(shape, INPUT_TYPES[wanted.type])})
    except Exception:
        return None
    return session

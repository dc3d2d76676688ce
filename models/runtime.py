"""A road model: its card, and its outputs as probabilities."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..errors import ModelError
from ..jobs import thread_limit, usable_cores
from .card import Card
from .inputs import standardise
from .providers import CPU, DIRECT_ML, INPUT_TYPES, accelerators, open_session
from .shipped import SHIPPED, eight_bit_path, model_path

ROAD = ""  # the output with the road class, whatever its name
FEATURES, CENTRELINE, SURFACE = "waytrace_features", "waytrace_centreline", "waytrace_surface"
NODATA_TONE = 0.5  # as in training
TILE_LIMITS_PX = (32, 4096)
SMALLEST_OUTPUT_PX = 8
LIGHT_BYTES, LIGHT_TILE_PX = 16 * 2**20, 512  # two tiles at once of any larger model might not fit in memory


def load_model(name: str | Path) -> Model:
    """A shipped model by name, or an ONNX file. It is loaded once, until the file changes."""
    path = model_path(name)
    if not path.is_file():
        raise ModelError(f"There is no model file {path}. Choose an .onnx file.")
    return _load(path, path.stat().st_mtime_ns, thread_limit())


def load_quickest(name: str | Path) -> Model:
    """As `load_model`, but a shipped model's 8-bit twin, if it has one and there is no GPU to try.

    It is for whole scenes. The tracker's saving falls with it on some imagery.
    """
    twin = eight_bit_path(str(name))
    return load_model(twin if name in SHIPPED and twin.is_file() and not accelerators() else name)


@lru_cache(maxsize=4)
def _load(path: Path, _modified: int, threads: int) -> Model:
    return Model(path, threads)


class Model:
    """Safe on any thread. `device` is one line that says where it runs.

    A network without padding predicts only the middle of its input: `border_px` less on each side.
    """

    def __init__(self, path: Path, threads: int = 0) -> None:
        self.name, self._path, self._threads = path.name, path, threads or usable_cores()
        self.digest = hashlib.sha256(path.read_bytes()).digest()
        self.session, self.device = open_session(path, threads)
        self._turn: Any = threading.Lock() if DIRECT_ML in self.session.get_providers() else nullcontext()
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
        if self.card.road_output >= len(self.outputs):
            raise ModelError(f"{self.name} names the classes of more outputs than it has. Export the model again.")
        self.border_px = 0 if self.card.network else self._measure_border()
        self.has_fixed_size |= self.border_px > 0

    @cached_property
    def in_pairs(self) -> Model:
        """The same model, for two threads to run at once.

        ONNX Runtime's threads wait for each other after every layer, so any other work on their cores stalls them all.
        A light model therefore gets one thread fewer, which the second caller makes up for. Any other takes turns.
        """
        shared = copy(self)
        is_light = self._path.stat().st_size <= LIGHT_BYTES and self.card.tile_px <= LIGHT_TILE_PX
        if is_light and self._threads > 1 and self.session.get_providers() == [CPU]:
            shared.session = open_session(self._path, self._threads - 1)[0]
        elif isinstance(self._turn, nullcontext):  # else it shares the turns that its session takes already
            shared._turn = threading.Lock()
        return shared

    def predict(
        self, channels: np.ndarray, features: bool = False, outputs: Sequence[str] = (ROAD,)
    ) -> list[np.ndarray]:
        """Each of `outputs` (h, w) for (c, h, w) channels, and then the `features` (f, h / 4, w / 4) if asked."""
        arrays = self._run(channels, [*outputs, *[FEATURES] * features])
        height, width = (side - 2 * self.border_px for side in channels.shape[1:])
        planes = [self._probability(array) for array in arrays[: len(outputs)]]
        planes = [one if one.shape == (height, width) else cv2.resize(one, (width, height)) for one in planes]
        return [*planes, *(array[0] for array in arrays[len(outputs) :])]

    def _run(self, channels: np.ndarray, outputs: Sequence[str]) -> list[np.ndarray]:
        if (missing := np.isnan(channels)).any():
            channels = np.where(missing, np.float32(NODATA_TONE), channels)
        batch = standardise(self.card, channels)[None]
        batch = np.ascontiguousarray(
            np.broadcast_to(batch, (self._batch, *channels.shape)), INPUT_TYPES[self._input.type]
        )
        names = [name or self.outputs[self.card.road_output] for name in outputs]
        try:
            with self._turn:  # DirectML takes one call at a time
                return list(map(np.asarray, self.session.run(names, {self._input.name: batch})))
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(f"{self.name} failed on this image: {error}. Check its bands and tile size.") from error

    def _probability(self, output: np.ndarray) -> np.ndarray:
        if output.ndim not in (3, 4) or min(output.shape[-2:]) < SMALLEST_OUTPUT_PX:
            raise ModelError(
                f"{self.name} returns an array of shape {output.shape}, not one value for each pixel, so it is made "
                "for another task. Choose a model that segments roads."
            )
        classes, roads = output[0].reshape(-1, *output.shape[-2:]), list(self.card.road_classes)
        if output.dtype.kind in "iu":  # class numbers
            return np.isin(classes[0], roads).astype(np.float32)
        classes = classes.astype(np.float32, copy=False)
        if not -1e-3 <= (least := classes.min()) <= classes.max() <= 1 + 1e-3:
            raise ModelError(f"{self.name} returns values outside 0 to 1. Export it with its sigmoid or softmax.")
        classes = np.maximum(classes, 0) if least < 0 else classes
        if len(classes) > 1 and max(roads) >= len(classes):
            raise ModelError(f"{self.name} names more classes than the {len(classes)} it has. Export the model again.")
        return classes[0] if len(classes) == 1 else np.minimum(classes[roads].sum(axis=0), 1)

    def _measure_border(self) -> int:
        """As in Deepness, a smaller output is the input's middle, unless it proves to be all of it, coarser."""
        side, shape = self.card.tile_px, self.session.get_outputs()[self.card.road_output].shape
        if list(shape or ())[-2:] == [side, side]:
            return 0
        count = self.card.bands + self.card.sar_bands
        noise = np.random.default_rng(0).random((count, side // 8 + 1, side // 8 + 1), np.float32)
        noise = noise.repeat(8, axis=1).repeat(8, axis=2)[:, :side, :side]
        first = self._probability(self._run(noise, [ROAD])[0])
        if first.shape[0] != first.shape[1] or (len(first) < side and (side - len(first)) % 2):
            raise ModelError(f"{self.name} returns {first.shape} values for {side} x {side} px. Choose another model.")
        if len(first) >= side:
            return 0
        if side % len(first) == 0:  # shift the input, and see how far the output moves
            shift = len(first) // 4
            stride = side // len(first)
            moved = self._probability(self._run(np.roll(noise, shift * stride, axis=2), [ROAD])[0])
            as_coarser, as_middle = (np.abs(np.roll(first, by, 1) - moved).mean() for by in (shift, shift * stride))
            if as_coarser < as_middle / 2:
                return 0
        return (side - len(first)) // 2

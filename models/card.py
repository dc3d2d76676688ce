"""What a model expects of its input, kept in ONNX metadata under the Deepness plugin's keys and our own."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError

FORMAT_VERSION = 1
# "byte": 8-bit values / 255, as Deepness does; other depths are stretched.
# "tone": the scene's stretched red, green and blue, or its one band three times.
# "bands": each band in file order, stretched.
NORMALISATIONS = ("byte", "tone", "bands")
ROAD_WORD = re.compile(
    r"(main|major|minor|dirt|gravel|(un)?paved)?(road|street|highway|motorway|carriageway)(s|ways?|surfaces?|networks?)?"
)
# Beside a word for road, these make a class something else.
NOT_ROAD_WORD = re.compile(r"no[nt]?|off|rail|background|(side|light|lamp|sign|mark|marking|tree|furniture|verge)s?")


@dataclass(frozen=True)
class Card:
    bands: int = 3  # channels from the main image
    sar_bands: int = 0  # channels after those, from a second, SAR image
    sensor: str = "optical"
    normalisation: str = "byte"
    mean: tuple[float, ...] = (0.0,)
    std: tuple[float, ...] = (1.0,)
    resolution_m: float | None = None
    tile_px: int = 512
    overlap_percent: float = 12.5
    threshold: float = 0.5
    road_output: int = 0
    road_classes: tuple[int, ...] = (1,)  # the channels of that output which add up to road
    network: str = ""  # the architecture's name and options as JSON, so that it can be fine-tuned
    taught_at: float | None = None  # the resolution of its last lesson: in pixels if it has no `resolution_m`

    def taught_resolution(self, has_scale: bool) -> float | None:
        """The resolution that a taught model is to work at, on an image with or without a georeference."""
        return self.taught_at if has_scale == bool(self.resolution_m) else None

    def to_metadata(self) -> dict[str, str]:
        values: dict[str, Any] = {
            "model_type": "Segmentor",
            "class_names": {"0": "not_road", "1": "road"},
            "tile_size": self.tile_px,
            "tiles_size": self.tile_px,
            "tiles_overlap": round(self.overlap_percent),
            "standardization_mean": self.mean,
            "standardization_std": self.std,
            "seg_thresh": self.threshold,
            "waytrace_format": FORMAT_VERSION,
            "waytrace_bands": self.bands,
            "waytrace_sar_bands": self.sar_bands,
            "waytrace_sensor": self.sensor,
            "waytrace_normalisation": self.normalisation,
            "waytrace_network": self.network,
        }
        if self.resolution_m:
            values["resolution"] = round(self.resolution_m * 100, 2)
        return {key: json.dumps(value) for key, value in values.items()}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str], name: str, channels: int = 3) -> Card:
        """Read a model's metadata. Whatever is missing takes Deepness's default."""
        values = {key: _parse(text) for key, text in metadata.items()}
        if str(values.get("model_type", "segmentor")).lower() != "segmentor":
            raise ModelError(f"{name} is a {values['model_type']} model. Choose one that segments roads.")
        try:
            if values.get("waytrace_format", 1) > FORMAT_VERSION:
                raise ModelError(f"{name} was made by a newer Waytrace. Update the plugin.")
            road_output, road_classes = _road_classes(values.get("class_names") or values.get("names"), name)
            card = cls(
                bands=int(values.get("waytrace_bands", channels)),
                sar_bands=int(values.get("waytrace_sar_bands", 0)),
                sensor=values.get("waytrace_sensor", "optical"),
                normalisation=values.get("waytrace_normalisation", "byte"),
                mean=tuple(map(float, values.get("standardization_mean", cls.mean))),
                std=tuple(map(float, values.get("standardization_std", cls.std))),
                resolution_m=float(values.get("resolution", 0)) / 100 or None,
                tile_px=int(values.get("tile_size", values.get("tiles_size", cls.tile_px))),
                overlap_percent=float(values.get("tiles_overlap", cls.overlap_percent)),
                threshold=float(values.get("seg_thresh", cls.threshold)),
                road_output=road_output,
                road_classes=road_classes,
                network=values.get("waytrace_network", ""),
                taught_at=float(values.get("waytrace_taught_at", 0)) or None,
            )
        except (TypeError, ValueError, AttributeError) as error:
            raise ModelError(f"The metadata of {name} is malformed ({error}). Export the model again.") from error
        sizes = {len(card.mean), len(card.std)} - {1, card.bands + card.sar_bands}
        if sizes or card.normalisation not in NORMALISATIONS or min(card.std) <= 0:
            raise ModelError(f"The normalisation in {name} does not fit its bands. Export the model again.")
        return card


def _parse(text: str) -> Any:
    """JSON, or a Python literal as some exporters write, or else plain text."""
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return read(text)
    return text


def _road_classes(names: Any, model: str) -> tuple[int, tuple[int, ...]]:
    """The first output with roads, and their classes. `names` are one output's, or a list with each output's."""
    if not names:
        return 0, (1,)
    outputs = names if isinstance(names, (list, tuple)) and not isinstance(names[0], str) else [names]
    outputs = [dict(enumerate(one)) if isinstance(one, (list, tuple)) else one for one in outputs]
    for output, labels in enumerate(outputs):
        if roads := sorted(int(index) for index, label in labels.items() if _is_road(str(label))):
            return output, tuple(roads)
    found = ", ".join(str(label) for labels in outputs for label in labels.values())
    raise ModelError(f"{model} finds {found}, not roads. Choose a model with a road class.")


def _is_road(label: str) -> bool:
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", label).lower())
    return any(map(ROAD_WORD.fullmatch, words)) and not any(map(NOT_ROAD_WORD.fullmatch, words))

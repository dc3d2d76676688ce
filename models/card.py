"""What a model expects of its input, kept in ONNX metadata under the Deepness plugin's keys and our own."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError

FORMAT_VERSION = 1
# "byte": 8-bit values / 255, as Deepness does; other depths are stretched.
# "tone": the scene's stretched red, green and blue, or its one band three times.
# "bands": each band in file order, stretched.
NORMALISATIONS = ("byte", "tone", "bands")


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
    road_class: int = 1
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
        if values.get("model_type", "Segmentor") != "Segmentor":
            raise ModelError(f"{name} is a {values['model_type']} model. Choose one that segments roads.")
        try:
            if values.get("waytrace_format", 1) > FORMAT_VERSION:
                raise ModelError(f"{name} was made by a newer Waytrace. Update the plugin.")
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
                road_class=_road_class(values.get("class_names"), name),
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
    try:
        return json.loads(text)
    except ValueError:
        return text


def _road_class(names: Any, model: str) -> int:
    if not names:
        return 1
    labels = {
        int(index): str(label).lower() for index, label in (names[0] if isinstance(names, list) else names).items()
    }
    for index, label in labels.items():
        is_road = any(word in label for word in ("road", "street", "highway"))
        if is_road and not label.startswith(("no", "rail")):
            return index
    raise ModelError(f"{model} finds {', '.join(labels.values())}, not roads. Choose a model with a road class.")

"""What a user can set. The algorithms and the command line both take their parameters from these fields."""

from __future__ import annotations

from dataclasses import Field, dataclass, field, fields
from typing import Any

from ..errors import InputError

# Every stage works on a grid where the road is this many pixels wide, so its cost follows the road and not the sensor.
WIDTH_PX = 3
# A road map runs from 0 to 1. From SURE it is road; from FAINT it is road only where it links surer stretches.
SURE, FAINT = 0.5, 0.25
STAGES = ("sar", "optical", "shift", "decision", "terrain", "median", "prune")
TILE_PX = 1024
TILE_LIMITS_PX = (64, 4096)


def _number(default: float | None, low: float, high: float, label: str, *stages: str) -> Any:
    return field(default=default, metadata={"label": label, "limits": (low, high), "stages": stages})


def _choice(choices: tuple[str, ...], label: str, *stages: str) -> Any:
    return field(default=choices[0], metadata={"label": label, "choices": choices, "stages": stages})


@dataclass(frozen=True)
class FusionSettings:
    """None is estimated from the scene. Defaults that name no source were tuned on the benchmark's training scenes."""

    road_width: float = field(metadata={"label": "Road width (m)", "limits": (0.01, 1e4), "stages": ()})
    # The paper's N0.
    angles: int = _number(18, 4, 72, "Angles of the template", "sar", "optical", "median")
    template_length: float = _number(12, 2, 40, "Template length (road widths)", "sar", "optical")
    sar_contrast: float | None = _number(
        None, 0.5, 50, "Least SAR contrast (deviations above the scene's median)", "sar"
    )
    sar_radiance: float = _number(90, 1, 100, "Greatest SAR radiance (percentile of the scene)", "sar")
    min_area: float = _number(3, 0, 100, "Least area at one angle (road widths squared)", "sar")
    # The steepest grade in the highway standard that the paper follows is 9 %; a 30 m DEM adds error.
    max_slope: float = _number(10, 0.1, 1000, "Greatest slope along a road (%)", "terrain")
    max_deviation: float = _number(6, 0.1, 1e4, "Greatest deviation of height from that slope (m)", "terrain")
    polarity: str = _choice(("guess", "bright", "dark", "grey"), "Roads in the optical image are", "optical")
    optical_contrast: float | None = _number(
        None, 0.5, 50, "Least optical contrast (deviations above the scene's median)", "optical"
    )
    max_saturation: float | None = _number(None, 0, 1, "Greatest saturation of a road", "optical")
    max_ndwi: float | None = _number(None, -1, 1, "Greatest NDWI of land", "optical")
    max_shift: float | None = _number(None, 0, 1e4, "Greatest shift between the sensors (m; 0 skips it)", "shift")
    rule: str = _choice(("evidence", "overlap"), "Fusion rule (the published rules always use overlap)", "decision")
    # The paper's T.
    min_overlap: float = _number(0.15, 0, 1, "Least overlap of a segment, for the overlap rule", "decision")
    median_length: float = _number(6, 0, 40, "Length of the median filter (road widths; 0 skips it)", "median")
    min_length: float = _number(20, 0, 1e4, "Least length of a lone piece (road widths)", "prune")
    # The paper's minDt.
    max_distance: float = _number(15, 0, 1000, "Greatest distance of a piece from the others (road widths)", "prune")
    rules: str = _choice(("improved", "published"), "Rules", "sar", "optical", "decision", "terrain", "prune")
    models: bool = field(
        default=False, metadata={"label": "Add the shipped models' evidence", "stages": ("sar", "optical")}
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, label = getattr(self, option.name), option.metadata["label"]
            if choices := option.metadata.get("choices"):
                if value not in choices:
                    raise InputError(f"{label}: {value!r} is unknown. Choose from {', '.join(choices)}.")
            elif "limits" in option.metadata and (value is not None or option.default is not None):
                low, high = option.metadata["limits"]
                if value is None or not low <= value <= high:
                    raise InputError(f"{label} cannot be {value}. Give a number from {low:g} to {high:g}.")
        if self.models and self.published:
            raise InputError("The published chain has no model. Leave the models out, or choose the improved rules.")

    @property
    def published(self) -> bool:
        """Whether to run the chain as Fu et al. print it."""
        return self.rules == "published"

    @property
    def by_overlap(self) -> bool:
        return self.published or self.rule == "overlap"

    @property
    def pixel_m(self) -> float:
        return self.road_width / WIDTH_PX


def options(*stages: str) -> list[Field[Any]]:
    """The fields that these stages use, but for the road's width, which all do."""
    return [option for option in fields(FusionSettings) if set(option.metadata["stages"]) & set(stages)]

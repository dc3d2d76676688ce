"""The models that come with Waytrace."""

from __future__ import annotations

from pathlib import Path

from ..imagery import Image

WEIGHTS = Path(__file__).parent / "weights"
SHIPPED = ("optical", "satellite", "sar", "sar-metre")
COARSE_M = 4.0  # beyond this an ordinary road is under two pixels wide, and the 1 m model sees none
SAR_STREET_M = 2.0  # finer SAR is averaged to this, where the speckle is as the model knows it


def model_path(name: str | Path) -> Path:
    """A shipped model by its name, or else the path as given."""
    return WEIGHTS / f"{name}.onnx" if name in SHIPPED else Path(name)


def eight_bit_path(name: str) -> Path:
    """Where a shipped model's twin in 8-bit arithmetic is, if it has one."""
    return WEIGHTS / f"{name}-8bit.onnx"


def shipped_for(image: Image) -> str:
    coarse, fine = ("sar", "sar-metre") if image.sensor == "sar" else ("satellite", "optical")
    return coarse if image.grid.resolution_m() > COARSE_M else fine

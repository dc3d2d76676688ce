"""What to train and how. It imports no torch, so the command line can show its help without it."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError

NETWORKS = ("compact", "uunet", "unet", "swin-fourier")
PRESETS = ("full", "narrow")
AUGMENTATIONS = ("paper", "mild", "strong")
OPTIMISERS = ("adam", "muon")
PATCH_MULTIPLE = 32  # five halvings


@dataclass(frozen=True)
class Network:
    name: str = "compact"
    preset: str = "full"  # the paper's size, or "narrow" for CPUs
    bands: int = 3
    sar_bands: int = 0
    fusion_level: int = 2  # the best in Lin et al. 2021
    fourier: bool = True

    def __post_init__(self) -> None:
        if self.name not in NETWORKS or self.preset not in PRESETS:
            raise InputError(f"Unknown network {self.name} ({self.preset}). Choose from {', '.join(NETWORKS)}.")
        if not 1 <= self.fusion_level <= 5:
            raise InputError("UU-Net fuses after level 1 to 5. Choose a fusion level in that range.")
        if self.name == "uunet" and not self.sar_bands:
            raise InputError("UU-Net needs SAR beside the optical scenes. Give --sar, or train --network unet.")


@dataclass(frozen=True)
class Recipe:
    """Training ends at `steps` or after `minutes`, whichever is first; the learning rate falls to zero by then."""

    steps: int = 5000
    minutes: float | None = None
    batch: int = 12
    patch_px: int = 192
    learning_rate: float = 1e-3  # both papers use Adam; this is Yang et al.'s rate
    augmentation: str = "paper"
    validation_share: float = 0.1  # of the scenes, where no validation folder is given
    seed: int = 0
    optimiser: str = "adam"

    def __post_init__(self) -> None:
        if self.patch_px < 2 * PATCH_MULTIPLE or self.patch_px % PATCH_MULTIPLE:
            raise InputError(
                f"The networks cannot halve a {self.patch_px} px patch five times. Use 64, 96, 128 or so on."
            )
        if min(self.steps, self.batch, self.learning_rate, 1 if self.minutes is None else self.minutes) <= 0:
            raise InputError("Steps, minutes, batch and learning rate must be above zero. Raise the one that is not.")
        if not 0 <= self.validation_share < 1 or self.seed < 0:
            raise InputError("The validation share must be from 0 to under 1, and the seed 0 or more.")

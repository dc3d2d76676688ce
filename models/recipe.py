"""What to train and how. It imports no torch, so the command line can show its help without it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError

PRESETS = ("full", "narrow")
AUGMENTATIONS = ("paper", "mild", "strong")
OPTIMISERS = ("adam", "muon")
LOSSES = ("cross-entropy+dice", "dice")
PATCH_MULTIPLE = 32  # five halvings


@dataclass(frozen=True)
class Architecture:
    """All that the rest of Waytrace knows of a network."""

    module: str  # has `build(network)`. A name that starts with a dot is in `models.architectures`
    normalisation: str = "bands"  # see `card.NORMALISATIONS`
    fuses_sar: bool = False
    sees_whole_tile: bool = False  # then it must run at the size that it was trained on
    has_centreline: bool = False  # whether a new one predicts the centreline and the surface too
    loss: str = LOSSES[0]
    weight_decay: float = 0.0


NETWORKS = {
    "compact": Architecture(".compact", "tone", has_centreline=True),
    "uunet": Architecture(".uunet", fuses_sar=True),
    "unet": Architecture(".uunet"),
    "swin-fourier": Architecture(".swin_fourier", sees_whole_tile=True, loss="dice", weight_decay=2.5e-4),
}


@dataclass(frozen=True)
class Network:
    name: str = "compact"
    preset: str = "full"  # the paper's size, or "narrow" for CPUs
    bands: int = 3
    sar_bands: int = 0
    fusion_level: int = 2  # the best in Lin et al. 2021
    fourier: bool = True
    centreline: bool = False  # whether the centreline and the surface follow the road among its outputs

    def __post_init__(self) -> None:
        if self.name not in NETWORKS or self.preset not in PRESETS:
            raise InputError(f"Unknown network {self.name} ({self.preset}). Choose from {', '.join(NETWORKS)}.")
        if not 1 <= self.fusion_level <= 5:
            raise InputError("UU-Net fuses after level 1 to 5. Choose a fusion level in that range.")
        if self.architecture.fuses_sar and not self.sar_bands:
            raise InputError(f"{self.name} needs SAR beside the optical scenes. Give --sar, or train --network unet.")

    @property
    def architecture(self) -> Architecture:
        return NETWORKS[self.name]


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
    freeze: Sequence[str] = ()  # the network's parts that are not trained, by name
    loss: str | None = None  # None: the network's own
    weight_decay: float | None = None  # the same
    turned_share: float = 0.25  # of the patches, with the papers' augmentation: as in Lin et al. 2021
    least_road_share: float = 0.01  # Lin et al. 2021 drop patches with less

    def __post_init__(self) -> None:
        if self.patch_px < 2 * PATCH_MULTIPLE or self.patch_px % PATCH_MULTIPLE:
            raise InputError(
                f"The networks cannot halve a {self.patch_px} px patch five times. Use 64, 96, 128 or so on."
            )
        if min(self.steps, self.batch, self.learning_rate, 1 if self.minutes is None else self.minutes) <= 0:
            raise InputError("Steps, minutes, batch and learning rate must be above zero. Raise the one that is not.")
        if not 0 <= self.validation_share < 1 or self.seed < 0:
            raise InputError("The validation share must be from 0 to under 1, and the seed 0 or more.")


# Each paper's network, and its training as far as the paper states it.
PAPERS = {
    "lin": ("uunet", Recipe(patch_px=256, loss="cross-entropy+dice", weight_decay=0.0)),
    # Yang et al. flip and turn all their patches, and drop only those with no road at all.
    "yang": (
        "swin-fourier",
        Recipe(patch_px=512, batch=4, loss="dice", weight_decay=2.5e-4, turned_share=1.0, least_road_share=1e-9),
    ),
}

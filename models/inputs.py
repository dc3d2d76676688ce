"""An image's pixels as a model wants them. Training and inference both read through here."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import ModelError
from ..imagery import Image, Window
from .card import Card


def check_inputs(card: Card, image: Image, sar: Image | None, bands: Sequence[int] = ()) -> None:
    """Refuse images whose bands the model cannot take."""
    image.check_bands(bands)
    takes_any = card.normalisation != "bands" and card.bands in (1, 3)
    if (len(bands) or image.band_count) != card.bands and (len(bands) > 1 or not takes_any):
        have = f"{len(bands)} are mapped" if bands else f"{image.name} has {image.band_count}"
        raise ModelError(f"The model takes {card.bands} band(s), but {have}. Map {card.bands}, in the model's order.")
    if sar is None and card.sar_bands:
        raise ModelError("This model fuses optical and SAR images. Give the SAR raster too.")
    if sar is not None and not card.sar_bands:
        raise ModelError("This model takes one image. Leave the SAR raster out, or choose a UU-Net model.")
    if sar is not None and sar.band_count != card.sar_bands:
        raise ModelError(
            f"The model takes {card.sar_bands} SAR band(s), but {sar.name} has {sar.band_count}. "
            "Give a raster with the polarisations that the model was trained on."
        )


def read_channels(card: Card, image: Image, sar: Image | None, window: Window, bands: Sequence[int] = ()) -> np.ndarray:
    """The model's channels, about 0 to 1 with NaN for nodata. `sar` is on the image's grid."""
    picked = [band - 1 for band in bands]
    takes_any = card.normalisation != "bands" and card.bands in (1, 3)
    if card.normalisation == "byte" and image.source.is_byte:
        channels = image.valid.read(window)[picked or (image.tone_bands if takes_any else slice(None))] / 255
    elif bands or not takes_any:
        channels = image.stretched.read(window)[picked or slice(None)]
    else:
        channels = image.tone.read(window)
    if len(channels) != card.bands or (takes_any and not (picked or image.roles)):
        channels = np.repeat(channels.mean(axis=0, keepdims=True), card.bands, axis=0)
    if card.normalisation == "byte":
        channels = channels.clip(0, 1)
    return channels if sar is None else np.concatenate([channels, sar.stretched.read(window)])


def standardise(card: Card, channels: np.ndarray) -> np.ndarray:
    mean, std = (np.array(values, np.float32)[:, None, None] for values in (card.mean, card.std))
    centred = channels - mean
    centred /= std
    return centred

"""Make the shipped optical model's 8-bit twin. Give the folders that the model was trained on. It needs 6 GB."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from waytrace.models.recipe import Recipe
from waytrace.models.runtime import load_model
from waytrace.models.shipped import eight_bit_path, model_path
from waytrace.models.training.quantise import quantise
from waytrace.models.training.sampling import Sampler
from waytrace.models.training.scenes import find_scenes


def main() -> None:
    source = model_path("optical")
    # Strong augmentation widens each layer's range to what other countries' imagery may need.
    recipe = Recipe(batch=40, patch_px=192, augmentation="strong")
    samplers = (Sampler(find_scenes(Path(folder)), load_model(source).card, recipe) for folder in sys.argv[1:])
    samples = np.concatenate([sampler.batch(step)[0] for step, sampler in enumerate(samplers)])
    quantise(source, list(np.ascontiguousarray(samples, np.float32)), eight_bit_path("optical"))


if __name__ == "__main__":
    main()

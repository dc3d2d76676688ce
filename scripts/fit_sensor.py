"""Fit the weights that tell SAR from a grey photograph, and print them for imagery/sensor.py.

    .venv/bin/python scripts/fit_sensor.py SAR_FOLDER OPTICAL_FOLDER...

Each scene is also enlarged, despeckled and compressed. The optical scenes are made grey, and into simulated SAR.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from waytrace.imagery.files import FileSource
from waytrace.imagery.radiometry import SAMPLE_PX, sample_patches
from waytrace.imagery.sensor import speckle_measures
from waytrace.models.logistic import fit_logistic
from waytrace.models.training.radar import simulate_sar
from waytrace.synthetic import generate

SCENES, PATCHES = 24, 9  # from each folder, and from each scene
rng = np.random.default_rng(0)


def scenes(folder: str) -> Iterator[tuple[list[np.ndarray], float]]:
    """Patches of each, and its resolution."""
    paths = sorted(path for path in Path(folder).glob("*.tif") if not path.name.endswith(".mask.tif"))
    for source in map(FileSource, paths[:: max(1, len(paths) // SCENES)]):
        yield [patch for patch in sample_patches(source) if np.isfinite(patch).all()], source.grid.resolution_m()


def some(patches: list[np.ndarray]) -> list[np.ndarray]:
    return [patches[index] for index in rng.permutation(len(patches))[:PATCHES]]


def degraded(planes: list[np.ndarray]) -> list[np.ndarray]:
    choice, scale, quality = rng.random(), rng.uniform(1.1, 2.2), int(rng.uniform(60, 95))
    if choice < 0.25:
        planes = [cv2.resize(one, None, None, scale, scale, cv2.INTER_CUBIC)[:SAMPLE_PX, :SAMPLE_PX] for one in planes]
    elif choice < 0.4:
        planes = [cv2.medianBlur(plane, 3) for plane in planes]
    if rng.random() < 0.3:
        low, high = np.percentile(planes, (0.5, 99.5))
        pictures = [((plane - low) / (high - low) * 255).clip(0, 255).astype(np.uint8) for plane in planes]
        files = [cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1] for picture in pictures]
        planes = [cv2.imdecode(file, cv2.IMREAD_GRAYSCALE).astype(np.float32) for file in files]
    return planes


def darkened(planes: list[np.ndarray]) -> list[np.ndarray]:
    """Coarser, with deep shadows: woods and towns then look most like speckle."""
    black, gamma = np.percentile(planes, rng.uniform(0, 2)), rng.uniform(1, 1.8)
    scale = rng.choice([1, 0.7, 0.5])
    planes = [cv2.resize(plane, None, None, scale, scale, cv2.INTER_AREA) for plane in planes]
    return [255 * ((plane - black).clip(0) / 255) ** gamma + 2 for plane in planes]


def speckled(planes: list[np.ndarray]) -> list[np.ndarray]:
    looks, grain_px = rng.choice([1, 2, 4, 8]), rng.uniform(0.1, 0.9)
    powers = [(cv2.GaussianBlur(one, (0, 0), 1) + 10) ** 2 * rng.gamma(looks, 1 / looks, one.shape) for one in planes]
    exponent = rng.choice([0.5, 1])  # amplitude or intensity
    return [cv2.GaussianBlur(power.astype(np.float32), (0, 0), grain_px) ** np.float32(exponent) for power in powers]


def simulated(patches: list[np.ndarray]) -> list[np.ndarray]:
    road, contrast = np.eye(SAMPLE_PX, dtype=bool), rng.uniform(2, 4)
    return [np.exp(contrast * simulate_sar(np.dstack(list(patch)) / 255, road, rng)) for patch in patches]


def examples(sar: str, optical: list[str]) -> Iterator[tuple[list[np.ndarray], bool]]:
    for patches, _ in scenes(sar):
        planes = [patch[0] for patch in patches]
        yield from ((degraded(some(planes)), True) for _ in range(4))
        yield from (([20 * np.log10(plane + 1) for plane in degraded(some(planes))], True) for _ in range(2))
    for seed in range(100, 100 + SCENES // 2):  # single-look SAR, of which there is no real scene to train on
        planes = [patch[0] for patch in sample_patches(generate(seed, 3 * SAMPLE_PX).image("sar").source)]
        yield from ((one, True) for one in (some(planes), some(planes), degraded(some(planes))))
    for folder in optical:
        for patches, resolution_m in scenes(folder):
            planes = [patch.mean(axis=0) for patch in patches]
            yield from ((one, False) for one in (some(planes), degraded(some(planes)), darkened(planes)))
            if rng.random() < 0.5:
                yield degraded(speckled(some(planes))), True
            if resolution_m < 2:
                yield degraded(simulated(some(patches))), True


def main(sar: str, *optical: str) -> None:
    measured = [(speckle_measures(planes), label) for planes, label in examples(sar, list(optical))]
    inputs, labels = (np.array(column) for column in zip(*(one for one in measured if one[0] is not None)))
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0)
    standard = np.c_[(inputs - mean) / deviation, np.ones(len(inputs))]
    fitted = fit_logistic(standard, np.zeros(len(labels)), labels, np.ones(len(labels)), np.ones(len(mean) + 1), 20)
    weights, odds = fitted[:-1] / deviation, standard @ fitted
    print("WEIGHTS =", tuple(np.round([*weights, fitted[-1] - weights @ mean], 2).tolist()))
    print(f"{((odds > 0) != labels).sum()} of {len(labels)} wrong, by up to {np.where(labels, -odds, odds).max():.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

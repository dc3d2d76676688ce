"""How often the sensor is guessed wrong where only the pixels tell: each scene as one unnamed, grey band."""

from __future__ import annotations

from collections.abc import Iterator

from ..imagery import Image, Window, open_image
from ..imagery.source import ArraySource
from ..models.sensors import settled
from .harness import Figure, shared_data

SIDE_PX = 640
SCENES = {  # folders and how many of their scenes to step over
    "optical": {"massachusetts/val": 1, "dubai/val": 1, "czechia/val": 1, "los-angeles/val/optical": 1},
    "sar": {"los-angeles/val/sar": 1, "sar-pairs/sar": 4, "sar-high-resolution": 1},
}
SCENES["optical"].update({"elsewhere": 1, "rural": 1, "sar-pairs/optical": 4})


def grey_scenes(folders: dict[str, int]) -> Iterator[Image]:
    for folder, step in folders.items():
        paths = [path for path in sorted(shared_data(folder).iterdir()) if path.suffix in (".tif", ".jpg", ".png")]
        for image in map(open_image, [path for path in paths if ".mask" not in path.name][::step]):
            window = Window(0, 0, SIDE_PX, SIDE_PX).clipped(image.grid.window)
            yield Image(ArraySource(image.source.read(window).mean(axis=0), image.grid.cropped(window)))


def run() -> Iterator[Figure]:
    for sensor, folders in SCENES.items():
        guesses = [(image.sensor, settled(image).sensor) for image in grey_scenes(folders)]
        by_look, with_models = (sum(guess != sensor for guess in column) for column in zip(*guesses))
        yield Figure(f"{len(guesses)} grey {sensor} scenes: wrong by their look", by_look)
        yield Figure(f"{sensor}: share wrong once the models are asked", with_models / len(guesses), at_most=0.05)

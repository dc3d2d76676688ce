"""What teaching adds to the simulated digitizer's saving. Run as a module, it draws the chart of docs/teach.md."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal
from shapely.affinity import translate
from shapely.geometry import LineString, shape

from ..__main__ import main
from ..imagery import open_image
from ..models.shipped import model_path
from ..models.teaching import Mapped, teach
from . import digitizer
from .harness import Figure, measure, shared_data

MINUTES = 3.0  # on all cores, so keep the machine quiet
MOVED_M = 3.0  # three pixels of the old maps
CHART = Path(__file__).parents[1] / "docs" / "images" / "teaching.svg"
CHART_MINUTES = {1: 0.5, 3: 1.0, 9: MINUTES}  # by the number of sheets
START = "optical"


def run() -> Iterator[Figure]:
    yield from old_maps()
    rural = scenes("rural")
    for name, known, unseen, gain in (
        ("rural", rural[::2], rural[1::2], 1.2),
        ("rural, the other way round", rural[1::2], rural[::2], 1.2),
        ("czechia", scenes("czechia/train"), scenes("czechia/val"), 1.0),
    ):
        before, after = digitize(unseen, START), taught(known, unseen)
        yield Figure(f"{name}: saving, shipped", before["saving"])
        yield Figure(f"{name}: saving, taught / shipped", after["saving"] / before["saving"], at_least=gain)
        yield Figure(f"{name}: precision, taught", after["precision"])
        yield Figure(f"{name}: peak memory", after["peak_mb"], at_most=2000, unit="MB")


def old_maps() -> Iterator[Figure]:
    known, unseen = scenes("old-maps/teach"), scenes("old-maps/val")
    before = digitize(unseen, START)["saving"]
    whole, half = (taught(known, unseen, MINUTES, is_spoilt) for is_spoilt in (False, True))
    yield Figure("old maps: saving, shipped", before)
    yield Figure("old maps: saving, taught", whole["saving"], at_least=3.5)
    yield Figure("old maps: precision, taught", whole["precision"], at_least=0.9)
    yield Figure("old maps: peak memory", whole["peak_mb"], at_most=2000, unit="MB")
    yield Figure("old maps: precision, from half the roads", half["precision"])
    share = (half["saving"] - before) / (whole["saving"] - before)
    yield Figure("old maps: share of that gain, from half the roads moved by 3 px", share, at_least=0.8)
    for name, lesson in (("taught", taught), ("PyTorch", with_pytorch)):
        figures = lesson(known[:1], unseen, CHART_MINUTES[1])
        yield from (Figure(f"old maps, one sheet: {key}, {name}", figures[key]) for key in ("saving", "precision"))


def scenes(folder: str) -> list[Path]:
    return digitizer.scenes([shared_data(folder)])


def digitize(images: list[Path], model: str | Path) -> dict[str, float]:
    return digitizer.score(images, digitizer.waytrace_tracker("auto", "optical", model_path(model)), "click")


def taught(
    known: list[Path], unseen: list[Path], minutes: float = MINUTES, is_spoilt: bool = False
) -> dict[str, float]:
    """The digitizer's figures after a lesson, with the lesson's "km" of road and its "peak_mb"."""
    with tempfile.TemporaryDirectory() as folder:
        image, roads = mosaic(known, Path(folder))
        roads, model = spoilt(roads, MOVED_M) if is_spoilt else roads, Path(folder, "taught.onnx")
        cost = measure(_teach, image, roads, model, minutes)
        return {**digitize(unseen, model), "km": sum(road.length for road in roads) / 1000, "peak_mb": cost.peak_mb}


def _teach(image: Path, roads: list[LineString], output: Path, minutes: float) -> None:
    teach(open_image(image, "optical"), Mapped(roads), output, minutes=minutes)


def with_pytorch(known: list[Path], unseen: list[Path], minutes: float) -> dict[str, float]:
    """`waytrace train`, which is given the true masks, which Teach is not."""
    with tempfile.TemporaryDirectory() as folder:
        checkpoint, model = f"{folder}/tuned.safetensors", f"{folder}/tuned.onnx"
        recipe = f"--minutes {minutes} --steps 100000 --optimiser muon --learning-rate 8e-3"
        recipe += " --freeze conv1 bn1 layer1 --validation-share 0 --batch 6 --patch 128"
        for file in (file for scene in known for file in scene.parent.glob(f"{scene.stem}.*")):
            shutil.copy(file, folder)
        main(["train", folder, "--init", START, *recipe.split(), "-o", checkpoint])
        main(["export", checkpoint, "--tracker", "-o", model])
        return digitize(unseen, model)


def mosaic(scenes: Sequence[Path], folder: Path) -> tuple[Path, list[LineString]]:
    """The scenes side by side as one VRT, with their roads, since some sets put every scene in one place."""
    parts, roads, corner = [], [], None
    for scene in scenes:
        part = gdal.Translate(str(folder / f"{scene.stem}.vrt"), str(scene), format="VRT")
        x, size, _, y, _, _ = part.GetGeoTransform()
        corner = corner or (x, y)
        part.SetGeoTransform((corner[0], size, 0, corner[1], 0, -size))
        features = json.loads(scene.with_suffix(".geojson").read_text())["features"]
        lines = (shape(feature["geometry"]) for feature in features if not feature["properties"].get("optional"))
        roads += [translate(line, corner[0] - x, corner[1] - y) for line in lines]
        corner = corner[0] + (part.RasterXSize + 100) * size, corner[1]
        part.FlushCache()
        parts.append(part.GetDescription())
    gdal.BuildVRT(str(folder / "mosaic.vrt"), parts, addAlpha=True).FlushCache()
    return folder / "mosaic.vrt", roads


def spoilt(roads: Sequence[LineString], moved_m: float) -> list[LineString]:
    """Half of the roads, each moved its own way."""
    rng = np.random.default_rng(0)
    kept = rng.permutation(len(roads))[: len(roads) // 2]
    angles = rng.uniform(0, 2 * np.pi, len(kept))
    return [translate(roads[i], moved_m * np.cos(angle), moved_m * np.sin(angle)) for i, angle in zip(kept, angles)]


def draw_chart(savings: dict[float, float]) -> None:
    """`savings` are by the kilometres taught."""
    from matplotlib import figure, rc_context

    axes = figure.Figure((5.6, 2.9), tight_layout=True).subplots()
    axes.plot(list(savings), list(savings.values()), "o-", color="#3d85c6", clip_on=False)
    for km, saving in savings.items():
        axes.annotate(f"{saving:.1f}", (km, saving), (7, -12), textcoords="offset points")
    axes.set(xlabel="Kilometres of road taught (1 px = 1 m)", ylabel="Saving (1 = by hand)", xlim=0, ylim=1)
    axes.set_title("Ten unseen sheets of the Dufour map", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}):
        axes.figure.savefig(CHART, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    sheets, others = scenes("old-maps/teach"), scenes("old-maps/val")
    lessons = [taught(sheets[:count], others, minutes) for count, minutes in CHART_MINUTES.items()]
    draw_chart({0: digitize(others, START)["saving"], **{each["km"]: each["saving"] for each in lessons}})

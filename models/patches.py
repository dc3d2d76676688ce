"""Cutting an image and its roads into labelled patches, split by area into training and validation."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from osgeo import gdal
from shapely.geometry import LineString

from ..errors import ImageError, InputError, OutputError
from ..imagery import Image, Window
from ..imagery.files import FileSource
from ..imagery.radiometry import Stretch
from ..imagery.writing import create_raster, write_raster
from ..jobs import SILENT, Feedback, scratch_folder
from ..network.lines import coordinates

MASK_SUFFIX = ".mask.tif"
RADIOMETRY_KEY = "WAYTRACE_RADIOMETRY"
FORMAT_VERSION = 1
MAX_PATCHES = 100_000
LABEL_WIDTH_PX = 7.0
MAX_MISSING_SHARE = 0.75
SUBPIXELS = 16

Roads = Sequence[tuple[LineString, "float | None"]]  # each with its width in metres


@dataclass(frozen=True)
class Cutting:
    size_px: int = 512
    resolution_m: float | None = None
    validation_share: float = 0.2
    keep_empty: bool = False


def cut_patches(
    image: Image,
    roads: Roads,
    folder: Path,
    sar: Image | None = None,
    cutting: Cutting = Cutting(),  # noqa: B008
    feedback: Feedback = SILENT,
) -> tuple[int, int]:
    """Write train/ and val/, each with NAME.tif and NAME.mask.tif, also under sar/. Return how many each holds."""
    image = image.resampled(cutting.resolution_m)
    grid, size = image.grid, min(cutting.size_px, image.grid.width, image.grid.height)
    if sar is not None and grid.overlap(sar.grid).empty:
        raise ImageError(f"{sar.name} and {image.name} do not overlap. Check that both have the right CRS.")
    sar = sar and sar.aligned(grid)
    lines = [grid.to_pixel(coordinates(line)) for line, _ in roads]
    widths = np.array([width_m / grid.resolution_m() if width_m else LABEL_WIDTH_PX for _, width_m in roads])
    boxes = np.array([(*line.min(axis=0), *line.max(axis=0)) for line in lines]).reshape(-1, 4)
    area = Window.around(boxes.clip(-1e9, 1e9), widths.max()).clipped(grid.window) if lines else Window(0, 0, 0, 0)
    if area.empty:
        raise InputError(f"No road lies on {image.name}. Check the road layer, and that both have the right CRS.")
    if area.width * area.height > MAX_PATCHES * size**2:
        raise InputError(f"That is over {MAX_PATCHES:,} patches. Clip the roads, or choose a coarser resolution.")
    # Column by column along the longer side, so that the last patches are one area.
    windows = sorted(area.tiles(size), key=lambda tile: tile[:2] if area.width >= area.height else tile[1::-1])
    names = []
    with _whole_folder(folder) as scratch:
        for index, window in enumerate(windows):
            feedback.progress(index / len(windows))
            reach = window.grown(math.ceil(widths.max()))
            near = ((boxes[:, 2:] >= reach.origin) & (boxes[:, :2] <= reach.origin + reach[2:])).all(axis=1)
            mask = _label([lines[i] for i in np.flatnonzero(near)], widths[near], window)
            if (mask.any() or cutting.keep_empty) and _has_data(window, image, sar):
                names.append(name := f"{window.col // size:04d}-{window.row // size:04d}")
                for source, part in ((image, "train"), (sar, "train/sar")):
                    if source is not None:
                        _write_patch(scratch / part / f"{name}.tif", source, window)
                        write_raster(scratch / part / f"{name}{MASK_SUFFIX}", mask, grid.cropped(window))
        if len(names) < 2:
            raise InputError("Under two patches hold both roads and imagery. Choose a smaller patch size.")
        held = names[-min(max(round(cutting.validation_share * len(names)), 1), len(names) - 1) :]
        for file in (f"{name}{ending}" for name in held for ending in (".tif", MASK_SUFFIX)):
            for part in ("", "sar"):
                if (scratch / "train" / part / file).exists():
                    os.renames(scratch / "train" / part / file, scratch / "val" / part / file)
    return len(names) - len(held), len(held)


def open_patch(path: Path, sensor: str | None) -> Image:
    """Any scene. A patch is stretched as its whole image was, which is how the model will see that image."""
    source = FileSource(path)
    text = gdal.Open(str(path)).GetMetadataItem(RADIOMETRY_KEY)
    if not text:
        return Image(source, sensor)
    try:
        stored = json.loads(text)
        fields: dict[str, Any] = {
            key: np.array(value) if isinstance(value, list) else value for key, value in stored["stretch"].items()
        }
        stretch = Stretch(**fields) if sensor in (None, stored["sensor"]) else None
        return Image(source, sensor or stored["sensor"], stored["bands"], stretch=stretch)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The metadata of {path} is damaged. Cut the training tiles again.") from error


def _has_data(window: Window, image: Image, sar: Image | None) -> bool:
    missing = [np.isnan(source.grey.read(window)) for source in (image, sar) if source is not None]
    return bool(np.any(missing, axis=0).mean() <= MAX_MISSING_SHARE)


def _label(lines: Sequence[np.ndarray], widths_px: np.ndarray, window: Window) -> np.ndarray:
    mask = np.zeros((window.height, window.width), np.uint8)
    for line, width_px in zip(lines, widths_px):
        # OpenCV's thick lines come in odd widths only, so draw the outline. It fills the pixels that this touches.
        outline = LineString(line - window.origin - 0.5).buffer(max(width_px / 2 - 0.5, 0.01), 4)
        rings = [np.asarray(ring.coords)[:, :2].clip(-1e6, 1e6) for ring in (outline.exterior, *outline.interiors)]
        cv2.fillPoly(mask, [np.rint(ring * SUBPIXELS).astype(np.int32) for ring in rings], (1,), cv2.LINE_8, 4)
    return mask


def _write_patch(path: Path, image: Image, window: Window) -> None:
    values = image.valid.read(window)
    is_byte = image.source.is_byte and not np.isnan(values).any()
    stretch = {key: np.asarray(value).tolist() for key, value in asdict(image.stretch).items()}
    bands = [image.roles[role] + 1 for role in ("red", "green", "blue") if role in image.roles]
    radiometry = {"format": FORMAT_VERSION, "sensor": image.sensor, "bands": bands, "stretch": stretch}
    dtype, nodata = (np.uint8, None) if is_byte else (np.float32, np.nan)
    with create_raster(path, image.grid.cropped(window), dtype, len(values), nodata) as writer:
        writer.describe(image.source.band_names, {RADIOMETRY_KEY: json.dumps(radiometry)})
        writer.write(Window(0, 0, *window[2:]), np.rint(values).astype(dtype) if is_byte else values)


@contextmanager
def _whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder that becomes `folder` only if the block succeeds."""
    with scratch_folder(folder) as scratch:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise OutputError(f"{folder} is not an empty folder, and nothing in it will be replaced. Choose a new one.")
        yield scratch / "patches"
        if folder.exists():
            folder.rmdir()
        (scratch / "patches").rename(folder)

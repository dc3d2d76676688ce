"""The rasters of a run: a file, a VRT or a folder, and how to tell that one has changed."""

from __future__ import annotations

import gc
import hashlib
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..errors import ImageError, InputError
from ..imagery import Image, open_image
from ..imagery.files import DERIVED_FILES, gdal_errors

ENDINGS = (".tif", ".tiff", ".vrt", ".jp2", ".img", ".ntf", ".nitf", ".hgt", ".png", ".jpg", ".jpeg")


@dataclass(frozen=True)
class Scene:
    """A raster by its path, which every worker opens for itself."""

    role: str  # "image", "optical", "sar" or "dem"
    path: str
    stamp: str
    sensor: str | None = None
    bands: tuple[int, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.role} {self.path}"

    def open(self) -> Image:
        return _open(self)


@lru_cache(maxsize=16)
def _open(scene: Scene) -> Image:
    return open_image(scene.path, scene.sensor, bands=scene.bands)


def close_scenes() -> None:
    """Let go of the files that this process holds open."""
    _open.cache_clear()
    gc.collect()  # an `Image` and its tiles refer to each other


def find_scenes(
    role: str, place: str | Path, sensor: str | None = None, bands: tuple[int, ...] = (), skip: Collection[Path] = ()
) -> list[Scene]:
    """One raster, or those directly in a folder, by name. Hidden files, NAME.mask.tif and `skip` are left out."""
    path = Path(place)
    if not path.is_dir():
        paths = [str(path.absolute()) if path.exists() else str(place)]  # or one of GDAL's virtual paths
    else:
        try:
            files = [file for file in sorted(path.absolute().iterdir()) if _is_scene(file)]
        except OSError as error:
            raise InputError(f"Cannot list {place}: {error.strerror}. Check its permissions.") from error
        skipped = {file.resolve() for file in skip}
        paths = [str(file) for file in files if file.resolve() not in skipped]
        if not paths:
            raise InputError(f"{place} holds no raster. Give a folder of files that end in {', '.join(ENDINGS)}.")
    return [Scene(role, path, stamp(path), sensor, bands) for path in paths]


def _is_scene(file: Path) -> bool:
    is_label = file.name.lower().endswith(".mask.tif")
    return file.suffix.lower() in ENDINGS and not (is_label or file.name.startswith(".") or file.is_dir())


def stamp(path: str) -> str:
    """A digest of the raster's georeference, and of the size and time of each file that it is made of."""
    return digest([fact for file, georeference in files_of(path) for fact in (file_stamp(file), *georeference)])


def files_of(path: str) -> Iterator[tuple[str, list[Any]]]:
    """Each file that a raster is made of. Its own, and each VRT in it, come with their georeference."""
    files, seen = [path], {path}
    for file in files:
        if file == path or file.lower().endswith(".vrt"):
            parts, georeference = _describe(file)
            fresh = [part for part in parts if part not in seen and not part.lower().endswith(DERIVED_FILES)]
            files += fresh
            seen.update(fresh)
            yield file, [georeference]
        else:
            yield file, []


def _describe(path: str) -> tuple[list[str], Any]:
    try:
        with gdal_errors(ImageError, "{cause}"):
            dataset = gdal.Open(path)
            return dataset.GetFileList() or [], (dataset.GetGeoTransform(), dataset.GetProjection())
    except ImageError:
        return [], None  # it is reported where it is opened for its pixels


def file_stamp(path: str | Path) -> list[int] | None:
    try:
        status = Path(path).stat()
    except OSError:
        virtual = gdal.VSIStatL(str(path))
        return virtual and [virtual.size, virtual.mtime]
    return [status.st_size, status.st_mtime_ns]


def digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]

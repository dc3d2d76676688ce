"""Raster files, read through GDAL."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..errors import ImageError, WaytraceError, without_secrets
from .grid import IDENTITY, Grid, Window
from .ground import as_wkt
from .metadata import band_name, shown_bands, stated_sensor
from .source import Source, averaged

DERIVED_FILES = (".aux.xml", ".ovr")  # viewing a raster in QGIS writes these, and no pixel changes
HUGE = 1e19  # no measurement is this large, and its square overflows. Many programs fill with 1e20 or 3.4e38


@contextmanager
def gdal_errors(kind: type[WaytraceError], message: str) -> Iterator[None]:
    """Raise any GDAL failure in the block as `kind`; "{cause}" in the message takes GDAL's words.

    It works whether or not GDAL's exceptions are on, a switch that all plugins share and none should flip.
    """
    causes: list[str] = []
    gdal.PushErrorHandler(lambda level, _, text: causes.append(text) if level >= gdal.CE_Failure else None)
    try:
        yield
    except RuntimeError as error:
        causes.append(str(error))
    except (AttributeError, TypeError, ValueError):  # a failed call returned None
        if not causes:
            raise
    finally:
        gdal.PopErrorHandler()
    if causes:
        raise kind(message.replace("{cause}", causes[-1].strip().rstrip(".")))


@dataclass(frozen=True)
class Overrides:
    """What the user, or a layer in QGIS, says of a file."""

    crs: str | None = None
    nodata: Sequence[Sequence[tuple[float, float]]] = ()  # for each band, more (low, high) ranges that are missing
    ignored_nodata: Sequence[int] = ()  # the bands, from 1, whose own nodata value is data after all
    options: Sequence[str] = ()  # GDAL's open options
    y_up: bool = False  # an image with no geotransform lies below y = 0, as in QGIS
    drawn_bands: Sequence[int] = ()  # from 1, if the user has chosen which to draw
    uses_palette: bool = True


class FileSource(Source):
    """Anything that GDAL opens, on a handle of its own."""

    def __init__(self, path: str | Path, overrides: Overrides = Overrides()) -> None:  # noqa: B008
        self.path, self._overrides = str(path), overrides
        self.name = Path(without_secrets(self.path)).name
        self._nodata = dict(enumerate(overrides.nodata, 1))
        self._lock = threading.Lock()
        self._file = file = _open(self.path, overrides.options)
        self._dataset = dataset = _placed(file, self.path, overrides)
        bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
        self._alpha = next((band for band in bands[1:] if _is_alpha(band)), None)
        self._bands = bands[:-1] if self._alpha is bands[-1] else bands  # the others keep their numbers
        self._palette = _palette(bands[0]) if overrides.uses_palette else None
        own = [file.GetRasterBand(band.GetBand()) for band in self._bands]
        self.band_names = tuple(
            "alpha" if one is self._alpha else band_name(band) for one, band in zip(self._bands, own)
        )
        self.shown_bands = shown_bands(own, overrides.drawn_bands)
        if self._palette is not None:
            self.band_names, self.shown_bands = ("",) * 3, (0, 1, 2)
        self.sensor = stated_sensor(file)
        self._is_signed_byte = not hasattr(gdal, "GDT_Int8") and (  # GDAL has a type for it from 3.7
            bands[0].GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE"
        )
        is_scaled = (bands[0].GetScale() or 1, bands[0].GetOffset() or 0) != (1, 0)
        self.is_byte = bands[0].DataType == gdal.GDT_Byte and not (self._is_signed_byte or is_scaled)
        transform = dataset.GetGeoTransform(can_return_null=True)
        is_placed = transform not in (None, IDENTITY)
        self._is_complex = bool(gdal.DataTypeIsComplex(bands[0].DataType))
        self.grid = Grid(
            dataset.RasterXSize,
            dataset.RasterYSize,
            transform if is_placed else (*IDENTITY[:5], -1.0 if overrides.y_up and transform is None else 1.0),
            as_wkt(dataset.GetProjection() if overrides.crs is None else overrides.crs),
            None if is_placed else 1.0,  # QGIS may give such an image a CRS, but its pixels are still not degrees
        )
        if not abs(np.linalg.det(self.grid.matrix)) > 0:
            raise ImageError(f"The pixels of {self.name} have no size. Georeference it again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return FileSource, (self.path, self._overrides)

    @cached_property
    def parts(self) -> tuple[str, ...]:  # type: ignore[override]
        with self._lock:  # listed only if asked for, since that may open every scene of a mosaic
            return _parts(self._file, self.path)

    def uncoloured(self) -> Source:
        if self._palette is None:
            return self
        numbers = FileSource(self.path, replace(self._overrides, uses_palette=False))
        numbers.name = self.name
        return numbers

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        step = window.width // shape[1]
        # GDAL would average the missing values in, or leave out those that are not missing.
        if step > 1 and (any(self._nodata.values()) or self._overrides.ignored_nodata):
            return averaged(self.fetch(window, (window.height, window.width)), step)
        problem = f"Cannot read {self.name}: {{cause}}. The file may be cut short or damaged: copy or export it again."
        with self._lock, gdal_errors(ImageError, problem):
            pixels = np.stack([self._read_band(band, window, shape) for band in self._bands])
            if self._palette is not None:
                pixels = self._palette[:, np.nan_to_num(pixels[0], nan=-1).astype(int)]
            if self._alpha is not None:
                pixels[:, self._alpha.ReadAsArray(*window, *shape[::-1]) == 0] = np.nan
        return pixels

    def _read_band(self, band: gdal.Band, window: Window, shape: tuple[int, int]) -> np.ndarray:
        # Palette indices and phases do not average.
        averages = self._palette is None and not (self._is_complex or self._is_signed_byte)
        raw = band.ReadAsArray(
            *window,
            *shape[::-1],
            buf_type=gdal.GDT_CFloat32 if self._is_complex else gdal.GDT_Float32,
            resample_alg=gdal.GRIORA_Average if averages else gdal.GRIORA_NearestNeighbour,
        )
        pixels = (np.abs(raw) if self._is_complex else raw).astype(np.float32, copy=False)
        pixels[~(np.abs(pixels) < HUGE)] = np.nan
        if self._is_signed_byte:
            pixels[pixels > 127] -= 256
        flags = band.GetMaskFlags()
        if flags == gdal.GMF_NODATA and band.GetBand() in self._overrides.ignored_nodata:
            flags = gdal.GMF_ALL_VALID
        if flags == gdal.GMF_NODATA and self.is_byte and len(self._bands) > 1:
            # In a colour picture a pixel is missing only if every band says so: shadows reach 0 in one.
            masks = [other.GetMaskBand().ReadAsArray(*window, *shape[::-1]) for other in self._bands]
            pixels[np.max(masks, axis=0) == 0] = np.nan
        elif not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA):
            pixels[band.GetMaskBand().ReadAsArray(*window, *shape[::-1]) == 0] = np.nan
        pixels = pixels * np.float32(band.GetScale() or 1) + np.float32(band.GetOffset() or 0)
        for low, high in self._nodata.get(band.GetBand(), ()):
            pixels[(pixels >= low) & (pixels <= high)] = np.nan
        return pixels


def _open(path: str, options: Sequence[str]) -> gdal.Dataset:
    problem = f"Cannot open {path}: {{cause}}. Choose a raster that GDAL reads, such as a GeoTIFF."
    with gdal_errors(ImageError, problem):
        dataset = gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=list(options))
    if dataset is None:
        raise ImageError(problem.replace("{cause}", "it is not a raster"))
    if not dataset.RasterCount:
        parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:4]) or "none found"
        raise ImageError(f"{path} has no bands of its own. Open one of its subdatasets: {parts}.")
    return dataset


def _placed(file: gdal.Dataset, path: str, overrides: Overrides) -> gdal.Dataset:
    """The file, warped to north up if it has only control points or RPCs. It lies where QGIS draws it."""
    rpc, first = file.GetMetadata("RPC"), file.GetRasterBand(1)
    if not (file.GetGCPCount() or rpc) or file.GetGeoTransform() != IDENTITY:
        return file
    height = rpc.get("HEIGHT_DEFAULT") or rpc.get("HEIGHT_OFF")  # GDAL would take sea level
    blends = first.GetColorTable() is None and not gdal.DataTypeIsComplex(first.DataType)
    with gdal_errors(ImageError, f"Cannot use the control points of {path}: {{cause}}. Georeference it again."):
        return gdal.Warp(
            "",
            file,
            format="VRT",
            resampleAlg="bilinear" if blends else "near",
            dstAlpha=True,
            srcNodata="None" if overrides.ignored_nodata else None,
            transformerOptions=[f"RPC_HEIGHT={height.split()[0]}"] if height else None,
        )


def _parts(dataset: gdal.Dataset, path: str) -> tuple[str, ...]:
    """The local files of a raster, such as its world file, the scenes of a mosaic, or the archive that it is in."""
    if re.search(r"://|/vsi(?!zip|tar|gzip|7z|rar)", path):
        return ()  # listing them would ask the server
    names = list(dataset.GetFileList() or ())
    listed, parts = set(names), []
    for index, name in enumerate(names):
        local = Path(re.sub(r"^(/vsi(zip|tar|gzip|7z|rar)/)+|[{}]", "", name) if name.startswith("/vsi") else name)
        part = next(filter(os.path.isfile, chain([local], local.parents)), None)
        if part is not None and not name.lower().endswith(DERIVED_FILES):
            parts.append(str(part))
            if index and name.lower().endswith(".vrt"):
                with suppress(ImageError), gdal_errors(ImageError, "{cause}"):
                    names += (inner := [each for each in gdal.Open(name).GetFileList() if each not in listed])
                    listed.update(inner)
    return tuple(dict.fromkeys(parts))


def _is_alpha(band: gdal.Band) -> bool:
    """Four-band 8-bit files often have their near infrared marked as alpha. True alpha is mostly 0 or full."""
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return False
    if band.GetDataset().GetDriver().ShortName == "VRT":
        return True  # a sample could mean warping a whole row of blocks
    width, height = min(band.XSize, 64), min(band.YSize, 64)
    with gdal_errors(ImageError, "Cannot read the image: {cause}. Copy or export it again."):
        sample = band.ReadAsArray((band.XSize - width) // 2, (band.YSize - height) // 2, width, height)
        return bool(np.isin(sample, (0, sample.max())).mean() > 0.5)


def _palette(band: gdal.Band) -> np.ndarray | None:
    """A (3, n) table of colours. Transparent entries, and the last, which stands for nodata, are NaN."""
    table = band.GetColorTable()
    if table is None:
        return None
    entries = np.full((65537, 4), np.nan, np.float32)
    entries[: table.GetCount()] = [table.GetColorEntry(index) for index in range(table.GetCount())]
    entries[entries[:, 3] == 0] = np.nan
    return entries[:, :3].T

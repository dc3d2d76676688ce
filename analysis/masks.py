"""The accuracy of a road mask: its centrelines are measured as lines, and its pixels give the pixel measures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from shapely.geometry import LineString, Polygon
from shapely.prepared import prep

from ..errors import ImageError, InputError
from ..imagery import Grid, Image, Window
from ..imagery.source import Source
from ..jobs import SILENT, Feedback
from ..network import centrelines
from ..network.lines import coordinates
from .cells import Cells
from .evaluate import Evaluation, EvaluationSettings, evaluate
from .overlap import mask_confusion, road_tiles
from .plane import Plane
from .polylines import Polylines

MAX_PIXELS = 100_000**2
UNREPAIRED = centrelines.CentrelineSettings(gap_m=0, island_m=0)  # bridging its gaps would flatter the mask


class Thresholded(Source):
    """1 where a band reaches the threshold; 0 elsewhere, and on nodata."""

    band_names = ("",)
    value_range = (0.0, 1.0)

    def __init__(self, source: Source, threshold: float) -> None:
        self.name, self.grid, self._source, self._threshold = source.name, source.grid, source, threshold

    def fetch(self, window: Window, shape: tuple[int, int]) -> np.ndarray:
        return (self._source.fetch(window, shape) >= self._threshold).astype(np.float32)


def evaluate_mask(
    image: Image,
    threshold: float,
    reference: Iterable[LineString],
    settings: EvaluationSettings,
    feedback: Feedback = SILENT,
) -> Evaluation:
    """The reference is in the mask's CRS. Only its part inside the mask's extent counts."""
    image = image.uncoloured()
    if image.band_count != 1:
        raise ImageError(f"{image.name} has {image.band_count} bands, so it is no mask. Choose a mask or a line layer.")
    if image.grid.width * image.grid.height > MAX_PIXELS:
        raise ImageError(f"{image.name} is over 100,000 x 100,000 px. Clip it, or evaluate its centrelines.")
    mask = Image(Thresholded(image.source, threshold), "optical").resampled()
    inside = _clipped(reference, mask.grid)
    if not len(inside):
        raise InputError(f"No reference road lies on {image.name}. Check that the layers overlap, and their CRSs.")
    plane = Plane.around(inside.xy, mask.grid.crs)
    Cells.over(plane.flatten(inside.xy), plane, settings.cell_m)  # refuses too fine a grid before the long work

    lines = [road.line for road in centrelines.centrelines(mask, UNREPAIRED, feedback.part(0, 0.5))]
    width_m = settings.width_m or _mean_width_m(mask, lines, feedback) or 2 * settings.tolerance_m
    in_pixels = Polylines(mask.grid.to_pixel(inside.xy), inside.line).divided()
    confusion_in = partial(mask_confusion, mask, in_pixels, width_m / mask.grid.resolution_m())
    settings = replace(settings, width_m=width_m)
    return evaluate(lines, inside, mask.grid.crs, settings, feedback.part(0.5, 1), confusion_in)


def _mean_width_m(mask: Image, lines: list[LineString], feedback: Feedback) -> float:
    """The mask's area over the length of its centrelines, or 0 if it has none."""
    length_px = Polylines.of(mask.grid.to_pixel(coordinates(line)) for line in lines).lengths.sum()
    area_px = sum(int(road.sum()) for _, road in road_tiles(mask, feedback.part(0.5, 0.5)))
    return float(area_px / length_px * mask.grid.resolution_m()) if lines else 0.0


def _clipped(lines: Iterable[LineString], grid: Grid) -> Polylines:
    extent = Polygon(grid.to_map(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (grid.width, grid.height)))
    covers = prep(extent).covers
    clipped = (line if covers(line) else line.intersection(extent) for line in lines)
    parts = (part for shape in clipped for part in getattr(shape, "geoms", [shape]))
    return Polylines.of(part for part in parts if part.length > 0)

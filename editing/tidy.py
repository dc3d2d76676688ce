"""Tidy any road lines, on the ground and in any CRS, with or without an image."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..analysis.plane import Plane
from ..errors import InputError, SeedError
from ..imagery import Image
from ..imagery.ground import transformer
from ..jobs import SILENT, Feedback
from ..network import Road
from ..network.graph import CONFIDENCE, XY, edge_along
from ..network.known import KnownRoads
from ..network.lines import coordinates, length
from ..network.shaping import TOLERANCE_WIDTHS
from ..network.tidying import tidied
from ..trackers.auto.recentring import follow_line
from ..trackers.request import Request

METHOD = "tidy"
STREET_M = 7.0
MAX_POINTS = 3_000_000
UNMOVED = 0.1  # in tolerances: a vertex that would move less than this stays exactly where it was


def tidy(
    lines: Sequence[LineString],
    crs: str,
    image: Image | None = None,
    *,
    fixed: Sequence[LineString] = (),
    tolerance_m: float | None = None,
    width_m: float | None = None,
    model: str | Path | None = None,
    join_crossings: bool | None = None,
    bridges: Collection[int] = (),
    feedback: Feedback = SILENT,
) -> list[Road | None]:
    """Each line as a map maker would draw it, in the same direction, or None if it is a rung, a double or a mere link.

    Lines stay joined to the `fixed` ones, which do not move. Lines that cross get a node if `join_crossings`, by
    default unless most junctions have one already. Likely overpasses get none, nor do the `bridges`, given by index.
    """
    if any(size is not None and not 0 < size < np.inf for size in (tolerance_m, width_m)):
        raise InputError("The tolerance and the road width must be above zero. Give a length in metres, or none.")
    roads: list[Road | None] = [Road(line, np.nan, 1.0, METHOD) for line in lines]
    given = {index: coordinates(line) for index, line in enumerate(lines) if not line.is_empty and line.length != 0}
    if not given:
        return roads
    vertices = np.concatenate(list(given.values()))
    plane = Plane.around(vertices, crs)
    usual_m = width_m or max(STREET_M, 3 * image.grid.resolution_m() if image else 0)
    pixel_m = max(min(TOLERANCE_WIDTHS * usual_m, 2 * (tolerance_m or np.inf)), usual_m / 50)
    width_px, tolerance_px = usual_m / pixel_m, (tolerance_m or TOLERANCE_WIDTHS * usual_m) / pixel_m

    def to_pixels(xy: np.ndarray) -> np.ndarray:
        return plane.flatten(xy) / pixel_m

    pixels = to_pixels(vertices)
    drawn = np.split(pixels, np.cumsum([len(xy) for xy in given.values()])[:-1])
    _check_size(drawn, crs, pixel_m)
    dense, widths_m = [edge_along(points, 1.0, width_px) for points in drawn], np.full(len(drawn), np.nan)
    if image is not None:
        to_image, from_image = transformer(crs, image.grid.crs), transformer(image.grid.crs, crs)
        on_image = {place: xy for place, xy in enumerate(map(to_image, given.values())) if np.isfinite(xy).all()}
        longest = sorted(map(LineString, on_image.values()), key=lambda line: -line.length)[:30]
        request = Request([], longest, width_m=width_m, model=model)  # the known roads settle one scale for all
        unseen = len(drawn)
        for done, (place, xy) in enumerate(on_image.items(), 1):
            with suppress(SeedError):  # it is off the image
                moved, confidence, widths_m[place] = follow_line(image, LineString(xy), request)
                dense[place] = _moved(dense[place], to_pixels(from_image(moved)), confidence)
                unseen -= 1
            feedback.progress(0.7 * done / len(drawn))
        if unseen == len(drawn):
            raise InputError(f"No line lies on {image.name}. Check the CRS of both, or leave the image out.")
        if unseen:
            feedback.warn(f"{unseen} lines lie outside {image.name}, and were tidied without it.")
    others = KnownRoads(to_pixels(coordinates(line)) for line in fixed if not line.is_empty)
    apart = {place for place, index in enumerate(given) if index in bridges}
    stage = feedback.part(0.7 if image else 0, 1)
    shaped = tidied(drawn, dense, others, width_px, tolerance_px, join_crossings, apart, stage)
    originals = cKDTree(pixels, balanced_tree=False)
    for place, index in enumerate(given):
        roads[index] = None
        if stretch := shaped.get(place):
            gaps, nearest = originals.query(stretch.vertices[:, XY])
            xy = plane.restore(np.r_[stretch.vertices[:, XY], stretch.overpasses] * pixel_m)
            line = np.where((gaps < UNMOVED * tolerance_px)[:, None], vertices[nearest], xy[: len(gaps)])
            roads[index] = Road(
                LineString(line),
                round(float(widths_m[place]), 1),
                round(float(stretch.points[:, CONFIDENCE].mean()), 3),
                METHOD,
                overpasses=tuple((x, y) for x, y in xy[len(gaps) :].tolist()),
            )
    return roads


def _check_size(drawn: Sequence[np.ndarray], crs: str, pixel_m: float) -> None:
    lengths = [length(points) for points in drawn]
    if sum(lengths) > MAX_POINTS:
        raise InputError(
            f"The lines are {sum(lengths) * pixel_m / 1000:,.0f} km long, and {MAX_POINTS * pixel_m / 1000:,.0f} km "
            "is the most at this tolerance. Check the CRS, or tidy one district at a time."
        )
    if not crs and max(lengths) < 2:
        raise InputError("The layer has no CRS, and its lines are too short to be in metres. Set its CRS.")


def _moved(edge: np.ndarray, path: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """The edge along another path, with as many points, so that each still stands for the same place."""
    shares, steps = np.linspace(0, 1, len(edge)), np.linspace(0, 1, len(path))
    return np.column_stack([*(np.interp(shares, steps, column) for column in (*path.T, confidence)), edge[:, 3]])

"""What the user knows of the ground, and the blocks of the image that it is taught in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
from numpy.random import Generator
from shapely.geometry import LineString, Point, Polygon, box
from shapely.geometry.base import BaseGeometry

from ...errors import InputError
from ...imagery import Grid, Image, Window
from ...network.lines import coordinates, resample

BLOCK_SIZES_PX = (320, 160, 96)  # the largest that cuts the roads into `ENOUGH_BLOCKS`
ENOUGH_BLOCKS = 14
HELD_ONE_IN = 7
HELD_SHARES = (0.08, 0.3)  # of the roads' length
STEP_PX = 8.0
LEAST_ROAD_PX = 500.0
MOST_LINES = 100_000
MOST_POINTS = 400_000  # far more road than a lesson can read


@dataclass(frozen=True)
class Mapped:
    """The user's work, in the image's CRS."""

    roads: Sequence[LineString]
    rejected: Sequence[LineString] = ()  # lines that are no road
    complete: Sequence[Polygon] = ()  # areas in which every road is mapped

    def on(self, image: Image) -> Mapped:
        """Only the lines that lie on the image, cut at its edge."""
        outline = Polygon(image.grid.to_map(coordinates(box(0, 0, image.grid.width, image.grid.height).exterior)))
        roads, rejected = (
            list(islice(_inside(lines, outline), MOST_LINES + 1)) for lines in (self.roads, self.rejected)
        )
        if not self.roads:
            raise InputError("There is no road to learn from. Map some roads first, or choose a layer that has some.")
        if not roads:
            raise InputError(f"No road lies on {image.name}. Check the road layer, and that both have the right CRS.")
        if len(roads) > MOST_LINES:
            raise InputError(f"Over {MOST_LINES:,} roads lie on {image.name}. Filter them to a part of it.")
        areas = [area.buffer(0).intersection(outline) for area in self.complete]
        complete = [part for area in areas for part in getattr(area, "geoms", [area]) if part.area]
        if self.complete and not complete:
            raise InputError(f"The mapped area is not on {image.name}. Check its CRS, or leave it out.")
        return Mapped(roads, rejected, complete)

    def places(self, count: int) -> np.ndarray:
        """Map points spread evenly along the roads."""
        ends = np.cumsum([line.length for line in self.roads])
        along = (np.arange(count) + 0.5) / count * ends[-1]
        found = zip(np.searchsorted(ends, along), along)
        return np.array(
            [self.roads[i].interpolate(at - ends[i] + self.roads[i].length).coords[0][:2] for i, at in found]
        )


class PixelLines:
    """Lines in a grid's pixels, found by window."""

    def __init__(self, lines: Sequence[LineString], grid: Grid) -> None:
        self.lines = [grid.to_pixel(coordinates(line)) for line in lines]
        self._boxes = np.array([(*line.min(axis=0), *line.max(axis=0)) for line in self.lines]).reshape(-1, 4)

    def inside(self, window: Window) -> list[np.ndarray]:
        """The lines' parts in the window, counted from its corner."""
        touches = (self._boxes[:, 2:] >= window.origin) & (self._boxes[:, :2] <= window.origin + window[2:])
        near = [LineString(self.lines[index] - window.origin) for index in np.flatnonzero(touches.all(axis=1))]
        return [coordinates(part) for part in _inside(near, box(0, 0, window.width, window.height))]


@dataclass(frozen=True)
class Plan:
    """Blocks in the order to read them in, so that any first few are a fair sample."""

    blocks: list[Window]
    held: set[Window]  # back, for the proof
    remote: set[Window]  # beside the user's work, with none of it


def plan_blocks(mapped: Mapped, grid: Grid, rng: Generator) -> Plan:
    road, rejected = (_points(lines, grid, rng) for lines in (mapped.roads, mapped.rejected))
    for size in BLOCK_SIZES_PX:
        lengths = _count_by_cell(road, size)
        if len(lengths) >= ENOUGH_BLOCKS:
            break
    if len(road) * STEP_PX < LEAST_ROAD_PX or len(lengths) < 3:
        raise too_few(len(road) * STEP_PX, grid)
    # A fixed lattice, so that what one lesson held back the next holds back too, and the proof stays fair.
    shares = np.bincount([_rank(cell) for cell in lengths], list(lengths.values()), HELD_ONE_IN) / len(road)
    fair = np.flatnonzero((shares >= HELD_SHARES[0]) & (shares <= HELD_SHARES[1]))
    rank = fair[0] if len(fair) else np.where(shares > 0, shares, np.inf).argmin()
    others = {*_count_by_cell(rejected, size), *_count_by_cell(_points_within(mapped.complete, grid, rng), size)}
    beside = {(col + right, row + down) for col, row in lengths for right, down in product((-1, 0, 1), repeat=2)}

    def blocks(cells: set[tuple[int, int]]) -> list[Window]:
        windows = [Window(col * size, row * size, size, size).clipped(grid.window) for col, row in sorted(cells)]
        return [windows[index] for index in rng.permutation(len(windows)) if not windows[index].empty]

    held = blocks({cell for cell in lengths if _rank(cell) == rank})
    taught = blocks({cell for cell in lengths if _rank(cell) != rank})
    bare = blocks(others - set(lengths))[: len(taught) // 2 + 1]
    remote = blocks(beside - others - set(lengths))[: len(taught) // 4]
    turns = {block: index / len(group) for group in (held, taught, bare, remote) for index, block in enumerate(group)}
    return Plan(sorted(turns, key=turns.__getitem__), set(held), set(remote))


def too_few(length_px: float, grid: Grid) -> InputError:
    have, need = (distance_text(px * grid.resolution_m(), grid.has_scale) for px in (length_px, LEAST_ROAD_PX))
    return InputError(
        f"There are too few roads to learn from: {have} where the image has pixels. "
        f"Map at least {need}, in several places, and teach again."
    )


def distance_text(length: float, is_metres: bool) -> str:
    if is_metres and length >= 1000:
        return f"{length / 1000:.1f} km"
    return f"{length:.0f} {'m' if is_metres else 'px'}"


def _rank(cell: tuple[int, int]) -> int:
    return (cell[0] + 3 * cell[1]) % HELD_ONE_IN


def _count_by_cell(points: np.ndarray, size: int) -> Counter[tuple[int, int]]:
    return Counter(zip(*(points // size).astype(int).T.tolist()))


def _points(lines: Sequence[LineString], grid: Grid, rng: Generator) -> np.ndarray:
    """A point for each `STEP_PX` of line, so that their number measures it."""
    found, count = [np.empty((0, 2))], 0
    for index in rng.permutation(len(lines)):
        points = resample(grid.to_pixel(coordinates(lines[index])), STEP_PX)
        found.append((points[1:] + points[:-1]) / 2)
        if (count := count + len(points)) > MOST_POINTS:
            break
    return np.concatenate(found)


def _points_within(areas: Sequence[Polygon], grid: Grid, rng: Generator) -> np.ndarray:
    tries = [(area, rng.uniform(area.bounds[:2], area.bounds[2:], (2000 // len(areas) + 1, 2))) for area in areas]
    return grid.to_pixel(
        np.reshape([xy for area, points in tries for xy in points if area.contains(Point(xy))], (-1, 2))
    )


def _inside(lines: Sequence[LineString], outline: BaseGeometry) -> Iterator[LineString]:
    for line in lines:
        if 0 < line.length < np.inf:
            cut = line if outline.contains(line) else line.intersection(outline)
            yield from (part for part in getattr(cut, "geoms", [cut]) if part.length)

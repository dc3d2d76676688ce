"""The vote of POI links on where the road goes. Sun et al. 2022, section 2.3.3."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...imagery import Image
from ...network.known import KnownRoads
from ...network.lines import unit
from ...network.pois import prepare_on
from ...network.pois.checking import POI_ERROR_M, on_road
from .appearance import Appearance
from .texture import Shape, Texture

BUFFER_M = 5.0  # the paper's radius round a link
ALIGNED = np.cos(np.radians(20))
CELL_PX = 128


def links_on_roads(image: Image, segments: np.ndarray, width_m: float) -> Iterator[bool | None]:
    """Whether each link, given in the image's CRS, follows a dark road; None for one that lies off the image."""
    width_m = max(width_m, 3 * image.grid.resolution_m())
    for segment in segments:
        along = np.linspace(segment[0], segment[1], 9)
        inside = along[image.grid.window.contains(image.grid.to_pixel(along))]
        if not len(inside):
            yield None
            continue
        texture = Texture(image, tuple(inside.mean(axis=0)), width_m)
        sizes = width_m / texture.pixel_m, POI_ERROR_M / texture.pixel_m
        yield on_road(texture.tones, texture.grid.to_pixel(segment), *sizes) is not None


class Guide:
    """Links in the working image's pixels. Each is checked against the image when a window first comes near it."""

    def __init__(self, road: Appearance, pois: np.ndarray) -> None:
        self.road, texture = road, road.texture
        digest = hashlib.sha256(pois.tobytes()).digest()
        network = texture.image.derived(("pois", digest), lambda: prepare_on(pois, texture.grid))
        self._links = texture.grid.to_pixel(network.segments)
        self._low, self._high = self._links.min(axis=1), self._links.max(axis=1)
        self._buffer = max(BUFFER_M / texture.pixel_m, 0.4 * road.shape.width)
        # All the POIs, since thinning merges junctions that are less than a window apart.
        self._junctions = texture.image.derived(("poi tree", digest), lambda: cKDTree(texture.grid.to_pixel(pois)))
        self._junction_reach = POI_ERROR_M / texture.pixel_m + 2 * road.shape.width
        self._checked: dict[int, np.ndarray | None] = {}
        self._cells: dict[tuple[int, int], KnownRoads] = {}

    def votes(self, points: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """1 for each point that lies in the buffer of a checked link and heads along it, and otherwise 0."""
        votes = np.zeros(angles.shape)
        cells = (points // CELL_PX).astype(int) @ (1, 1j)
        for cell in np.unique(cells):
            if links := self._near(int(cell.real), int(cell.imag)):
                here = cells == cell
                gaps, _, ways = links.nearest(points[here])
                votes[here] = (gaps < self._buffer) & (np.abs((ways * unit(angles[here])).sum(axis=-1)) > ALIGNED)
        return votes

    def side_votes(self, points: np.ndarray, angles: np.ndarray, shape: Shape) -> np.ndarray:
        """For the windows that leave the kerb at each point and angle, the share that a link covers."""
        along = shape.width + np.array([0.2, 0.8, 1.4]) * shape.length
        return np.mean([self.votes(points + unit(angles) * gone, angles) for gone in along], axis=0)

    def rules_out(self, stations: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Whether each place on a road lies between two junctions that a checked link joins, so that it has none."""
        between = self.votes(stations, angles) > 0
        if between.any():
            between &= self._junctions.query(stations)[0] > self._junction_reach
        return between

    def _near(self, col: int, row: int) -> KnownRoads:
        if (col, row) not in self._cells:
            margin = self._buffer + 3 * self.road.shape.width
            low = np.array([col, row]) * CELL_PX - margin
            touching = ((self._high >= low) & (self._low <= low + CELL_PX + 2 * margin)).all(axis=1)
            checked = (self._check(int(index)) for index in np.flatnonzero(touching))
            self._cells[col, row] = KnownRoads(link for link in checked if link is not None)
        return self._cells[col, row]

    def _check(self, index: int) -> np.ndarray | None:
        """The link on its road, if that is as dark as the seed's: a side street's link must not draw a freeway off."""
        if index not in self._checked:
            road = self.road
            link = on_road(road.texture.tones, self._links[index], road.shape.width, POI_ERROR_M / road.texture.pixel_m)
            if link is not None:
                means = road.signature(*road.shape.along(link)).mean
                link = link if abs(np.median(means) - road.tone) < road.tolerance else None
            self._checked[index] = link
        return self._checked[index]

"""ATP-ROAD as Sun et al. print it, in section 2.3. Where the paper gives no rule, a comment says what is done."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...imagery.strips import read_strips
from ...network.lines import angle_of, nearest_on_line, project, unit, wrapped
from ...network.pois import prepare_on
from ...network.pois.checking import POI_ERROR_M
from ...network.roadmap import Track
from ..beam import Path
from ..request import Request, Step
from ..stops import Stop
from .guide import BUFFER_M
from .seeding import Start
from .sliding import BEST_BY_MEAN, BEST_BY_TEXTURE, rank_sums
from .survey import JOIN_WIDTHS, Survey, no_road
from .texture import Shape

TURNS = np.radians(sorted(range(-30, 31), key=abs))  # of equal windows the straightest wins
SIDE_TURNS = np.radians(sorted(range(50, 131), key=lambda turn: abs(turn - 90)))
LEAST_LENGTH = 2.0  # in widths
BEST_BY_LINK = 10
SAME_DIRECTION = np.radians(10)  # the paper asks that a link and the darkest window agree, and gives no tolerance
# The paper sets its two thresholds by hand for each area. These are shares of the contrast between the first window
# and the scene's median, chosen on the Los Angeles training scenes and on synthetic ones.
SEGMENTATION_SHARE, DIFFERENCE_SHARE = 0.6, 0.35


class PublishedSurvey(Survey):
    """One window, of a fixed size, slides along each road in the queue."""

    def __init__(self, start: Start, request: Request) -> None:
        super().__init__(start.road.texture, request)
        # The paper has no one-click start, so then the window is the one that the default rules find.
        self.point, self.first_angle, self.shape = start.point, start.angle, start.road.shape
        self.threshold = np.inf
        if len(request.clicks) == 3:
            self._place_window(*self.grid.to_pixel(request.clicks))
        else:
            self._set_thresholds(self.point, self.first_angle)
        self.queue: deque[tuple[np.ndarray, float, float]] = deque()  # the paper's CWIs: point, angle, mean
        self.junctions, self.links = np.empty((0, 2)), np.empty((0, 2), int)
        if self.pois is not None:
            network = prepare_on(self.pois, self.grid)
            self.junctions, self.links = self.grid.to_pixel(network.points), network.links

    def run(self) -> Iterator[Step]:
        if not self.is_one_way and self.is_mapped(self.point, self.first_angle, self.shape.width):
            yield Step(stops=[Stop.MAPPED], progress=1.0)
            return
        line, stops = self.point[None], []
        # The paper starts at the image's edge. Here the window may be anywhere, so it slides both ways.
        for angle in [self.first_angle] if self.is_one_way else [self.first_angle, self.first_angle + np.pi]:
            for path in self.slide(line[::-1], angle, self.mean):
                yield Step(self.roads(Track(path.points, self.shape.width)))
            line = path.points
            stops.append(path.stop)
            if path.stop is Stop.LOOP:
                break
        self._keep(line, *(Stop.FADED, *stops)[-2:])
        while self.queue:
            point, angle, mean = self.queue.popleft()
            if self.mapped.nearest(point + self.shape.length * unit(angle))[0] > self.shape.width:
                for path in self.slide(point[None], angle, mean):
                    yield Step(self.roads(Track(path.points, self.shape.width)))
                self._keep(path.points, Stop.JOINED, path.stop)
        yield Step(self.roads(), stops if self.mapped.tracks else no_road(self.texture.image), self.warnings, 1.0)

    def slide(self, line: np.ndarray, angle: float, mean: float) -> Iterator[Path]:
        """Carry a line on by half a window at a time (section 2.3.4). The last path is the road."""
        shape, first = self.shape, len(line)
        while (chosen := self.next_window(line[-1], angle, mean)) is not None:
            angle, mean = chosen
            point = line[-1] + shape.step * unit(angle)
            if not self.allows(point[None])[0]:
                end, stop = self.last_allowed(line[-1], point)
                yield Path(np.vstack([line, end]), stop)
                return
            reach = max(JOIN_WIDTHS * shape.width, shape.step / 2)
            if len(line) > first + 1 and self.mapped.nearest(point)[0] < reach:
                yield Path(np.vstack([line, point]), Stop.JOINED)
                return
            if len(line) > 4 and (met := nearest_on_line(line[:-3], point))[0] < reach:
                yield Path(np.vstack([line, line[met[1]]]), Stop.LOOP)
                return
            line = np.vstack([line, point])
            if self.request.branches:
                self.queue += self.side_roads(point, angle, mean)
            if len(line) % 6 == 0:
                yield Path(line, Stop.FADED)
        yield Path(line, Stop.FADED)  # the paper's roads never end in the open; here they do if no window passes

    def next_window(self, point: np.ndarray, angle: float, mean: float) -> tuple[float, float] | None:
        """The direction and the mean of the window at a point, after one that had this angle and mean."""
        windows = self.signature(point, angle + TURNS)
        two_steps_on = self.signature(point + self.shape.step * unit(angle), np.array([angle]))
        if self.passes(two_steps_on, mean)[0]:
            return angle, windows[0, 0] if self.passes(windows, mean)[0] else mean
        best = best_window(windows, mean, self.passes(windows, mean))
        return None if best is None else (angle + TURNS[best], windows[0, best])

    def side_roads(self, point: np.ndarray, angle: float, mean: float) -> Iterator[tuple[np.ndarray, float, float]]:
        """The best way out on each side (section 2.3.3): at a POI that the window has reached, or with none, here."""
        targets = self.junctions[:0]
        if self.pois is not None:
            back = point - self.shape.step * unit(angle)
            gaps, shares = project(self.junctions, back, point)
            reached = np.flatnonzero((gaps < POI_ERROR_M / self.resolution_m + self.shape.width / 2) & (shares % 1 > 0))
            if not len(reached):
                return
            index = reached[0]
            point = back + shares[index] * (point - back)
            links = self.links[(self.links == index).any(axis=1)]
            targets = self.junctions[links[links != index]]
        for angles in (angle + SIDE_TURNS, angle - SIDE_TURNS):
            present, onward = (self.signature(point + gone * unit(angles), angles) for gone in (0, self.shape.step))
            windows, passing = (present + onward) / 2, self.passes(present, mean) & self.passes(onward, present[0])
            choices = self.linked_directions(point, angle, angles, windows[0], targets)
            if (best := best_window(windows[:, choices], mean, passing[choices])) is not None:
                yield point, angles[choices[best]], present[0, choices[best]]

    def linked_directions(
        self, point: np.ndarray, road_angle: float, angles: np.ndarray, means: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """The ten directions whose windows hold most of a correct link to one of `targets`; with none, all."""
        for target in targets:
            way = angle_of(target - point)
            crosses = abs(np.sin(way - road_angle)) >= np.sin(SIDE_TURNS.min())
            if crosses and abs(wrapped(way - angles[means.argmin()])) < SAME_DIRECTION:
                across, along = self._lattice()
                ahead, right = (unit(angles + turn)[:, None, None] for turn in (0, np.pi / 2))
                pixels = ahead * along[:, None] + right * across[:, None, None]
                counts = (project(point + pixels, point, target)[0] < BUFFER_M / self.resolution_m).sum(axis=(1, 2))
                return np.sort(np.lexsort((np.abs(wrapped(angles - way)), -counts))[:BEST_BY_LINK])
        return np.arange(len(angles))

    def signature(self, bases: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Rows M, V and S of equation 10, over every pixel with data. S is a share; all are NaN with no data."""
        points = np.broadcast_to(bases, (len(angles), 2))
        grey = read_strips(self.texture.image.grey, points, angles, *self._lattice()).reshape(-1, len(angles))
        counts = np.isfinite(grey).sum(axis=0)
        counts = np.where(counts, counts, np.nan)
        means = np.nansum(grey, axis=0) / counts
        return np.array(
            [means, np.nansum((grey - means) ** 2, axis=0) / counts, (grey > self.threshold).sum(0) / counts]
        )

    def passes(self, windows: np.ndarray, mean: np.ndarray | float) -> np.ndarray:
        """Whether each window keeps to the binary image's black, and its difference of means to the threshold."""
        return (windows[2] < 0.5) & (np.abs(windows[0] - mean) < self.max_difference)

    def _place_window(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
        """The rectangle on BC that reaches A (equations 3 to 8), turned about B to the road's direction."""
        square = angle_of(c - b) + np.pi / 2
        reach = float((a - b) @ unit(square))
        width = self.width_px or float(np.hypot(*(c - b)))
        self.shape = Shape(width, max(abs(reach), LEAST_LENGTH * width))
        angles = square + np.pi * (reach < 0) + TURNS
        bases = b + unit(angle_of(c - b) + TURNS) * np.hypot(*(c - b)) / 2
        darkest = np.nan_to_num(self.signature(bases, angles)[0], nan=np.inf).argmin()
        self._set_thresholds(bases[darkest], angles[darkest])
        best = rank_sums(self.signature(bases, angles)).argmin()
        self.point, self.first_angle = bases[best], angles[best]
        if not self.allows(self.point[None])[0]:
            self.point = self.click

    def _set_thresholds(self, point: np.ndarray, angle: float) -> None:
        self.mean = float(self.signature(point, np.array([angle]))[0, 0])
        contrast = self.texture.median_and_spread[0] - self.mean
        self.threshold, self.max_difference = self.mean + SEGMENTATION_SHARE * contrast, DIFFERENCE_SHARE * contrast

    def _lattice(self) -> tuple[np.ndarray, np.ndarray]:
        """A window's pixels, as offsets across and along from the middle of its base."""
        width, length = max(round(self.shape.width), 1), round(self.shape.length)
        return np.arange(width) - (width - 1) / 2, np.linspace(0.5, length - 0.5, min(length, 10 * width))

    def _keep(self, line: np.ndarray, first: Stop, last: Stop) -> None:
        if len(line) > 2:
            for stop in (first, last):
                line = self.mapped.joined(line[::-1], self.shape.width) if stop is Stop.JOINED else line[::-1]
            self.mapped.add(Track(line, self.shape.width))


def best_window(windows: np.ndarray, mean: float, passing: np.ndarray) -> int | None:
    """Of the ten best by texture, the five nearest in mean; of those that pass, the first, which turns least."""
    best = rank_sums(windows).argsort(kind="stable")[:BEST_BY_TEXTURE]
    best = best[np.abs(windows[0, best] - mean).argsort(kind="stable")[:BEST_BY_MEAN]]
    return int(best[passing[best]].min()) if passing[best].any() else None

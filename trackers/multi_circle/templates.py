"""Circular templates, and the memory of the road that they are matched against.

A template is a circle on the road with a strip of verge either side, sampled in the road's own frame, so that its
pixels correspond from one step to the next however the road turns.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...network.lines import unit
from .surface import CHROMA, Surface

# In road widths: verge, kerb, the circle, kerb, verge.
ACROSS = np.array([-1.3, -1.0, -0.75, -0.5, -0.3, -0.15, 0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.3])
ALONG = np.linspace(-0.5, 0.5, 6)
LEFT, CIRCLE, RIGHT = slice(0, 3), slice(4, 9), slice(10, 13)
_INSIDE = (ACROSS[CIRCLE, None] ** 2 + ALONG**2 <= 0.53**2).astype(np.float32)
DISC = (_INSIDE / _INSIDE.sum()).ravel()
SHORTEST_PX = 10.0  # the circle of a narrow road holds too few pixels, so it is drawn out along the road
RECENT = 5  # templates in the paper's set A
GROUND_PX = 32.0
FAINTEST_COLOUR = 0.01  # under this, the bands are copies of one
LASTING = 40  # templates over which the road's overall look is averaged


@dataclass(frozen=True)
class Pose:
    """A place on a road, in pixels."""

    colrow: np.ndarray
    heading: float  # radians from the columns' axis towards the rows'
    width_px: float
    clear_px: float = 20.0  # how far either way the road is taken to look as it does here

    def reversed(self) -> Pose:
        return replace(self, heading=self.heading + np.pi)

    def along(self, distances: np.ndarray) -> np.ndarray:
        """Points straight ahead, or behind where negative."""
        return self.colrow + distances[:, None] * unit(self.heading)


def template_length(width_px: float) -> float:
    return max(width_px, SHORTEST_PX)


def cut_templates(surface: Surface, colrow: np.ndarray, headings: np.ndarray, width_px: float) -> np.ndarray:
    """The templates at n poses, as (channel, across, along, n)."""
    return surface.sample(colrow, headings, ACROSS * width_px, ALONG * template_length(width_px))


def in_circle(values: np.ndarray) -> np.ndarray:
    """The mean over the circle of (..., across, along, n) values."""
    return DISC @ values[..., CIRCLE, :, :].reshape(*values.shape[:-3], len(DISC), -1)


class Memory:
    """The reference: cross-sections, as (channel, across), of the last five templates and of the road as a whole."""

    def __init__(self, surface: Surface, start: Pose) -> None:
        """It starts from a median along the road, since the click itself may be on a car or in a shadow."""
        points = start.along(np.linspace(-1, 1, RECENT) * start.clear_px)
        templates = cut_templates(surface, points, np.full(RECENT, start.heading), start.width_px)
        self.recent = self.lasting = np.median(templates.reshape(4, len(ACROSS), -1), axis=2)
        self._sections = deque([self.recent] * RECENT, RECENT)
        self._count = RECENT
        self._surface = surface
        self.look_around(start)
        self.has_colour = bool(np.abs(self.ground[CHROMA]).max() > FAINTEST_COLOUR)

    def look_around(self, pose: Pose) -> None:
        """Sample the ground either side of the road, as (channel, n)."""
        beside = 0.75 * pose.width_px + np.linspace(0, GROUND_PX / 2, 5)
        along = np.linspace(-GROUND_PX, GROUND_PX, 17)
        ground = self._surface.sample(pose.colrow[None], np.array([pose.heading]), np.r_[-beside, beside], along)
        self.ground = ground.reshape(4, -1)

    def remember(self, section: np.ndarray) -> None:
        self._sections.append(section)
        self._count = min(self._count + 1, LASTING)
        self.recent = sum(self._sections) / RECENT
        self.lasting = self.lasting + (section - self.lasting) / self._count

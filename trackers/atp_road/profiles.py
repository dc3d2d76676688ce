"""Profile matching, for a road that is no dark band: one between walls or trees, with a median, or in a dark plain.

Such a road still looks the same all along. So its profile, the tones across it and its verges, is taken in the user's
window, and each later window is compared with that. The numbers were tuned on the tuning tiles of sar-pairs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...imagery.strips import read_strips
from ...network.lines import angle_of, unit
from .texture import Shape, Texture

VERGE_PX, SHORTEST_PX = 7.0, 22.0  # a window is longer than a dark road's, since more speckle must be averaged away
LANES, STATIONS = 19, np.linspace(-0.15, 0.85, 12)  # across a window; along it, in lengths
COARSEST_M = 5.0  # in Sentinel-1 every street has a profile, and matching them made the digitizer's work harder
CLICK_ERROR_PX = 1.3
# A window's score: its correlation with the profile, the share of its edges that run along it, how far the road lies
# below both verges, how much brighter than the profile's it is, and the logarithm of its variance.
CORRELATION, COHERENCE, DEPTH, BRIGHTNESS, ROUGHNESS = 2.5, 5.0, 1.2, -1.4, -0.6
DEPTHS = -0.3, 1.2  # so that a bright median does not rule a road out, nor a canal outbid it
MAX_BRIGHTNESS = 1.0  # an overpass or layover says no more than this
DOUBT = 3.2  # the score of a window that is as likely off the road as on it
LEAST_SCORE = 2.0  # of a path from the user's window; speckle alone stays under it
ONWARD_SCORE = 2.5  # of one that goes on past a mapped road


@dataclass(frozen=True, eq=False)
class Profile:
    texture: Texture
    shape: Shape
    tones: np.ndarray  # (LANES, 1)

    @classmethod
    def in_window(
        cls, texture: Texture, width: float, base: np.ndarray, ahead: np.ndarray
    ) -> tuple[Profile, np.ndarray, float]:
        """The profile in the user's window, and its middle and angle once the hand's errors are taken out."""
        blank = cls(texture, Shape(width, max(SHORTEST_PX, 2 * width)), np.zeros((LANES, 1), np.float32))
        angle, turn_error = angle_of(ahead - base), max(CLICK_ERROR_PX / np.hypot(*(ahead - base)), 0.04)
        turns, shifts = (values.ravel() for values in np.meshgrid(np.linspace(-2.5, 2.5, 21), np.arange(-2, 3)))
        points, angles = (base + ahead) / 2 + shifts[:, None] * unit(angle + np.pi / 2), angle + turns * turn_error
        sections, scores = blank._measure(points, angles, np.linspace(-1, 1, 24))
        best = (scores - (turns**2 + shifts**2) / 4).argmax()
        return replace(blank, tones=sections[:, [best]]), points[best], float(angles[best])

    def gain_at(self, bases: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """The evidence of n windows: about 1 on the road, 0 in doubt, and -1 off it."""
        sections, scores = self._measure(bases, angles, STATIONS)
        own, other = sections - sections.mean(axis=0), self.tones - self.tones.mean()
        correlation = (own * other).sum(axis=0) / np.sqrt(((own**2).sum(axis=0) + 0.05) * ((other**2).sum() + 0.05))
        brightness = np.clip((sections - self.tones)[self._lanes()[1]].mean(axis=0), 0, MAX_BRIGHTNESS)
        gain = scores + CORRELATION * correlation + BRIGHTNESS * brightness - DOUBT
        return np.maximum(np.minimum(gain, 0.75 + 0.25 * gain), -1.5)

    def _lanes(self) -> tuple[np.ndarray, slice]:
        """The offsets across a window, and which of them are on the road."""
        across = np.linspace(-1, 1, LANES) * (VERGE_PX + self.shape.width / 2)
        verge = int((across < -max(0.4 * self.shape.width, 1.6)).sum())
        return across, slice(verge, LANES - verge)

    def _measure(self, bases: np.ndarray, angles: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each window's profile, as (LANES, n), and the part of its score that holds for any road."""
        (across, road), (median, spread) = self._lanes(), self.texture.median_and_spread
        tones = (read_strips(self.texture.sharp, bases, angles, across, stations * self.shape.length) - median) / spread
        valid = np.isfinite(tones)
        counts = valid.sum(axis=1, dtype=np.float32)
        sections = np.where(counts > 0, np.where(valid, tones, 0).sum(axis=1) / np.maximum(counts, 1), self.tones)
        tones = np.where(valid, tones, sections[:, None])
        edges = (np.diff(tones, axis=0) ** 2).sum(axis=0).mean(axis=0)
        coherence = (np.diff(sections, axis=0) ** 2).sum(axis=0) / (edges + 1e-3)
        verges = np.minimum(sections[: road.start].max(axis=0), sections[road.stop :].max(axis=0))
        depth = np.clip(verges - sections[road].mean(axis=0), *DEPTHS)
        seen = counts.mean(axis=0) / len(stations)  # what nodata hides would pass for smooth and straight
        variance = ((tones - sections[:, None])[road] ** 2).mean(axis=(0, 1)) / np.maximum(seen, 0.01)
        return sections, seen * (COHERENCE * coherence + ROUGHNESS * np.log(variance + 0.02)) + DEPTH * depth

"""The adaptive width model: a road's width and centre from its two edges."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...imagery.strips import edge_offsets
from ...network.lines import unit
from .surface import SMOOTH, Surface
from .templates import Pose

NARROWEST_PX = 2.0
APART_PX = 5.0  # from P1 to P2 and P3
SEARCH = np.linspace(-1.0, 1.0, 33)  # in road widths
EXPECTED = np.exp(-0.5 * ((np.abs(SEARCH[1:-1]) - 0.5) / 0.22) ** 2)[:, None] * (np.abs(SEARCH[1:-1]) > 0.15)[:, None]


def centred(surface: Surface, pose: Pose) -> Pose:
    """The pose midway between the edges, measured at it and 5 px either way (equation 1).

    The edges are line segments where those agree with the expected width, and else the steepest change of colour.
    """
    points = pose.along(np.array([-APART_PX, 0, APART_PX]))
    sides = surface.edges_round(points, pose.width_px).either_side(pose.heading)
    steepest = kerbs(surface, points, np.full(3, pose.heading), pose.width_px)[0]
    left, right = np.where(np.abs(sides - steepest) < 0.2 * pose.width_px, sides, steepest).mean(axis=0)
    centre = pose.colrow + (left + right) / 2 * unit(pose.heading + np.pi / 2)
    return replace(pose, colrow=centre, width_px=max(float(right - left), NARROWEST_PX))


def kerbs(surface: Surface, colrow: np.ndarray, headings: np.ndarray, width_px: float) -> tuple[np.ndarray, np.ndarray]:
    """At n poses: the (n, 2) offsets of the left and right edge, and how steep the fainter of the two is."""
    samples = surface.sample(colrow, headings, SEARCH * width_px, np.linspace(-APART_PX, APART_PX, 7))
    sections = np.delete(samples, SMOOTH, axis=0).mean(axis=2)
    steepness = np.linalg.norm(sections[:, 2:] - sections[:, :-2], axis=0) * EXPECTED
    offsets, peaks = edge_offsets(steepness + 1e-9 * EXPECTED, SEARCH[1:-1] * width_px, peak_share=0.7)
    return offsets.T, peaks.min(axis=0)

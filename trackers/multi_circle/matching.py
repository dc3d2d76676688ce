"""How well a matching circle continues the road: geometric, texture and grey-level measures in one score.

The paper scales each measure between the worst and the best of seven circles, so one of them always wins, even off
the road. Here the measures are absolute, and their weighted sum is the log-odds that a circle is on the road.
"""

from __future__ import annotations

import numpy as np

from .surface import CHROMA, COLOUR, GREY, SMOOTH
from .templates import CIRCLE, LEFT, RIGHT, Memory, in_circle

GREY_LEVEL = 1 / 16  # the paper's g
NOISE = 0.015  # tone differences under this are a sensor's or a JPEG's

# Logistic regressions on the training scenes (scripts/fit_multi_circle.py): the weights for (colour, one band).
WEIGHTS = {
    "constant": (-0.29, -0.47),
    "geometric": (2.26, 2.54),
    "variance": (-0.21, -0.16),
    "correlation": (0.65, 0.52),
    "lasting_correlation": (0.57, 0.45),
    "roughness": (-1.01, -1.35),
    "verge_roughness": (0.42, 0.56),
    "kerb_steepness": (0.27, 0.67),
    "grey_mean": (-0.02, -0.10),
    "grey_centre": (-0.14, -0.22),
    "lasting_grey": (-0.20, -0.16),
    "hue": (-0.45, 0.00),
    "lasting_hue": (-0.47, 0.00),
    "saturation": (-0.27, 0.00),
    "unlike_verge": (0.08, 0.06),
    "ridge": (0.42, -0.04),
    "contrast": (-0.08, -0.16),
    "commonness": (-0.86, -0.57),
}
_WEIGHTS = np.array(list(WEIGHTS.values()), np.float32).T


def match(templates: np.ndarray, geometric: np.ndarray, memory: Memory) -> np.ndarray:
    """The log-odds that each of n templates lies on the remembered road (the paper's combined measure C)."""
    return _WEIGHTS[0 if memory.has_colour else 1] @ measures(templates, geometric, memory)


def measures(templates: np.ndarray, geometric: np.ndarray, memory: Memory) -> np.ndarray:
    """One row for each of `WEIGHTS`, one column for each template."""
    sections = templates.sum(axis=2) / templates.shape[2]
    circles = in_circle(templates)
    rows = {
        "constant": 1.0,
        "geometric": geometric,
        **texture_measures(templates, circles, sections, memory),
        **grey_level_measures(circles, sections, memory),
        **verge_measures(circles, sections, memory),
    }
    table = np.empty((len(WEIGHTS), len(geometric)), np.float32)
    for row, name in zip(table, WEIGHTS):
        row[:] = rows[name]
    return table


def texture_measures(
    templates: np.ndarray, circles: np.ndarray, sections: np.ndarray, memory: Memory
) -> dict[str, np.ndarray]:
    """Variance in the circle (equation 3), correlation with the reference (5), and smoothness along the road."""
    grey = templates[GREY]
    rough = np.abs(grey[:, 1:] - grey[:, :-1]).sum(axis=1) / (grey.shape[1] - 1)
    return {
        "variance": _excess(in_circle((templates[SMOOTH] - circles[SMOOTH]) ** 2), GREY_LEVEL),
        "correlation": correlation(sections[COLOUR], memory.recent[COLOUR]),
        "lasting_correlation": correlation(sections[COLOUR], memory.lasting[COLOUR]),
        "roughness": np.log1p(_mean(rough[CIRCLE]) / NOISE),
        "verge_roughness": np.log1p((_mean(rough[LEFT]) + _mean(rough[RIGHT])) / (2 * NOISE)),
        "kerb_steepness": np.log1p(_mean(np.abs(sections[GREY, 3:-2] - sections[GREY, 2:-3])) / NOISE),
    }


def grey_level_measures(circles: np.ndarray, sections: np.ndarray, memory: Memory) -> dict[str, np.ndarray]:
    """The circle's mean and its centre against the last five (equations 9 and 10), and the same for colour."""
    middle = sections.shape[1] // 2
    recent, lasting = (circles - _mean(section.T[CIRCLE])[:, None] for section in (memory.recent, memory.lasting))
    return {
        "grey_mean": _excess(recent[SMOOTH] ** 2, GREY_LEVEL),
        "grey_centre": _excess((sections[SMOOTH, middle] - memory.recent[SMOOTH, middle]) ** 2, GREY_LEVEL),
        "lasting_grey": _excess(lasting[SMOOTH] ** 2, GREY_LEVEL),
        "saturation": _excess((circles[CHROMA] ** 2).sum(axis=0), GREY_LEVEL),
        "hue": _excess((recent[CHROMA] ** 2).sum(axis=0), 2 * NOISE),
        "lasting_hue": _excess((lasting[CHROMA] ** 2).sum(axis=0), 2 * NOISE),
    }


def verge_measures(circles: np.ndarray, sections: np.ndarray, memory: Memory) -> dict[str, np.ndarray]:
    """Whether the road stands out from both verges. Its own contrast sets the sign, so it may be bright or dark."""
    lasting = memory.lasting[COLOUR].T
    surface = _mean(lasting[CIRCLE])
    unlike = _excess(((sections[COLOUR] - surface[:, None, None]) ** 2).sum(axis=0), GREY_LEVEL)
    left, right = _mean(unlike[LEFT]), _mean(unlike[RIGHT])
    contrast = surface - (_mean(lasting[LEFT]) + _mean(lasting[RIGHT])) / 2
    relief = np.einsum(
        "c,can->an", contrast / (contrast @ contrast + GREY_LEVEL**2), circles[COLOUR, None] - sections[COLOUR]
    )
    return {
        "unlike_verge": np.minimum(left, right),
        "ridge": np.tanh(np.minimum(_mean(relief[LEFT]), _mean(relief[RIGHT]))),
        # A reference that looks like its surroundings matches anything: these two say how much a match is worth.
        "contrast": _excess(min(((surface - _mean(lasting[side])) ** 2).sum() for side in (LEFT, RIGHT)), GREY_LEVEL),
        "commonness": np.log(
            0.02 + np.exp(-((memory.ground[COLOUR].T - surface) ** 2).sum(axis=1) / (2 * GREY_LEVEL) ** 2).mean()
        ),
    }


def correlation(sections: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of (channel, across, n) with (channel, across). A flat patch, where the usual formula is 0 / 0, gives 0."""
    own = (sections - sections.sum(axis=1, keepdims=True) / sections.shape[1]).reshape(reference.size, -1)
    other = (reference - _mean(reference.T)[:, None]).ravel()
    floor = reference.shape[1] * NOISE**2
    return other @ own / np.sqrt(((own**2).sum(axis=0) + floor) * (other @ other + floor))


def _excess(squared: np.ndarray, tolerance: float) -> np.ndarray:
    """Near 0 within the tolerance, and growing slowly past it, so that one car does not outvote the rest."""
    return np.log1p(squared / tolerance**2)


def _mean(rows: np.ndarray) -> np.ndarray:
    return rows.sum(axis=0) / len(rows)  # on arrays this small, several times quicker than `mean`

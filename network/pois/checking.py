"""Links checked against the image: a road is darker than what lies beside it. Sun et al. 2022, section 2.3.3."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

POI_ERROR_M = 10.0  # how far the paper trusts a POI
FAN = np.radians([0, -10, 10, -20, 20, -30, 30, -45, 45])
FAN_WIDTHS = 10.0  # the length of the window that is turned at each end
LEAST_CONTRAST = 0.4  # in standard deviations of the scene's tones
LEAST_SHARE = 0.6  # of the link that must show a road; trees and overpasses may hide the rest


def on_road(
    tones: Callable[[np.ndarray], np.ndarray], ends: np.ndarray, width: float, error: float
) -> np.ndarray | None:
    """A link moved on to the road that it follows, or None if it follows none. All lengths are in pixels.

    `tones` gives the image at points, in standard deviations from its median. Each end may move sideways by `error`,
    as the paper's POIs were moved by hand to the centres of their junctions.
    """
    span = float(np.hypot(*(ends[1] - ends[0])))
    if span < 2 * width:
        return None
    across = (ends[1] - ends[0])[::-1] * (1, -1) / span
    shares = np.linspace(0, 1, 4 * int(np.clip(span / (2.5 * width), 2, 40)))[:, None]
    spacing = width / 4
    reach = int(np.clip(np.ceil(error / spacing), 2, 12))
    offsets = np.arange(-reach - 5, reach + 6)
    # The link straightened: (along, across). Every line with moved ends is a slanted cut through it.
    band = tones((ends[0] + shares * (ends[1] - ends[0]))[:, None] + offsets[:, None] * spacing * across)
    inside = np.isfinite(band[:, reach + 5])
    if inside.sum() < 8:
        return None
    band, shares = np.minimum(np.nan_to_num(band[inside]), 0.5), shares[inside]
    lanes = (band[:, :-2] + band[:, 1:-1] + band[:, 2:]) / 3
    moves = np.stack(np.meshgrid(*[np.arange(-reach, reach + 1)] * 2), axis=-1).reshape(-1, 2)
    cuts = np.round(moves[:, :1] * (1 - shares.T) + moves[:, 1:] * shares.T).astype(int) + reach + 4
    rows = np.arange(len(lanes))
    best = int(lanes[rows, cuts].mean(axis=1).argmin())
    middle, left, right = (
        lanes[rows, cuts[best] + side][: len(rows) // 4 * 4].reshape(-1, 4).mean(axis=1) for side in (0, -4, 4)
    )
    if np.mean(np.minimum(left, right) - middle > LEAST_CONTRAST) < LEAST_SHARE:
        return None
    ends = ends + moves[best][:, None] * spacing * across
    return ends if _is_darkest_way(tones, ends, width) or _is_darkest_way(tones, ends[::-1], width) else None


def _is_darkest_way(tones: Callable[[np.ndarray], np.ndarray], ends: np.ndarray, width: float) -> bool:
    """The paper's test: of all windows that leave the first end, the darkest lies along the link."""
    way = complex(*(ends[1] - ends[0]))
    along = np.linspace(width / 2, min(abs(way), FAN_WIDTHS * width), 24)
    points = complex(*ends[0]) + (way / abs(way) * np.exp(1j * FAN))[:, None] * along
    means = np.minimum(np.nan_to_num(tones(np.stack([points.real, points.imag], axis=-1))), 0.5).mean(axis=1)
    return bool(means.argmin() == 0 and means[0] < 0)

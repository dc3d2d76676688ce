"""The road under a point, looked up in the candidates: the nearest edge, and those that go straight on from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...imagery import Window
from ...network.graph import CONFIDENCE, XY, heading, joined
from .candidates import MAPPED_PX, SEAM_PX, Candidates, is_on_seam

# A candidate so near a click, and so probable there, is the clicked road. Any other is sought in the image.
CLICK_PX, CLEAR_PROBABILITY = 3.5, 0.5
FOLLOW_PROBABILITY = 0.27  # at which the clicked road neither gains nor loses
MAX_DROP = 6.0  # in pixels times probability: the walk ends this far below its best
ONWARD_COSINE = 0.8  # a road goes on through a junction if it turns less than this
SHORT_PX = 12  # the direction of a shorter edge says little


def edge_at(candidates: Candidates, colrow: np.ndarray, radius_px: float) -> tuple[int, int] | None:
    """The nearest loaded edge that is clearly a road round the point, and its nearest point."""
    offers = []
    for index in candidates.inside(Window.around(colrow, radius_px)):
        points = candidates.edges[index].points
        gaps = np.hypot(*(points[:, XY] - colrow).T)
        at = int(gaps.argmin())
        near = points[max(at - SHORT_PX, 0) : at + SHORT_PX]
        if gaps[at] <= radius_px and near[:, CONFIDENCE].mean() >= CLEAR_PROBABILITY:
            offers.append((gaps[at], index, at))
    return min(offers)[1:] if offers else None


def walk(
    candidates: Candidates, road: dict[int, np.ndarray], load: Callable[[Window], Iterable[None] | None]
) -> Iterator[np.ndarray]:
    """Add the edges that go on from the one in `road`, which holds points by index.

    It yields the line so far whenever `load` yields, and the whole line at the end.
    """
    ((first, line),) = road.items()
    for node in candidates.edges[first].ends:
        line, drop = line[::-1], 0.0
        doubtful: dict[int, np.ndarray] = {}
        while drop < MAX_DROP:
            if is_on_seam(node):
                yield from (line for _ in load(Window.around(np.array(node), SEAM_PX)) or ())
            way, offers = -heading(joined([line[-2 * SHORT_PX :], *doubtful.values()])[::-1], span=2 * SHORT_PX), []
            others = set(candidates.at(node)) - road.keys() - doubtful.keys()
            for index in others:
                edge = candidates.edges[index]
                is_forward = edge.ends[0] == node
                points = edge.points if is_forward else edge.points[::-1]
                cosine = way @ heading(points, span=2 * SHORT_PX)
                if cosine > ONWARD_COSINE or (len(points) < SHORT_PX and cosine > 0) or len(others) == 1:
                    offers.append((cosine, index, points, edge.ends[is_forward]))
            if not offers:
                break
            _, index, points, node = max(offers, key=lambda offer: offer[:2])
            if candidates.edges[index].mapped_px >= MAPPED_PX:
                break
            doubtful[index] = points
            drop -= candidates.edges[index].total - FOLLOW_PROBABILITY * len(points)
            if drop <= 0:
                road.update(doubtful)
                line, drop, doubtful = joined([line, *doubtful.values()]), 0.0, {}
    yield line

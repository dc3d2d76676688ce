"""From the panel's settings and the state of the map to what a tracker is asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsRasterLayer

from ...editing.line import Box, Line, box_around
from ...errors import InputError
from ...layers.frame import outline
from ...resources import tr
from ...trackers import Request
from ..state.settings import DISTANCE, THIS_ROAD, VIEW
from ..workbench import Workbench

# One click maps no further than this, in metres or in pixels if those are larger. Roads are known that far.
RANGE_UNITS = 5000


def prepare_request(
    bench: Workbench, clicks: Sequence[np.ndarray], heading: np.ndarray | None = None, but: Line | None = None
) -> Callable[[], Request]:
    """Read the map now. The function that is returned converts its roads, and is meant for the worker.

    Points are in the frame. `but` is a line that the tracker should not know of.
    """
    place, settings = bench.place(), bench.settings
    frame, centre = place.frame, clicks[0]
    area = _overlap(box_around(centre, RANGE_UNITS * frame.unit), place.extent)
    stored = place.target.features(box_around(area, 50 * frame.unit))
    bench.pardon()
    drafts, rejected = list(bench.preview.lines), list(bench.rejected)
    is_auto = settings.tracker == "auto"
    if is_auto and settings.reach == VIEW and len(clicks) == 1:
        view = bench.on_canvas.to_frame([(p.x(), p.y()) for p in bench.canvas.mapSettings().visiblePolygon()])
        area = _overlap(area, box_around(view, 0))
    request = Request(
        clicks=[(x, y) for x, y in frame.to_image(clicks).tolist()],
        branches=settings.reach != THIS_ROAD if is_auto else settings.branches,
        reach_m=settings.distance_m if is_auto and settings.reach == DISTANCE and len(clicks) == 1 else None,
        bounds=None if area == place.extent else box_around(frame.to_image(outline(area)), 0),
        heading=None if heading is None else tuple(frame.to_image(heading).tolist()),
        width_m=settings.width_m or None,
        eagerness=settings.eagerness / 100,
        model=_model(bench),
    )

    def finish() -> Request:
        lines = [*(line for feature in stored for line in feature.lines), *drafts]
        known = [frame.shape(line) for line in lines if line is not but]
        return replace(request, known=known, rejected=[frame.shape(line) for line in rejected])

    return finish


def _model(bench: Workbench) -> str | None:
    layer = bench.layer(bench.settings.probability, QgsRasterLayer)
    if layer is not None and bench.settings.probability == bench.settings.image:
        raise InputError(tr("The image is also chosen as the road probability. Clear Probability under More settings."))
    return str(layer.source()) if layer is not None else bench.settings.model or None


def _overlap(box: Box, other: Box | None) -> Box:
    """The part of a box inside another; all of it if they are apart, for the tracker to explain."""
    if other is None:
        return box
    left, bottom, right, top = (
        max(box[0], other[0]),
        max(box[1], other[1]),
        min(box[2], other[2]),
        min(box[3], other[3]),
    )
    return (left, bottom, right, top) if left < right and bottom < top else box

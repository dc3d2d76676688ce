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
from ..state.project import find_layer
from ..state.settings import DISTANCE, THIS_ROAD, VIEW, DockSettings
from ..workbench import Workbench

# One click maps no further than this, in metres or in pixels if those are larger. Roads are known that far.
RANGE_UNITS = 5000


def prepare_request(
    bench: Workbench, clicks: Sequence[np.ndarray], heading: np.ndarray | None = None, but: Line | None = None
) -> Callable[[], Request]:
    """Read the map now. The function that is returned converts its roads, and is meant for the worker.

    Points are in the frame. `but` is a line that the tracker should not know of.
    """
    workspace, settings = bench.workspace, bench.workspace.settings
    frame, target, extent = workspace.area.frame, workspace.area.target, workspace.area.extent
    area = _overlap(box_around(clicks[0], RANGE_UNITS * frame.unit), extent)
    stored = target.features(box_around(area, 50 * frame.unit))
    bench.drafts.forget_restored_cuts(bench.editor.sheet())
    drafts, rejected = list(bench.drafts.preview.lines), list(bench.drafts.rejected)
    reach = settings.reach if settings.has_reach and len(clicks) == 1 else None
    if reach == VIEW:
        area = _overlap(area, workspace.view_box())
    request = Request(
        clicks=[(x, y) for x, y in frame.to_image(clicks).tolist()],
        branches=settings.reach != THIS_ROAD if settings.has_reach else settings.branches,
        reach_m=settings.distance_m if reach == DISTANCE else None,
        bounds=None if area == extent else box_around(frame.to_image(outline(area)), 0),
        heading=None if heading is None else tuple(frame.to_image(heading).tolist()),
        width_m=settings.width_m or None,
        eagerness=settings.eagerness / 100,
        model=_model(settings),
        second_image=workspace.second_image(),
        tolerance_m=settings.tolerance_m or None,
    )

    def finish() -> Request:
        lines = [*(line for feature in stored for line in feature.lines), *drafts]
        known = [frame.shape(line) for line in lines if line is not but]
        return replace(request, known=known, rejected=[frame.shape(line) for line in rejected])

    return finish


def view_request(bench: Workbench) -> Callable[[], Request]:
    """What a click in the middle of the view would ask, with the view as its reach."""
    area = bench.workspace.area
    seen = _overlap(bench.workspace.view_box(), area.extent)
    centre = np.reshape(seen, (2, 2)).mean(axis=0)
    area.check_on_image(centre)
    request, bounds = prepare_request(bench, [centre]), box_around(area.frame.to_image(outline(seen)), 0)
    return lambda: replace(request(), bounds=bounds, reach_m=None)


def _model(settings: DockSettings) -> str | None:
    layer = find_layer(settings.probability, QgsRasterLayer)
    if layer is not None and settings.probability == settings.image:
        raise InputError(tr("The image is also chosen as the road probability. Clear Probability under More settings."))
    return str(layer.source()) if layer is not None else settings.model or None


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

"""The chosen POIs: placed on the image for the tracker, and drawn with their links."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer

from ...errors import InputError
from ...imagery import Image
from ...layers.pois import read_pois
from ...network.pois import PoiNetwork, place, prepare_on
from ...resources import tr
from ..state.project import find_layer
from ..state.worker import Job, Kind
from ..widgets.overlay import Mark
from ..workbench import Workbench

Placer = Callable[[], "tuple[np.ndarray | None, str]"]


class Pois:
    def __init__(self, bench: Workbench) -> None:
        self._workspace, self._worker, self._overlay = bench.workspace, bench.worker, bench.overlay
        self._open, self._say = bench.open, bench.status.say
        self._cached: tuple[tuple[Any, ...], Placer] | None = None
        self._job: Job | None = None

    def placer(self, image: Image) -> Placer:
        """Read the layer now. The function gives its points on the image and any warning, and is for the worker."""
        layer, datum = find_layer(self._workspace.settings.pois, QgsVectorLayer), self._workspace.settings.datum
        if layer is None:
            return lambda: (None, "")
        edits = layer.undoStack().index()
        key = (layer.id(), layer.source(), layer.crs().toWkt(), layer.featureCount(), edits, datum, image.grid)
        if self._cached is None or self._cached[0] != key:
            try:
                table = read_pois(layer)
            except InputError as error:
                warning = f"{error} {tr('Tracing goes on without POIs.')}"
                return lambda: (None, warning)

            @lru_cache(maxsize=1)
            def placed() -> tuple[np.ndarray | None, str]:
                points, warning = place(table, image.grid, datum)
                return points if len(points) else None, warning

            self._cached = key, placed
        return self._cached[1]

    def redraw(self) -> None:
        settings = self._workspace.settings
        self._overlay.clear(Mark.POIS, Mark.POI_LINKS)
        self._worker.cancel_job(self._job)
        if not (settings.pois and settings.show_pois and settings.uses("pois")):
            return
        self._open()
        area = self._workspace.area
        grid, frame, placed = area.image.grid, area.frame, self.placer(area.image)

        def work() -> Iterator[tuple[PoiNetwork | None, str]]:
            points, warning = placed()
            yield None if points is None else prepare_on(points, grid), warning

        def show(result: tuple[PoiNetwork | None, str]) -> None:
            network, warning = result
            counts = ""
            if network is not None and self._overlay.frame is frame:
                self._overlay.show(Mark.POIS, list(frame.from_image(network.points)))
                self._overlay.show(Mark.POI_LINKS, list(frame.from_image(network.segments)))
                counts = tr("POIs kept: {}. Links: {}.").format(len(network.points), len(network.segments))
            self._say(warning or counts, bool(warning))

        self._job = Job(Kind.BACKGROUND, work, show)
        self._worker.submit(self._job)

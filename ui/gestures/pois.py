"""The chosen POIs: placed on the image for ATP-ROAD, and drawn with their links."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer

from ...errors import InputError
from ...imagery import Image
from ...layers.pois import read_pois
from ...resources import tr
from ...trackers.pois import PoiNetwork, place, prepare_on
from ..state.worker import Job, Kind
from ..widgets.overlay import Mark
from ..workbench import Workbench

Placer = Callable[[], "tuple[np.ndarray | None, str]"]


class Pois:
    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self._cached: tuple[tuple[Any, ...], Placer] | None = None
        self._job: Job | None = None

    def placer(self, image: Image) -> Placer:
        """Read the layer now. The function gives its points on the image and any warning, and is for the worker."""
        layer, datum = self.bench.layer(self.bench.settings.pois, QgsVectorLayer), self.bench.settings.datum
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
        bench, settings = self.bench, self.bench.settings
        bench.overlay.clear(Mark.POIS, Mark.POI_LINKS)
        if self._job is not None:
            bench.worker.cancel_job(self._job)
        if not (settings.pois and settings.show_pois and settings.tracker == "atp-road"):
            return
        where = bench.place(to_edit=False)
        grid, frame, placed = where.image.grid, where.frame, self.placer(where.image)

        def work() -> Iterator[tuple[PoiNetwork | None, str]]:
            points, warning = placed()
            yield None if points is None else prepare_on(points, grid), warning

        def show(result: tuple[PoiNetwork | None, str]) -> None:
            network, warning = result
            counts = ""
            if network is not None and bench.on_canvas.frame is frame:
                bench.overlay.show(Mark.POIS, list(frame.from_image(network.points)))
                bench.overlay.show(Mark.POI_LINKS, list(frame.from_image(network.segments)))
                counts = tr("POIs kept: {}. Links: {}.").format(len(network.points), len(network.segments))
            bench.say(warning or counts, bool(warning))

        self._job = Job(Kind.BACKGROUND, work, show)
        bench.worker.submit(self._job)

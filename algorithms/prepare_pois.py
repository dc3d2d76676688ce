"""`waytrace:preparepois`: POIs thinned and linked as ATP-ROAD uses them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import compat
from ..errors import InputError
from .outputs import Row
from .poi_input import PoiAlgorithm
from .run import Run

if TYPE_CHECKING:
    import numpy as np

    from ..network.pois import PoiNetwork, PoiTable


class PreparePois(PoiAlgorithm):
    """Thins points of interest to one for each junction, and links them along the likely roads.

    A square window slides over the points and keeps the most central one wherever it holds several. Each kept point
    is then linked to its nearest neighbour in up to four directions. This is what ATP-ROAD does with its POIs, after
    Sun and others (2022); tracing does it by itself, so run this to see or to edit the points first.

    With a SAR image, each link's field on_road says whether it follows a dark road there. The outputs are in the
    input's CRS.
    """

    ID = "preparepois"
    TITLE = "Prepare points of interest"
    POIS, WINDOW, MAX_LINK, SAR, ROAD_WIDTH = "INPUT", "WINDOW", "MAX_LINK", "SAR", "ROAD_WIDTH"
    OUTPUT, LINKS = "OUTPUT", "LINKS"

    def define(self) -> None:
        self.add_pois(optional=False)
        self.add_raster(self.SAR, "SAR image to check the links against", optional=True)
        self.add_number(self.ROAD_WIDTH, "Road width (m)", 10, 0.1, 200, advanced=True, help="For the check.")
        self.add_number(self.WINDOW, "Side of the thinning window (m)", 100, 1, 1e5, advanced=True)
        self.add_number(self.MAX_LINK, "Longest link (m)", 1000, 1, 1e6, advanced=True)
        self.add_vector_output(self.OUTPUT, "Kept points", compat.POINTS)
        self.add_vector_output(self.LINKS, "Links", optional=True)

    def execute(self, run: Run) -> None:
        from shapely.geometry import Point

        from ..network.pois import prepare
        from ..network.pois.placing import corrected, datum_warning, ground_metres

        table, datum = self.pois(run), self.datum(run)
        if not len(table.points):
            raise InputError(f"There are no points in {table.name}. Choose a layer that has some.")
        points = corrected(table.points, table.crs, datum)
        points_m, lost = ground_metres(replace(table, points=points))
        for warning in filter(None, (table.warning, lost, datum_warning(table.points, table.crs, datum))):
            run.feedback.warn(warning)
        sizes = run.number(self.WINDOW), run.number(self.MAX_LINK)
        network = prepare(points, points_m, *sizes, run.feedback.part(0.1, 0.5))
        run.feedback.info(f"Kept {len(network.kept)} of {len(points)} points, and made {len(network.links)} links.")
        rows = (
            (Point(point), {"poi": index + 1}) for index, point in zip(network.kept.tolist(), network.points.tolist())
        )
        run.outputs.features(self.OUTPUT, rows, {"poi": int}, compat.WkbType.Point, table.crs)
        run.feedback.progress(0.6)
        fields = {"from_poi": int, "to_poi": int, "length": float, "on_road": int}
        links = self._links(run, table, network, points_m)
        run.outputs.features(self.LINKS, links, fields, compat.WkbType.LineString, table.crs)
        run.feedback.progress(1)

    def _links(self, run: Run, table: PoiTable, network: PoiNetwork, points_m: np.ndarray) -> Iterator[Row]:
        import numpy as np
        from shapely.geometry import LineString

        ends = network.kept[network.links]
        lengths = np.hypot(*(points_m[ends[:, 0]] - points_m[ends[:, 1]]).T).round(1)
        columns = network.segments.tolist(), (ends + 1).tolist(), lengths.tolist(), self._checks(run, table, network)
        for segment, (first, last), length, on_road in zip(*columns):
            yield LineString(segment), {"from_poi": first, "to_poi": last, "length": length, "on_road": on_road}

    def _checks(self, run: Run, table: PoiTable, network: PoiNetwork) -> Iterator[Any]:
        """For each link, whether it lies on a road in the image; None where there is no image."""
        from itertools import repeat

        from ..network.pois.placing import miss_warning, moved
        from ..trackers.atp_road.guide import links_on_roads

        image = run.image(self.SAR, "sar")
        if image is None:
            return repeat(None)
        crs = table.crs or image.grid.crs
        if warning := miss_warning(network.points, crs, image.grid):
            run.feedback.warn(f"{warning} The links are not checked.")
            return repeat(None)
        segments = moved(network.points, crs, image.grid.crs)[network.links]
        return links_on_roads(image, segments, run.number(self.ROAD_WIDTH))

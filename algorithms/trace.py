"""`waytrace:trace`: the map tools' trackers, run on a layer of seeds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import compat
from ..errors import InputError, SeedError
from ..jobs import Feedback
from ..trackers import TRACKERS, Request, Step, trace_steps
from ..trackers.request import RULES
from .poi_input import PoiAlgorithm
from .run import Run

if TYPE_CHECKING:
    from ..imagery import Image
    from ..network import Road


class Trace(PoiAlgorithm):
    """Traces road centrelines from seeds.

    A point is one click on a road. A line of two vertices asks for the road between them. A line of three vertices is
    a window, which gives the road's width and direction: A on its centre, then B and C on its two edges.

    Seeds are taken in the layer's order, and each sees the roads of those before it as known, so no road is traced
    twice. A seed that cannot be used is reported, and the rest go on. The output is in the image's CRS.
    """

    ID = "trace"
    TITLE = "Trace roads from seeds"
    INPUT, SEEDS, METHOD, KNOWN, BRANCHES = "INPUT", "SEEDS", "METHOD", "KNOWN", "BRANCHES"
    REACH, ROAD_WIDTH, EAGERNESS, MODEL, PROBABILITY = "REACH", "ROAD_WIDTH", "EAGERNESS", "MODEL", "PROBABILITY"
    BANDS, SECOND_IMAGE, RULES, OUTPUT, FAILED = "BANDS", "SECOND_IMAGE", "RULES", "OUTPUT", "FAILED"

    def define(self) -> None:
        self.add_raster(self.INPUT, "Image")
        self.add_features(self.SEEDS, "Seeds", compat.POINTS, compat.LINES)
        titles = [f"{one.title} ({one.sensor})" if one.sensor else one.title for one in TRACKERS.values()]
        self.add_choice(self.METHOD, "Method", titles)
        self.add_sensor()
        self.add_switch(self.BRANCHES, "Follow branches", True)
        self.add_features(
            self.KNOWN, "Known roads", compat.LINES, optional=True, help="New roads join these, and do not double them."
        )
        self.add_pois(optional=True)
        self.add_number(
            self.REACH,
            "Reach (m)",
            None,
            advanced=True,
            help="Go no further from a seed. Empty or 0: Auto maps a square of 1600 px round each seed, at the scale "
            "it works at (1.6 km at 1 m), or of 4096 px without branches. It never exceeds 4096 px. The other methods "
            "go on to the road's end.",
        )
        self.add_number(
            self.ROAD_WIDTH, "Road width (m)", None, advanced=True, help="Empty or 0: measured at each seed."
        )
        self.add_number(
            self.EAGERNESS, "Eagerness", 0.5, 0, 1, advanced=True, help="For Auto: 0 is cautious, and 1 is eager."
        )
        self.add_file(
            self.MODEL,
            "Model",
            "ONNX models (*.onnx);;All files (*)",
            optional=True,
            advanced=True,
            help="For Auto, in place of the shipped model.",
        )
        self.add_raster(
            self.PROBABILITY,
            "Road probability",
            optional=True,
            advanced=True,
            help="For Auto, in place of a model: a raster such as Segment's output.",
        )
        self.add_bands(
            self.BANDS,
            "One band, or red, green and blue",
            self.INPUT,
            advanced=True,
            help="Near infrared may follow as a fourth. Empty: by the bands' names, or as the layer shows them.",
        )
        self.add_choice(
            self.RULES,
            "Rules",
            ("Improved", "As published"),
            advanced=True,
            help="As published runs Multi-circle or ATP-ROAD as its paper prints it. It maps less, and strays more.",
        )
        hint = "For Auto: SAR of the same ground if the image is optical, or the reverse. Lines go on through cloud."
        self.add_raster(self.SECOND_IMAGE, "Second image, from the other sensor", optional=True, help=hint)
        self.add_vector_output(self.OUTPUT, "Traced roads")
        self.add_number_output(self.FAILED, "Seeds that gave no road")

    def execute(self, run: Run) -> dict[str, Any]:
        from ..models.sensors import settled

        image = run.image(self.INPUT, run.sensor(), run.bands(self.BANDS))
        method = list(TRACKERS)[run.choice(self.METHOD)]
        seeds = list(self._seeds(run, image))
        if not seeds:
            raise InputError("The seed layer is empty. Add a point on each road to trace.")
        if run.sensor() is None:
            run.feedback.info(f"The sensor is guessed as {settled(image).sensor}. If that is wrong, set Sensor.")
        request = self._request(run, image, method)
        roads: list[Road] = []
        failed, warned = 0, set[str]()
        for index, (label, clicks) in enumerate(seeds):
            known = [*request.known, *(road.line for road in roads)]
            feedback = run.feedback.part(index / len(seeds), (index + 1) / len(seeds))
            found = _trace_seed(image, replace(request, clicks=clicks, known=known), method, label, feedback, warned)
            roads += found
            failed += not found
        if not roads:
            run.feedback.warn("No seed gave a road. Check that the seeds lie on roads, and that their CRS is right.")
        run.write_roads(self.OUTPUT, roads, image)
        return {self.FAILED: failed}

    def _seeds(self, run: Run, image: Image) -> Iterator[tuple[str, list[Any]]]:
        """Each seed's name for messages, and its clicks. A feature with no usable shape has none."""
        from ..layers.shapes import single_parts

        for feature in run.features(self.SEEDS, image.grid.crs):
            for part in single_parts(feature.geometry()) or [None]:
                is_seed = part is not None and part.geom_type in ("Point", "LineString")
                yield f"Seed {feature.id()}", [xy[:2] for xy in part.coords] if part is not None and is_seed else []

    def _request(self, run: Run, image: Image, method: str) -> Request:
        """What all the seeds share."""
        from ..network.pois import place

        pois = None
        if run.source(self.POIS) is not None:
            points, warning = place(self.pois(run), image.grid, self.datum(run))
            pois = points if len(points) else None
            if warning:
                run.feedback.warn(warning)
            if "pois" not in TRACKERS[method].uses:
                users = " or ".join(one.title for one in TRACKERS.values() if "pois" in one.uses)
                run.feedback.warn(f"Only {users} uses POIs. Choose it as the method, or leave the POIs out.")
        if run.image(self.SECOND_IMAGE) and "second image" not in TRACKERS[method].uses:
            run.feedback.warn("Only Auto uses a second image. Choose it as the method, or leave that image out.")
        known = run.geometries(self.KNOWN, image.grid.crs)
        if any(line.geom_type != "LineString" for line in known):
            raise InputError("Known roads must be lines. Choose a line layer.")
        return Request(
            [],
            known,
            run.switch(self.BRANCHES),
            reach_m=run.number(self.REACH) or None,
            width_m=run.number(self.ROAD_WIDTH) or None,
            pois=pois,
            eagerness=run.number(self.EAGERNESS),
            model=self._model(run),
            rules=RULES[run.choice(self.RULES)],
            second_image=run.image(self.SECOND_IMAGE),
        )

    def _model(self, run: Run) -> str | None:
        probability, model = run.image(self.PROBABILITY), run.text(self.MODEL)
        if probability is None:
            return model or None
        if model:
            raise InputError("Both a model and a road probability are given. Leave one of them out.")
        if not hasattr(probability.source, "path"):
            raise InputError(f"{probability.name} is not a file. Export it as a GeoTIFF, and use that.")
        return str(probability.source.path)


def _trace_seed(
    image: Image, request: Request, method: str, label: str, feedback: Feedback, warned: set[str]
) -> list[Road]:
    """One seed's roads. What goes wrong with the seed alone is a warning."""
    if not 1 <= len(request.clicks) <= 3:
        shape = f"{len(request.clicks)} vertices" if request.clicks else "no point or line that fits the image's CRS"
        feedback.warn(f"{label}: It has {shape}. Give a point, or a line of two or three vertices.")
        return []
    last, progress = Step(), 0.0
    try:
        for last in trace_steps(image, request, method):
            progress = max(progress, last.progress)
            feedback.progress(progress)
    except SeedError as error:
        feedback.warn(f"{label}: {error}")
        return []
    for message in last.warnings:
        if message not in warned:
            warned.add(message)
            feedback.warn(message)
    (feedback.info if last.roads else feedback.warn)(f"{label}: {last.reason or 'No road was found.'}")
    return list(last.roads)

"""The parameters that the algorithms with a model, and those that draw centrelines, have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .. import compat
from .base import Algorithm
from .extent import add_extent, scene
from .run import Run

if TYPE_CHECKING:
    from ..models.segment import Segmentation
    from ..network import Road
    from ..network.centrelines import CentrelineSettings

INPUT, SAR, MODEL, SENSOR, BANDS, RESOLUTION = "INPUT", "SAR", "MODEL", "SENSOR", "BANDS", "RESOLUTION"
THRESHOLD, SPUR, GAP, ISLAND = "THRESHOLD", "SPUR", "GAP", "ISLAND"
TOLERANCE, OVERPASSES = "TOLERANCE", "OVERPASSES"


def add_model_inputs(algorithm: Algorithm) -> None:
    algorithm.add_raster(INPUT, "Image")
    algorithm.add_file(
        MODEL,
        "Model",
        "ONNX models (*.onnx)",
        optional=True,
        help="From `waytrace export`, or made for the Deepness plugin. Empty: the shipped model that suits the image.",
    )
    algorithm.add_raster(SAR, "SAR image, for a model that fuses two", optional=True, help="On any grid, in any CRS.")
    add_extent(algorithm)
    algorithm.add_sensor(SENSOR, advanced=True)
    algorithm.add_bands(BANDS, "Bands, in the model's order", INPUT, advanced=True)
    algorithm.add_number(
        RESOLUTION,
        "Resolution to work at (m)",
        None,
        advanced=True,
        help="Empty: the model's own. The shipped models see roads best when they are about 7 pixels wide.",
    )


def segmentation(run: Run) -> Segmentation:
    from ..models.segment import Segmentation

    image, model = scene(run, INPUT, run.sensor(SENSOR)), run.text(MODEL) or None
    return Segmentation(image, run.image(SAR, "sar"), model, run.bands(BANDS), run.number(RESOLUTION) or None)


def add_line_settings(algorithm: Algorithm, threshold: float | None) -> None:
    """Without a `threshold`, the default is the model's."""
    algorithm.add_number(THRESHOLD, "Probability from which a pixel is road", threshold, 0, 1, advanced=not threshold)
    for name, label, widths in (
        (SPUR, "Prune dead ends shorter than (m)", 1.2),
        (GAP, "Bridge gaps shorter than (m)", 5),
        (ISLAND, "Drop loose pieces shorter than (m)", 8),
    ):
        algorithm.add_number(name, label, None, advanced=True, help=f"Empty: {widths} times the usual road width.")
    add_tolerance(algorithm)


def add_tolerance(algorithm: Algorithm) -> None:
    help = "More gives fewer vertices. Empty: a seventh of the usual road width."
    algorithm.add_number(TOLERANCE, "Follow the roads within (m)", None, 0, 1000, help=help)


def add_overpass_output(algorithm: Algorithm) -> None:
    algorithm.add_vector_output(OVERPASSES, "Likely overpasses, to review", compat.POINTS, optional=True)
    algorithm.parameterDefinition(OVERPASSES).setCreateByDefault(False)


def write_overpasses(run: Run, roads: Iterable[Road], crs: str) -> None:
    from shapely.geometry import Point

    places = sorted({place for road in roads for place in road.overpasses})
    if places:
        run.feedback.info(f"{len(places)} crossings are likely overpasses, and have no node.")
    rows = ((Point(place), {"number": number}) for number, place in enumerate(places, 1))
    run.outputs.features(OVERPASSES, rows, {"number": int}, compat.WkbType.Point, crs)


def line_settings(run: Run, threshold: float = 0.5) -> CentrelineSettings:
    from ..network.centrelines import CentrelineSettings

    given = run.number(THRESHOLD)
    lengths = run.number(SPUR), run.number(GAP), run.number(ISLAND), run.number(TOLERANCE) or None
    return CentrelineSettings(threshold if given is None else given, *lengths)

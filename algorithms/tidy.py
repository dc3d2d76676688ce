"""`waytrace:tidy`"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis import core

from .. import compat
from ..errors import InputError
from .base import Algorithm
from .model_inputs import MODEL, SENSOR, TOLERANCE, add_overpass_output, add_tolerance, write_overpasses
from .run import Run

if TYPE_CHECKING:
    from ..network import Road

LEVEL_FIELDS = ("bridge", "tunnel")
NO = ("", "no", "false", "f", "n", "0", "0.0")


class Tidy(Algorithm):
    """Redraws road lines as a map maker would. Straight roads get two vertices, bends are smooth and roundabouts
    round. Ends that just miss a road join it, and each junction is one shared vertex.

    With an image, each line also moves to the middle of its road, and an empty "width" is measured.

    Every feature keeps its attributes and direction. Only these are left out, and counted: a line that doubles another,
    a rung between carriageways, and the link of a crossroads that was drawn as two junctions.
    """

    ID, TITLE = "tidy", "Tidy roads"

    def define(self) -> None:
        self.add_features("INPUT", "Roads", compat.LINES)
        self.add_raster("IMAGE", "Image", optional=True)
        add_tolerance(self)
        self.add_choice(
            "CROSSINGS",
            "Lines that cross with no node",
            ("Join, unless most junctions have a node", "Join", "Leave"),
            help='Likely overpasses are never joined, nor are features marked in a field "bridge" or "tunnel".',
        )
        help = "It sets how far apart lines may be and still meet. Empty: 7 m, or three pixels of a coarse image."
        self.add_number("ROAD_WIDTH", "Usual road width (m)", None, 0, 1000, advanced=True, help=help)
        self.add_file(MODEL, "Model", "ONNX models (*.onnx)", optional=True, advanced=True)
        self.add_sensor(SENSOR, advanced=True)
        self.add_vector_output("OUTPUT", "Tidy roads")
        add_overpass_output(self)

    def execute(self, run: Run) -> None:
        from ..editing.tidy import tidy
        from ..layers.shapes import single_parts

        source, features = run.source("INPUT"), list(run.features("INPUT"))
        parts = [single_parts(feature.geometry()) for feature in features]
        lines = [line for own in parts for line in own]
        if any(line.geom_type != "LineString" for line in lines):
            raise InputError(f"{run.name('INPUT')} holds points or polygons. Choose a layer of road centrelines.")
        if not run.crs("INPUT"):
            run.feedback.warn("The layer has no CRS, so a map unit counts as a metre.")
        owners = [feature for feature, own in zip(features, parts) for _ in own]
        roads = tidy(
            lines,
            run.crs("INPUT"),
            run.image("IMAGE", run.sensor(SENSOR)),
            tolerance_m=run.number(TOLERANCE) or None,
            width_m=run.number("ROAD_WIDTH") or None,
            model=run.text(MODEL) or None,
            join_crossings=(None, True, False)[run.choice("CROSSINGS")],
            bridges={index for index, feature in enumerate(owners) if _is_on_another_level(feature)},
            feedback=run.feedback,
        )
        kind, results, kept = core.QgsWkbTypes.linearType(source.wkbType()), iter(roads), []
        for feature, own in zip(features, parts):
            if tidied := [road for road in (next(results) for _ in own) if road]:
                _redraw(feature, tidied)
            if tidied or not own:  # a feature with no usable line passes as it is
                kept.append(feature)
        if gone := roads.count(None):
            run.feedback.warn(f"Left out {gone} lines: doubles, rungs between carriageways, or links in a crossroads.")
        run.outputs.layer("OUTPUT", kept, source.fields(), kind, source.sourceCrs())
        write_overpasses(run, filter(None, roads), run.crs("INPUT"))


def _is_on_another_level(feature: core.QgsFeature) -> bool:
    values = (feature[index] for index in map(feature.fields().lookupField, LEVEL_FIELDS) if index >= 0)
    return any(not compat.is_null(value) and str(value).lower() not in NO for value in values)


def _redraw(feature: core.QgsFeature, roads: list[Road]) -> None:
    """Give the feature these lines, with the heights and measures of the nearest places on its old ones."""
    old = core.QgsGeometry(feature.geometry().constGet().segmentize())
    new = core.QgsMultiLineString()
    for road in roads:
        points = [core.QgsPoint(x, y) for x, y, *_ in road.line.coords]
        if old.constGet().is3D() or old.constGet().isMeasure():
            points = [_draped(point, old) for point in points]
        new.addGeometry(core.QgsLineString(points))
    feature.setGeometry(core.QgsGeometry(new if old.isMultipart() else new.geometryN(0).clone()))
    width = feature.fields().lookupField("width")
    if width >= 0 and feature.fields()[width].isNumeric() and compat.is_null(feature[width]) and roads[0].width_m > 0:
        feature[width] = roads[0].width_m


def _draped(point: core.QgsPoint, line: core.QgsGeometry) -> core.QgsPoint:
    _, foot, after, _ = line.closestSegmentWithContext(core.QgsPointXY(point), 0)
    start, end = line.vertexAt(after - 1), line.vertexAt(after)
    share = start.distance(foot.x(), foot.y()) / (start.distance(end) or 1)
    draped = core.QgsGeometryUtils.interpolatePointOnLine(start, end, share)
    draped.setX(point.x())
    draped.setY(point.y())
    return draped

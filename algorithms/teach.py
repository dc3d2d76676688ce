"""`waytrace:teach`"""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import compat
from ..errors import InputError
from ..installer.packages import EVERYTHING
from .base import Algorithm
from .run import Run

ONNX_FILES = "ONNX models (*.onnx)"


class Teach(Algorithm):
    """Teaches a model your imagery from the roads that you have. Choose the result as the model of "Trace roads" or
    "Extract roads", or in the Waytrace panel.

    The roads may be incomplete and a few pixels off. Some are held back to test the result. If the taught model is no
    better there, the output is the model that it started from.
    """

    ID = "teach"
    TITLE = "Teach a model"
    GROUP = "Train"
    NEEDS = EVERYTHING
    INPUT, ROADS, MINUTES, AREA, REJECTED = "INPUT", "ROADS", "MINUTES", "AREA", "REJECTED"
    SENSOR, MODEL, BANDS, RESOLUTION, OUTPUT = "SENSOR", "MODEL", "BANDS", "RESOLUTION", "OUTPUT"

    def define(self) -> None:
        self.add_raster(self.INPUT, "Image")
        self.add_features(self.ROADS, "Roads", compat.LINES)
        self.add_number(self.MINUTES, "Minutes to learn for", 3, 0.001, 24 * 60)
        self.add_features(self.AREA, "Areas in which every road is mapped", compat.POLYGONS, optional=True)
        self.add_file(
            self.MODEL,
            "Model to start from",
            ONNX_FILES,
            optional=True,
            help="One that you taught before keeps what it learnt. Empty: the shipped model that suits the image.",
        )
        self.add_features(self.REJECTED, "Lines that are no road", compat.LINES, optional=True, advanced=True)
        self.add_sensor(self.SENSOR, advanced=True)
        self.add_bands(self.BANDS, "One band, or red, green and blue", self.INPUT, advanced=True)
        self.add_number(
            self.RESOLUTION,
            "Resolution to work at (m)",
            None,
            advanced=True,
            help="Empty: the one at which the model sees your roads best. They should be about 7 pixels wide.",
        )
        self.add(core.QgsProcessingParameterFileDestination(self.OUTPUT, "Taught model", ONNX_FILES))
        self.addOutput(core.QgsProcessingOutputBoolean("IS_BETTER", "Whether the taught model is better"))
        self.add_number_output("FOUND_BEFORE", "Share of the held-back roads that the earlier model finds")
        self.add_number_output("FOUND", "Share of the held-back roads that the taught model finds")
        self.add_number_output("INVENTED_BEFORE", "Share of the earlier model's lines that are not among the roads")
        self.add_number_output("INVENTED", "Share of the taught model's lines that are not among the roads")

    def execute(self, run: Run) -> dict[str, Any]:
        from ..models.teaching import Mapped, teach

        image = run.image(self.INPUT, run.sensor(self.SENSOR), run.bands(self.BANDS))
        areas = run.geometries(self.AREA, crs := image.grid.crs)
        if any(area.geom_type != "Polygon" for area in areas):
            raise InputError(f"{run.name(self.AREA)} holds points or lines. Choose a layer of polygons.")
        outcome = teach(
            image,
            Mapped(run.lines(self.ROADS, crs), run.lines(self.REJECTED, crs), areas),
            run.outputs.file(self.OUTPUT),
            minutes=run.number(self.MINUTES),
            model=run.text(self.MODEL) or None,
            resolution_m=run.number(self.RESOLUTION),
            feedback=run.feedback,
        )
        (run.feedback.info if outcome.is_better else run.feedback.warn)(str(outcome))
        return {
            "IS_BETTER": outcome.is_better,
            "FOUND_BEFORE": outcome.before.found,
            "FOUND": outcome.after.found,
            "INVENTED_BEFORE": outcome.before.invented,
            "INVENTED": outcome.after.invented,
        }

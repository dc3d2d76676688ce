"""The base of the algorithms that take POIs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis import core

from .. import compat
from ..layers.pois import DATUMS, source_pois, text_file
from .base import Algorithm
from .run import Run

if TYPE_CHECKING:
    from ..network.pois import PoiTable


class PoiAlgorithm(Algorithm):
    GROUP = "Trace"
    POIS = "POIS"
    POI_DATUM = "POI_DATUM"

    def add_pois(self, *, optional: bool) -> None:
        self.add_features(
            self.POIS,
            "Points of interest",
            compat.POINTS,
            compat.TABLES,
            optional=optional,
            help="Road junctions: a point layer in any CRS, or a table such as a CSV with columns for lon and lat.",
        )
        self.add_choice(
            self.POI_DATUM,
            "Correct POIs from a Chinese web map",
            list(DATUMS.values()),
            advanced=optional,
            help="Their coordinates lie hundreds of metres from the true place.",
        )

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        value = parameters.get(self.POIS)
        is_part = isinstance(value, core.QgsProcessingFeatureSourceDefinition) and (
            value.selectedFeaturesOnly or value.featureLimit >= 0
        )
        whole = value and not is_part
        self._poi_file = text_file(self.parameterAsVectorLayer(parameters, self.POIS, context)) if whole else None
        return super().prepareAlgorithm(parameters, context, feedback)

    def pois(self, run: Run) -> PoiTable:
        return source_pois(run.source(self.POIS), self._poi_file, run.feedback)

    def datum(self, run: Run) -> str:
        return list(DATUMS)[run.choice(self.POI_DATUM)]

"""What every algorithm shares: its names, its parameters, and how errors reach the user."""

from __future__ import annotations

import html
import inspect
from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QIcon

from .. import compat
from ..errors import CancelledError, MissingPackageError, WaytraceError, without_secrets
from ..installer.packages import BASIC, load, missing, missing_message
from ..resources import ROOT, tr
from .run import Run

ICON = str(ROOT / "icons" / "waytrace.svg")


class Algorithm(core.QgsProcessingAlgorithm):
    """A subclass sets the names below, and writes `define` and `execute`. Its docstring is its help.

    Its module must import without the packages in `NEEDS`, so it imports what needs them inside `execute`.
    Every `add_...` of a parameter also takes `optional`, `advanced` and `help`.
    """

    ID = ""
    TITLE = ""
    GROUP = "Extract"  # or "Trace", "Train", "Measure"
    NEEDS: Sequence[str] = BASIC

    def define(self) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any] | None:
        """Do the work, off the main thread. Return any results but the layers and files, which `run` knows."""
        raise NotImplementedError

    def add(self, parameter: Any, *, optional: bool = False, advanced: bool = False, help: str = "") -> None:
        parameter.setDescription(tr(parameter.description()))
        parameter.setHelp(tr(help))
        if optional:
            parameter.setFlags(parameter.flags() | compat.OPTIONAL)
            if parameter.isDestination():
                parameter.setCreateByDefault(True)
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self.addParameter(parameter)

    def add_raster(self, name: str, label: str, **options: Any) -> None:
        self.add(core.QgsProcessingParameterRasterLayer(name, label), **options)

    def add_features(self, name: str, label: str, *kinds: Any, **options: Any) -> None:
        """`kinds` are `compat.POINTS`, `compat.LINES` or `compat.POLYGONS`."""
        self.add(core.QgsProcessingParameterFeatureSource(name, label, list(kinds)), **options)

    def add_number(
        self, name: str, label: str, default: float | None, low: float = 0, high: float = 1e9, **options: Any
    ) -> None:
        """A real number. Without a default it is optional."""
        self.add(
            core.QgsProcessingParameterNumber(name, label, compat.DOUBLE, default, default is None, low, high),
            **options,
        )

    def add_integer(
        self, name: str, label: str, default: int | None, low: int = 0, high: int = 10**9, **options: Any
    ) -> None:
        self.add(
            core.QgsProcessingParameterNumber(name, label, compat.INTEGER, default, default is None, low, high),
            **options,
        )

    def add_choice(self, name: str, label: str, choices: Sequence[str], default: int = 0, **options: Any) -> None:
        self.add(core.QgsProcessingParameterEnum(name, label, list(map(tr, choices)), False, default), **options)

    def add_sensor(self, name: str = "SENSOR", **options: Any) -> None:
        self.add_choice(name, "Sensor", ("Guess", "Optical", "SAR"), **options)

    def add_switch(self, name: str, label: str, default: bool, **options: Any) -> None:
        self.add(core.QgsProcessingParameterBoolean(name, label, default), **options)

    def add_file(self, name: str, label: str, file_filter: str = "", **options: Any) -> None:
        self.add(core.QgsProcessingParameterFile(name, label, fileFilter=file_filter), **options)

    def add_bands(self, name: str, label: str, raster: str, **options: Any) -> None:
        """An optional list of bands of the parameter `raster`."""
        self.add(core.QgsProcessingParameterBand(name, label, None, raster, True, True), **options)

    def add_vector_output(self, name: str, label: str, kind: Any = compat.LINES, **options: Any) -> None:
        self.add(core.QgsProcessingParameterFeatureSink(name, label, kind), **options)

    def add_raster_output(self, name: str, label: str, **options: Any) -> None:
        self.add(core.QgsProcessingParameterRasterDestination(name, label), **options)

    def add_folder_output(self, name: str, label: str, **options: Any) -> None:
        self.add(core.QgsProcessingParameterFolderDestination(name, label), **options)

    def add_report_output(self, name: str, label: str, **options: Any) -> None:
        self.add(core.QgsProcessingParameterFileDestination(name, label, "HTML files (*.html)"), **options)

    def add_number_output(self, name: str, label: str) -> None:
        self.addOutput(core.QgsProcessingOutputNumber(name, tr(label)))

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(self.GROUP)

    def groupId(self) -> str:
        return self.GROUP.lower()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def shortHelpString(self) -> str:
        paragraphs = inspect.cleandoc(type(self).__doc__ or "").split("\n\n")
        return "\n".join(html.escape(tr(" ".join(text.split())), quote=False) for text in paragraphs)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.define()

    def canExecute(self) -> tuple[bool, str]:
        absent = missing(self.NEEDS)
        return not absent, missing_message(absent) if absent else ""

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        is_valid, message = super().checkParameterValues(parameters, context)
        return is_valid, without_secrets(message)  # QGIS quotes the address of a layer that it cannot load

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """QGIS calls this on the main thread, the only one that may touch a layer."""
        self._inputs: dict[str, Any] = {}
        self._refusal: WaytraceError | None = None
        try:
            if absent := missing(self.NEEDS):
                raise MissingPackageError(missing_message(absent))
            for module in self.NEEDS:
                load(module)
            self._inputs = Run.open_inputs(self, parameters, context)
        except WaytraceError as error:
            self._refusal = error  # raised here, a script would see only "There were errors"
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        inputs, self._inputs = self._inputs, {}
        run = Run(self, parameters, context, feedback or core.QgsProcessingFeedback(), inputs)
        try:
            if self._refusal is not None:
                raise self._refusal
            with run.outputs:
                results = self.execute(run) or {}
                run.feedback.check()
        except CancelledError:
            return {}
        except WaytraceError as error:
            raise core.QgsProcessingException(str(error)) from None
        except ImportError as error:
            raise core.QgsProcessingException(f"A package does not load: {error}. See the Waytrace panel.") from None
        except MemoryError:
            raise core.QgsProcessingException("There is not enough memory. Clip the input to a smaller area.") from None
        return {**run.outputs.results, **results}

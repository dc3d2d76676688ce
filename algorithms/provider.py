"""The Processing provider `waytrace`."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .base import ICON, Algorithm


def algorithm_classes() -> list[type[Algorithm]]:
    """Every algorithm that a module of this package defines."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    return [
        value
        for module in (import_module(f"{__package__}.{name}") for name in names)
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Algorithm) and value.__module__ == module.__name__ and value.ID
    ]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "waytrace"

    def name(self) -> str:
        return "Waytrace"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())

"""Waytrace: road centrelines from clicks on SAR and optical imagery."""

from typing import Any


def classFactory(iface: Any) -> Any:  # noqa: N802 (QGIS fixes the name)
    """QGIS's entry point. It imports lazily, so that the library works without QGIS."""
    from .plugin import WaytracePlugin

    return WaytracePlugin(iface)

"""Waytrace: road centrelines from clicks on SAR and optical imagery."""

import os
from typing import Any

# ONNX Runtime reads this when it is imported, by whichever library. Waytrace works offline.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def classFactory(iface: Any) -> Any:  # noqa: N802 (QGIS fixes the name)
    """QGIS's entry point. It imports lazily, so that the library works without QGIS."""
    from .plugin import WaytracePlugin

    return WaytracePlugin(iface)

"""The packages that the plugin needs beyond QGIS's own."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec

# Module -> the name that pip knows it by. The other OpenCV wheel brings a Qt that clashes with QGIS's.
PACKAGES = {
    "scipy": "scipy",
    "shapely": "shapely",
    "cv2": "opencv-python-headless",
    "skimage": "scikit-image",
    "onnxruntime": "onnxruntime",
    "matplotlib": "matplotlib",  # QGIS's own installers bring it
}
BASIC = ("scipy", "shapely", "cv2", "skimage")  # enough for everything but models and plots
EVERYTHING = (*BASIC, "onnxruntime")  # for tracing and extracting
REPORTS = (*BASIC, "matplotlib")


def missing(modules: Iterable[str] = EVERYTHING) -> list[str]:
    """The pip names of those modules that are not installed. It imports none of them."""
    return [PACKAGES[module] for module in modules if find_spec(module) is None]


def missing_message(names: Iterable[str]) -> str:
    return f"This needs {', '.join(names)}, which QGIS lacks. Open the Waytrace panel and press Install."

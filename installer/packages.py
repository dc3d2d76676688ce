"""The packages that the plugin needs beyond QGIS's own."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import MissingPackageError

# Module -> the name that pip knows it by. The other OpenCV wheel brings a Qt that clashes with QGIS's.
PACKAGES = {
    "scipy": "scipy",
    "shapely": "shapely",
    "cv2": "opencv-python-headless",
    "skimage": "scikit-image",
    "onnxruntime": "onnxruntime",
    "matplotlib": "matplotlib",  # QGIS's own installers bring it
}
TITLES = {"cv2": "OpenCV", "onnxruntime": "ONNX Runtime"}
# As in pyproject.toml. An older ONNX Runtime cannot load the shipped models.
OLDEST = {"scipy": "1.6", "shapely": "1.8", "cv2": "4.5.4", "skimage": "0.18", "onnxruntime": "1.16"}
BASIC = ("scipy", "shapely", "cv2", "skimage")  # enough for everything but models and plots
EVERYTHING = (*BASIC, "onnxruntime")  # for tracing and extracting
REPORTS = (*BASIC, "matplotlib")
PRESS_INSTALL = "Open the Waytrace panel and press Install, or use pip."


def missing(modules: Iterable[str] = EVERYTHING) -> list[str]:
    """The pip names of those modules that are not installed, or are too old. It imports none of them."""
    return [PACKAGES[module] for module in modules if find_spec(module) is None or is_too_old(module)]


def missing_message(names: Iterable[str]) -> str:
    return f"This needs {', '.join(names)}, which QGIS lacks or has too old a version of. {PRESS_INSTALL}"


def load(module: str) -> Any:
    """Import one of `PACKAGES`, or say whether it is absent, too old or broken."""
    name, spec = TITLES.get(module) or PACKAGES[module], find_spec(module)
    if spec is None:
        raise MissingPackageError(f"{name} is not installed. {PRESS_INSTALL}")
    try:
        loaded = importlib.import_module(module)
    except Exception as error:  # a binary that does not suit this machine raises anything
        cure = "Remove it, restart QGIS, and press Install in the Waytrace panel."
        if module == "onnxruntime" and sys.platform == "win32":
            cure += " Versions from 1.21 need a newer C++ runtime than some QGIS installers bring."
        raise MissingPackageError(
            f"{name} is installed in {Path(spec.origin or '').parent}, but does not load: {error}. {cure}"
        ) from error
    if is_too_old(module):
        raise MissingPackageError(
            f"{name} {version(module)} is too old: it must be {OLDEST[module]} or later. {PRESS_INSTALL}"
        )
    return loaded


def is_too_old(module: str) -> bool:
    return bool(found := version(module)) and _numbers(found) < _numbers(OLDEST.get(module, ""))


def version(module: str) -> str:
    """That of the copy which `import` takes, without importing it. It is "" if nothing tells."""
    if hasattr(sys.modules.get(module), "__version__"):
        return str(sys.modules[module].__version__)
    spec = find_spec(module)
    if spec is None or not spec.origin:
        return ""
    records = Path(spec.origin).parents[1].glob(f"{record_prefix(module)}*-*.*-info")
    return max((record.stem.split("-")[1] for record in records), key=_numbers, default="")


def record_prefix(module: str) -> str:
    """How the names of pip's records start, for any of the module's builds."""
    return PACKAGES[module].replace("-", "_").split("_python")[0]


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)[:3]))

"""Print what pip must install for the tests. numpy and scipy stay at the versions that QGIS is compiled against."""

import sys
from pathlib import Path

import numpy
import scipy

toml = __import__("tomllib" if sys.version_info >= (3, 11) else "tomli")
project = toml.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [name for extra in ("train", "cluster", "test") for name in project["optional-dependencies"][extra]]
print(f"numpy=={numpy.__version__}", f"scipy=={scipy.__version__}", "torch==2.13.0", *extras, sep="\n")

"""`python proof.py MODULE...` imports each, and runs a shipped model if one is ONNX Runtime.

The installer runs it in a process of its own, so that a package that crashes does not take QGIS with it.
"""

import importlib
import sys
from contextlib import suppress
from pathlib import Path

MODEL = Path(__file__).resolve().parents[1] / "models" / "weights" / "optical.onnx"


def prove(modules: list[str]) -> None:
    if sys.platform == "win32":
        with suppress(ImportError):
            importlib.import_module("qgis.core")  # its C++ runtime is the one that the packages will meet
    loaded = {module: importlib.import_module(module) for module in modules}
    if "onnxruntime" in loaded:
        import numpy as np

        loaded["onnxruntime"].disable_telemetry_events()
        session = loaded["onnxruntime"].InferenceSession(str(MODEL), providers=["CPUExecutionProvider"])
        road = session.run(None, {session.get_inputs()[0].name: np.zeros((1, 3, 64, 64), np.float32)})[0]
        if not np.isfinite(road).all():
            raise ValueError("the model gives no numbers")


if __name__ == "__main__":
    prove(sys.argv[1:])

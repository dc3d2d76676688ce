"""Opening a model in ONNX Runtime: on a GPU where the runtime has a provider that works, and else on the CPU."""

from __future__ import annotations

import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from ..installer.packages import load

CPU, CUDA, DIRECT_ML = "CPUExecutionProvider", "CUDAExecutionProvider", "DmlExecutionProvider"
ACCELERATORS = {CUDA: "CUDA", DIRECT_ML: "DirectML", "CoreMLExecutionProvider": "Core ML"}  # the best first
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
ERRORS_ONLY, SILENT = 3, 4  # ONNX Runtime's log levels
STANDARD_ERROR = 2


def import_runtime() -> Any:
    """The module `onnxruntime`, with its telemetry off."""
    runtime = load("onnxruntime")
    runtime.disable_telemetry_events()
    return runtime


def session_options(threads: int) -> Any:
    options = import_runtime().SessionOptions()
    options.log_severity_level = SILENT
    options.intra_op_num_threads = threads
    options.enable_mem_pattern = False  # it would keep a plan, and its memory, for each tile shape
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # leave the cores to the other stages
    return options


def accelerators() -> list[str]:
    """The providers that the runtime offers besides the CPU, the best first. They may still fail to start."""
    offered = import_runtime().get_available_providers()
    return [provider for provider in ACCELERATORS if provider in offered]


def open_session(path: Path, threads: int) -> tuple[Any, str]:
    """A session, and a line that says where it runs, and why if that is not on the GPU."""
    runtime, failures = import_runtime(), []
    for provider in accelerators():
        try:
            return _accelerated(runtime, path, provider, threads), f"Running on the GPU, with {ACCELERATORS[provider]}."
        except Exception as error:  # ONNX Runtime's errors share no base class
            failures.append(f" {ACCELERATORS[provider]} did not start: {_gist(str(error))}.")
    try:
        session = runtime.InferenceSession(str(path), session_options(threads), providers=[CPU])
    except Exception as error:
        cause = str(error).rsplit("failed:", 1)[-1].strip()[:200].rstrip(".")
        raise ModelError(
            f"{path.name} is not a model that ONNX Runtime {runtime.__version__} can load ({cause}). "
            "Choose an .onnx file; `waytrace export` makes one from a checkpoint."
        ) from error
    return session, "".join(["Running on the CPU.", *failures])


def _accelerated(runtime: Any, path: Path, provider: str, threads: int) -> Any:
    """A session that has run once with the provider: cuDNN is only missed at the first convolution."""
    runtime.set_default_logger_severity(ERRORS_ONLY)
    with _native_log() as log:
        if provider == CUDA and hasattr(runtime, "preload_dlls"):
            with redirect_stdout(io.StringIO()):  # it prints what is missing, which the log will tell
                runtime.preload_dlls()  # finds the CUDA and cuDNN that pip installed
        options = session_options(threads)
        session = runtime.InferenceSession(str(path), options, providers=[provider, CPU], enable_fallback=0)
    if provider not in session.get_providers():
        raise ModelError(log[0] if log else "ONNX Runtime could not load its libraries")
    wanted = session.get_inputs()[0]
    shape = [side if isinstance(side, int) else usual for side, usual in zip(wanted.shape, (1, 3, 256, 256))]
    session.run(None, {wanted.name: np.zeros(shape, INPUT_TYPES[wanted.type])})
    return session


@contextmanager
def _native_log() -> Iterator[list[str]]:
    """Afterwards, the lines that C++ wrote to standard error. Only there does ONNX Runtime name a missing library."""
    lines: list[str] = []
    with ExitStack() as undo:
        with suppress(OSError):  # a desktop program may have no standard error
            file = undo.enter_context(tempfile.TemporaryFile())

            def read() -> None:
                file.seek(0)
                lines.extend(file.read().replace(b"\0", b"").decode(errors="replace").strip().splitlines())

            earlier = os.dup(STANDARD_ERROR)
            undo.callback(read)
            undo.callback(os.close, earlier)
            undo.callback(os.dup2, earlier, STANDARD_ERROR)
            os.dup2(file.fileno(), STANDARD_ERROR)
        yield lines


def _gist(message: str) -> str:
    """The cause, less the colours, C++ signatures and source lines that ONNX Runtime puts round it."""
    plain = " ".join(re.sub(r"\x1b\[[\d;]*m", "", message).split())
    found = re.findall(r"(?:CUDA|CUDNN|CUBLAS) failure [^;]*|(?<=with error: ).*", plain)
    return str(found[-1] if found else plain.rsplit(" : ", 1)[-1])[:300].strip(" .")

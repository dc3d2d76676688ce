"""The Python that QGIS embeds, as a program that can be run."""

from __future__ import annotations

import subprocess  # nosec B404: runs only QGIS's own Python, with no shell
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import MissingPackageError

PROBE = "import sys, importlib.util as u; print(*sys.version_info[:2], bool(u.find_spec('pip')))"


def candidates(platform: str, executable: str, prefix: str, version: tuple[int, int]) -> list[Path]:
    """Where it may be, likeliest first.

    Inside QGIS, `sys.executable` is QGIS itself on Windows and macOS, and on Linux any python3 on the PATH.
    """
    names = [f"python{version[0]}.{version[1]}", "python3", "python"]
    beside = Path(executable).parent
    if platform == "win32":
        return [Path(prefix, "python.exe"), beside / "python3.exe", beside / "python.exe"]
    if platform == "darwin":
        # In the newer bundles, "python" is a wrapper that tells the interpreter where its library is.
        return [
            beside / "python",
            *(folder / name for folder in (beside / "bin", Path(prefix, "bin")) for name in names),
        ]
    return [folder / name for folder in (Path(prefix, "bin"), beside) for name in names]


def start(command: Sequence[str], environment: Mapping[str, str] | None = None) -> subprocess.Popen[str]:
    """Start a program with no console window, and with its errors among its output."""
    return subprocess.Popen(  # nosec B603: a list of our own arguments, with no shell
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def find_python(places: Sequence[Path] | None = None) -> Path:
    """The first of `places` that is of this Python's version and has pip."""
    version = sys.version_info[0], sys.version_info[1]
    without_pip = None
    for place in candidates(sys.platform, sys.executable, sys.prefix, version) if places is None else places:
        answer = _probe(place)
        if answer == [*map(str, version), "True"]:
            return place
        if answer == [*map(str, version), "False"]:
            without_pip = without_pip or place
    if without_pip:
        raise MissingPackageError(
            f"QGIS's Python, {without_pip}, has no pip. Add it (Debian and Ubuntu: sudo apt install python3-pip; "
            "OSGeo4W: the package python3-pip), and press Install again."
        )
    raise MissingPackageError(f"Cannot find the program of QGIS's Python {version[0]}.{version[1]}.")


def _probe(python: Path) -> list[str]:
    try:
        with start([str(python), "-c", PROBE]) as process:
            try:
                return process.communicate(timeout=30)[0].split()[-3:]
            finally:
                process.kill()
    except (OSError, subprocess.TimeoutExpired):
        return []

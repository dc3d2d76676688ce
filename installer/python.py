"""The Python that QGIS embeds, as a program that can be run."""

from __future__ import annotations

import os
import subprocess  # nosec B404: runs only QGIS's own Python, with no shell
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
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


def find_pip(places: Sequence[Path] | None = None) -> list[str]:
    """The command that runs pip with the first of `places` that is of this Python's version. That comes first in it."""
    version = sys.version_info[0], sys.version_info[1]
    without_pip = None
    for place in candidates(sys.platform, sys.executable, sys.prefix, version) if places is None else places:
        answer = _probe(place)
        if answer == [*map(str, version), "True"]:
            return [str(place), "-m", "pip"]
        if answer == [*map(str, version), "False"]:
            without_pip = without_pip or place
    if without_pip is None:
        raise MissingPackageError(f"Cannot find the program of QGIS's Python {version[0]}.{version[1]}.")
    if wheel := spare_pip():
        return [str(without_pip), str(wheel / "pip")]
    if "FLATPAK_ID" in os.environ:
        cure = "Flatpak keeps it in the SDK: run `flatpak install org.kde.Sdk`, and take the version that QGIS runs on."
    else:
        cure = "Add the package python3-pip, with apt or OSGeo4W's set-up, and press Install again."
    raise MissingPackageError(f"QGIS's Python, {without_pip}, has no pip. {cure}")


def spare_pip() -> Path | None:
    """The wheel that Python keeps to give virtual environments a pip. It runs as it is."""
    spec = find_spec("ensurepip")
    folders = [
        sysconfig.get_config_var("WHEEL_PKG_DIR"),
        spec and spec.origin and Path(spec.origin).parent / "_bundled",
    ]
    return next((wheel for folder in folders if folder for wheel in Path(folder).glob("pip-*.whl")), None)


def outside_command(pip: Sequence[str]) -> list[str]:
    """What a user types in a terminal to run that pip."""
    if application := os.environ.get("FLATPAK_ID"):
        return ["flatpak", "run", "--devel", "--command=pip3", application]
    return list(pip)


def _probe(python: Path) -> list[str]:
    try:
        with start([str(python), "-c", PROBE]) as process:
            try:
                return process.communicate(timeout=30)[0].split()[-3:]
            finally:
                process.kill()
    except (OSError, subprocess.TimeoutExpired):
        return []

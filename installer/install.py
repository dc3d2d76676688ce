"""Installing packages with pip into a folder of our own, where they cannot disturb QGIS's."""

from __future__ import annotations

import importlib
import os
import re
import shlex
import shutil
import subprocess  # nosec B404: only to quote a command
import sys
import tempfile
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path

from ..errors import MissingPackageError
from ..jobs import SILENT, Feedback
from .packages import PACKAGES
from .python import find_python, start

PINNED = ("numpy", "scipy")  # QGIS and GDAL are compiled against these
# On Linux, QGIS's own GEOS answers a shapely wheel's calls. Shapely 2.0 was built on one no newer than most systems'.
SHAPELY = 'shapely<2.1; sys_platform == "linux" and python_version < "3.14"'


class InstallError(MissingPackageError):
    """`command` does the same in a terminal."""

    def __init__(self, cause: str, command: Sequence[str]) -> None:
        super().__init__(cause)
        self.command = subprocess.list2cmdline(command) if sys.platform == "win32" else shlex.join(command)


def packages_folder(profile: str | Path) -> Path:
    """Outside the plugin, so it outlives an upgrade; and apart for each Python and numpy, so it outlives QGIS's."""
    numpy = _version("numpy").split(".")[0]
    return Path(profile, "waytrace", "packages", f"python{sys.version_info[0]}.{sys.version_info[1]}-numpy{numpy}")


def activate(folder: Path) -> None:
    """Put the folder last on the path: QGIS's own packages always win."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    sys.path_importer_cache.pop(str(folder), None)  # it may have been cached as absent
    importlib.invalidate_caches()


def pins() -> list[str]:
    return [f"{name}=={version}" for name in PINNED if (version := _version(name))]


def _version(module: str) -> str:
    """The release, less any distribution's suffix, or "" if it is not installed."""
    return (
        ""
        if find_spec(module) is None
        else re.split(r"[^\d.]", importlib.import_module(module).__version__)[0].strip(".")
    )


def pip_command(python: str | Path, target: Path, requirements: Sequence[str]) -> list[str]:
    return [
        str(python),
        "-m",
        "pip",
        "install",
        "--only-binary=:all:",
        "--no-compile",
        "--target",
        str(target),
        *requirements,
    ]


def install(
    names: Sequence[str], folder: Path, feedback: Feedback = SILENT, environment: Mapping[str, str] | None = None
) -> None:
    """Install packages by their pip names, and make them importable. A failure or a cancel leaves none behind."""
    python: str | Path = "python" if sys.platform == "win32" else "python3"
    pinned = pins()
    try:
        python = find_python()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".installing-", dir=folder.parent) as scratch:
            constraints, staged = Path(scratch, "constraints.txt"), Path(scratch, "packages")
            constraints.write_text("\n".join([*pinned, SHAPELY]), encoding="utf-8")
            # pip unpacks in TMPDIR, so a cancel leaves nothing there either.
            settings = {**(environment or {}), "TMPDIR": scratch}
            _run_pip(pip_command(python, staged, ["--constraint", str(constraints), *names]), feedback, settings)
            _move_in(staged, folder, [pin.split("==")[0] for pin in pinned])
    except (MissingPackageError, OSError) as error:
        raise InstallError(
            str(error), pip_command(python, folder, [*names, *pinned, *[SHAPELY] * ("shapely" in names)])
        ) from error
    activate(folder)
    _check_imports(names, folder)


def _run_pip(command: list[str], feedback: Feedback, environment: Mapping[str, str]) -> None:
    settings = {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_NO_INPUT": "1", "PIP_PROGRESS_BAR": "off", "PIP_USER": "0"}
    settings.update(PYTHONUNBUFFERED="1", PYTHONIOENCODING="utf-8", PIP_REQUIRE_VIRTUALENV="0")
    last: deque[str] = deque(maxlen=4)

    def follow() -> None:
        for line in filter(None, map(str.strip, process.stdout or ())):
            last.append(line[:300])
            if line.startswith(("Collecting", "Downloading", "Using cached", "Installing")):
                feedback.info(line)

    with start(command, {**os.environ, **settings, **environment}) as process, ThreadPoolExecutor(1) as pool:
        reading = pool.submit(follow)
        try:
            while wait([reading], 0.1).not_done:
                feedback.check()
            process.wait()
        finally:
            process.kill()
    if process.returncode:
        raise MissingPackageError(
            "pip failed. Check the network connection and the free disk space.\n" + "\n".join(last)
        )


def _move_in(staged: Path, folder: Path, present: Sequence[str]) -> None:
    """pip fetches its own copies of what QGIS has: leave those. What is there already may be loaded: keep it."""
    for entry in staged.iterdir():
        if re.split(r"[-.]", entry.name)[0] not in present and not (folder / entry.name).exists():
            shutil.move(str(entry), folder / entry.name)


def _check_imports(names: Sequence[str], folder: Path) -> None:
    for module, name in PACKAGES.items():
        if name in names or f"{name}-gpu" in names:
            try:
                importlib.import_module(module)
            except Exception as error:  # a binary that does not suit this machine raises anything
                raise MissingPackageError(
                    f"{name} was installed but does not load: {error}. Restart QGIS. To start afresh, delete {folder}."
                ) from error

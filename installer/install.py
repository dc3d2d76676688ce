"""Installing packages with pip into a folder of our own, where they cannot disturb QGIS's."""

from __future__ import annotations

import importlib
import os
import re
import shlex
import shutil
import subprocess  # nosec B404: only to quote a command
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path

from ..errors import MissingPackageError, OutputError
from ..jobs import SILENT, Feedback, scratch_folder
from .packages import OLDEST, PACKAGES, is_too_old, load, record_prefix
from .python import find_pip, outside_command, start

PINNED = ("numpy", "scipy")  # QGIS and GDAL are compiled against these
# On Linux, QGIS's own GEOS answers a shapely wheel's calls. Shapely 2.0 was built on one no newer than most systems'.
SHAPELY = 'shapely<2.1; sys_platform == "linux" and python_version < "3.14"'
PIP_SETTINGS = {
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
    "PIP_PROGRESS_BAR": "off",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PIP_USER": "0",
    "PYTHONIOENCODING": "utf-8",
    "PYTHONUNBUFFERED": "1",
}
PROOF = Path(__file__).with_name("proof.py")
REPLACEMENTS = "newer"  # the folder of packages that stand in for older ones elsewhere
# What pip's words mean. The first that fits counts.
CAUSES = {
    r"No space left|Errno 28|WinError 112": "The disk is full. Free some space, and press Install again.",
    r"ConnectionError|ConnectTimeout|ProxyError|SSLError|timed out|Connection broken|HTTP error|versions: none": (
        "pip could not fetch the packages. Check the network connection, and the proxy in QGIS's options."
    ),
}
NO_RELEASE = r"ResolutionImpossible|conflicting dependencies|No matching distribution"


class UnsuitableError(MissingPackageError):
    """This release does not suit this QGIS, though another may."""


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
    """Put the folder last on the path: QGIS's own packages win, but for those that were too old."""
    if (folder / REPLACEMENTS).is_dir() and str(folder / REPLACEMENTS) not in sys.path:
        sys.path.insert(0, str(folder / REPLACEMENTS))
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


def requirement(name: str, *limits: str) -> str:
    """What to ask pip for."""
    oldest = [f">={OLDEST[module]}"] if (module := _module(name)) in OLDEST else []
    return name + "[cuda,cudnn]" * name.endswith("-gpu") + ",".join([*oldest, *limits])


def runtime_choices(name: str, platform: str = sys.platform) -> list[list[str]]:
    """pip's arguments for each release of ONNX Runtime that is worth a try, the best first."""
    newest, before_1_21 = [requirement(name)], [requirement(name, "<1.21")]
    # Later ones may not load beside OSGeo4W's C++ runtime, but only they fetch their own CUDA.
    choices = [before_1_21, newest] if (platform, name) == ("win32", "onnxruntime") else [newest, before_1_21]
    # This one asks for a newer numpy than Ubuntu 22.04 has, and works with it all the same.
    return [*choices, ["--no-deps", f"{name}==1.16.3"]]


def pip_arguments(target: Path, requirements: Sequence[str]) -> list[str]:
    return ["install", "--only-binary=:all:", "--no-compile", "--target", str(target), *requirements]


def install(
    names: Sequence[str], folder: Path, feedback: Feedback = SILENT, environment: Mapping[str, str] | None = None
) -> None:
    """Install packages by their pip names, prove them, and make them importable. A failure or a cancel leaves none."""
    pip = ["python" if sys.platform == "win32" else "python3", "-m", "pip"]
    modules = list(map(_module, names))
    try:
        pip = find_pip()
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            staging = _Staging(pip, scratch, feedback, environment or {})
            if others := [name for name in names if not name.startswith("onnxruntime")]:
                staging.add(others, [list(map(requirement, others))])
            for name in set(names) - set(others):
                staging.add([name], runtime_choices(name))
            for staged in staging.folders:
                _move_in(staged, folder, [module for module in modules if find_spec(module)], scratch)
    except (MissingPackageError, OutputError, OSError) as error:
        wanted = [*map(requirement, names), *pins(), *[SHAPELY] * ("shapely" in names)]
        raise InstallError(str(error), [*outside_command(pip), *pip_arguments(folder, wanted)]) from error
    activate(folder)
    if stale := [PACKAGES[module] for module in modules if module in sys.modules and is_too_old(module)]:
        raise MissingPackageError(f"Installed. Restart QGIS, which has loaded the older {' and '.join(stale)}.")
    for module in modules:
        load(module)


def _module(name: str) -> str:
    return {package: module for module, package in PACKAGES.items()}[name.removesuffix("-gpu")]


class _Staging:
    """Packages that are fetched and proved in a scratch folder."""

    def __init__(self, pip: list[str], scratch: Path, feedback: Feedback, environment: Mapping[str, str]) -> None:
        self._pip, self._scratch, self._feedback = pip, scratch, feedback
        # pip unpacks in TMPDIR, so a cancel leaves nothing there either.
        self._environment = {**os.environ, **PIP_SETTINGS, **environment, "TMPDIR": str(scratch)}
        self._constraints = scratch / "constraints.txt"
        self._constraints.write_text("\n".join([*pins(), SHAPELY]), encoding="utf-8")
        self.folders: list[Path] = []

    def add(self, names: Sequence[str], choices: Sequence[Sequence[str]]) -> None:
        """Keep the first of `choices` that installs and works. If none does, the first's failure is the one to tell."""
        staged, failures = self._scratch / str(len(self.folders)), []
        for arguments in choices:
            try:
                self._fetch(staged, arguments)
                self._prove(staged, names)
            except UnsuitableError as error:
                failures.append(error)
                shutil.rmtree(staged, ignore_errors=True)
            else:
                self.folders.append(staged)
                return
        raise failures[0]

    def _fetch(self, staged: Path, arguments: Sequence[str]) -> None:
        command = [*self._pip, *pip_arguments(staged, ["--constraint", str(self._constraints), *arguments])]
        status, lines = self._run(command, self._environment)
        if status:
            raise pip_failure(lines)
        for entry in staged.iterdir():  # pip fetches its own copies of what QGIS has
            if (name := re.split(r"[-.]", entry.name)[0]) in PINNED and _version(name):
                shutil.rmtree(entry)

    def _prove(self, staged: Path, names: Sequence[str]) -> None:
        self._feedback.info(f"Trying {', '.join(names)}")
        path = os.pathsep.join([*map(str, (staged, *self.folders)), *filter(None, sys.path)])
        command = [self._pip[0], "-B", str(PROOF), *map(_module, names)]
        status, lines = self._run(command, {**self._environment, "PYTHONPATH": path})
        if status:
            cause = lines[-1] if lines and status == 1 else f"it crashed with status {status}"
            raise UnsuitableError(f"{', '.join(names)} does not work with this QGIS, so nothing was installed: {cause}")

    def _run(self, command: list[str], environment: Mapping[str, str]) -> tuple[int, list[str]]:
        """The exit status, and the last lines of output."""
        last: deque[str] = deque(maxlen=200)

        def follow() -> None:
            for line in filter(None, map(str.strip, process.stdout or ())):
                last.append(line[:400])
                if line.startswith(("Collecting", "Downloading", "Using cached", "Installing")):
                    self._feedback.info(line)

        with start(command, environment) as process, ThreadPoolExecutor(1) as pool:
            reading = pool.submit(follow)
            try:
                while wait([reading], 0.1).not_done:
                    self._feedback.check()
                process.wait()
            finally:
                process.kill()
        return process.returncode, list(last)


def pip_failure(lines: Sequence[str]) -> MissingPackageError:
    """The cause and the cure, and then pip's own words."""
    output = "\n".join(lines)
    words = "\n".join([line for line in lines if line.startswith("ERROR") or " depends on " in line][-4:] or lines[-4:])
    if cause := next((cause for signs, cause in CAUSES.items() if re.search(signs, output)), None):
        return MissingPackageError(f"{cause}\n{words}")
    if re.search(NO_RELEASE, output):
        have = ", ".join([f"Python {sys.version_info[0]}.{sys.version_info[1]}", *pins()]).replace("==", " ")
        return UnsuitableError(f"No release is new enough and also suits this QGIS's {have}. Update QGIS.\n{words}")
    return MissingPackageError(f"pip failed.\n{words}")


def _move_in(staged: Path, folder: Path, replaced: Sequence[str], scratch: Path) -> None:
    """What is there already may be loaded, so it stays. The `replaced` modules go where they are found first."""
    firsts = (*replaced, *map(record_prefix, replaced), *["nvidia"] * ("onnxruntime" in replaced))
    for entry in staged.iterdir():
        place = folder / REPLACEMENTS / entry.name if entry.name.startswith(firsts) else folder / entry.name
        if place.exists() and place.parent != folder:
            place.rename(scratch / f"old-{entry.name}")
        if not place.exists():
            place.parent.mkdir(exist_ok=True)
            entry.rename(place)

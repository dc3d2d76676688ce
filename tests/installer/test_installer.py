"""Real pip, on wheels that the tests make. It is told to use no index, so nothing is downloaded."""

import importlib
import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from waytrace.errors import CancelledError, MissingPackageError
from waytrace.installer import install as installing
from waytrace.installer import packages, python
from waytrace.installer.install import InstallError, activate, install, pins, pip_failure, runtime_choices
from waytrace.installer.python import candidates, find_pip, outside_command
from waytrace.jobs import Feedback
from waytrace.ui import installer as panel


def make_wheel(folder, name, version, module, needs=(), code=""):
    stem = f"{name.replace('-', '_')}-{version}"
    metadata = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}", *(f"Requires-Dist: {n}" for n in needs)]
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{module}/__init__.py", f"NAME, VERSION = {name!r}, {version!r}\n{code}")
        wheel.writestr(f"{stem}.dist-info/METADATA", "\n".join(metadata))
        wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any")
        wheel.writestr(f"{stem}.dist-info/RECORD", "")


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """A folder of wheels in which "onnxruntime" provides the missing module `roadkit`."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    for name, version in (pin.split("==") for pin in pins()):
        make_wheel(folder, name, version, name)
        make_wheel(folder, name, "99.0", name)
    make_wheel(folder, "onnxruntime", "1.0", "roadkit", ["numpy", "scipy"])
    make_wheel(folder, "onnxruntime", "2.0", "roadkit", ["numpy>=99"])
    make_wheel(folder, "onnxruntime", "3.0", "roadkit", ["scipy>=99"])
    make_wheel(folder, "onnxruntime-gpu", "1.0", "roadkit")
    for name, value in {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(folder), "PIP_CONFIG_FILE": os.devnull}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(installing, "PACKAGES", {"roadkit": "onnxruntime"})
    monkeypatch.setitem(packages.PACKAGES, "roadkit", "onnxruntime")
    monkeypatch.setattr(panel, "missing", lambda _: packages.missing(["roadkit"]))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder
    sys.modules.pop("roadkit", None)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "my profile 道路" / "packages"


@pytest.fixture
def widget(qtbot, wheels, folder, monkeypatch):
    monkeypatch.setattr(panel, "profile_packages", lambda: folder)
    made = panel.Installer()
    qtbot.addWidget(made)
    made.show()
    yield made
    made.stop()


def test_the_release_that_suits_qgis_numpy_and_scipy_is_installed_without_copies_of_them(wheels, folder):
    said = []
    install(["onnxruntime"], folder, Feedback(info=said.append))
    assert sys.modules["roadkit"].VERSION == "1.0" and sys.path[-1] == str(folder)
    assert sorted(path.name for path in folder.iterdir()) == ["onnxruntime-1.0.dist-info", "roadkit"]
    assert any(line.startswith("Installing") for line in said)


def test_a_cancelled_install_leaves_nothing(wheels, folder):
    with pytest.raises(CancelledError):
        install(["onnxruntime"], folder, Feedback(is_cancelled=lambda: True))
    assert list(folder.parent.rglob("*")) == [folder]


def test_a_package_that_does_not_load_is_reported(wheels, folder):
    make_wheel(wheels, "onnxruntime", "4.0", "roadkit", code="raise OSError('wrong CPU')")
    (wheels / "onnxruntime-1.0-py3-none-any.whl").unlink()
    with pytest.raises(MissingPackageError, match="does not work.*wrong CPU"):
        install(["onnxruntime"], folder)
    assert list(folder.parent.rglob("*")) == [folder]


def test_a_release_that_crashes_gives_way_to_an_earlier_one(wheels, folder):
    make_wheel(wheels, "onnxruntime", "4.0", "roadkit", code="import os; os._exit(9)")
    install(["onnxruntime"], folder)
    assert sys.modules["roadkit"].VERSION == "1.0"


def test_beside_an_old_numpy_a_runtime_that_is_too_old_is_replaced_by_one_that_works(wheels, folder, monkeypatch):
    monkeypatch.setitem(packages.OLDEST, "roadkit", "1.16")
    make_wheel(wheels, "onnxruntime", "1.16.3", "roadkit", ["numpy>=99"])
    with zipfile.ZipFile(wheels / "onnxruntime-1.0-py3-none-any.whl") as earlier:
        earlier.extractall(folder)
    activate(folder)
    assert packages.missing(["roadkit"]) == ["onnxruntime"]
    install(["onnxruntime"], folder)
    assert sys.modules["roadkit"].VERSION == "1.16.3" and not packages.missing(["roadkit"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ERROR: ResolutionImpossible: for help visit", "suits this QGIS's Python 3.*numpy"),
        ("ERROR: (from versions: 1.12.1)\nERROR: No matching distribution found", "suits this QGIS"),
        ("WARNING: Retrying after NewConnectionError\nERROR: No matching distribution found", "network"),
        ("ERROR: Could not install packages: [Errno 28] No space left on device", "disk is full"),
    ],
)
def test_pips_failure_is_put_down_to_its_cause(words, cause):
    with pytest.raises(MissingPackageError, match=cause):
        raise pip_failure(words.splitlines())


def test_a_package_is_called_absent_too_old_or_broken_as_it_is(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    codes = {"broken": "raise ImportError('libgomp')", "aged": "__version__ = '4.5.1'", "absent": None}
    for (module, code), words in zip(codes.items(), ("does not load: libgomp", "4.5.1 is too old", "not installed")):
        if code:
            (tmp_path / f"{module}.py").write_text(code)
        importlib.invalidate_caches()
        monkeypatch.setitem(packages.PACKAGES, module, module)
        monkeypatch.setitem(packages.OLDEST, module, packages.OLDEST["cv2"])
        with pytest.raises(MissingPackageError, match=words):
            packages.load(module)


def test_the_oldest_versions_are_those_that_pip_is_told(repository):
    project = (repository / "pyproject.toml").read_text()
    assert all(f'"{packages.PACKAGES[module]}>={oldest}' in project for module, oldest in packages.OLDEST.items())


def test_windows_first_tries_a_runtime_that_loads_in_osgeo4w_and_the_gpu_build_brings_cuda():
    assert runtime_choices("onnxruntime", "win32")[0] == ["onnxruntime>=1.16,<1.21"]
    assert runtime_choices("onnxruntime-gpu", "linux")[0] == ["onnxruntime-gpu[cuda,cudnn]>=1.16"]


def test_a_profile_that_cannot_be_written_is_reported(wheels, folder):
    folder.parent.write_text("a file")
    with pytest.raises(InstallError, match="my profile"):
        install(["onnxruntime"], folder)


def test_nothing_happens_until_the_button_is_pressed_and_the_gpu_build_is_offered(qtbot, widget, folder):
    assert "onnxruntime" in widget.needs.text() and widget.gpu.isVisible() and not folder.exists()
    widget.gpu.setChecked(True)
    with qtbot.waitSignal(widget.installed, timeout=120_000):
        widget.button.click()
        assert widget.progress.isVisible() and widget.button.text() == "Cancel"
    assert sys.modules["roadkit"].NAME == "onnxruntime-gpu" and widget.isHidden()


def test_a_failure_shows_a_command_that_does_the_job(qtbot, widget, wheels, folder):
    wheels.rename(away := wheels.with_name("away"))
    widget.button.click()
    qtbot.waitUntil(widget.command.isVisible, timeout=120_000)
    assert "No matching distribution" in widget.status.text() and widget.button.text() == "Install"
    away.rename(wheels)
    subprocess.run(shlex.split(widget.command.toPlainText()), check=True)
    assert "1.0" in (folder / "roadkit" / "__init__.py").read_text()


def test_the_button_cancels(qtbot, widget):
    widget.button.click()
    widget.button.click()
    qtbot.waitUntil(lambda: "Cancelled" in widget.status.text(), timeout=120_000)


@pytest.mark.parametrize(
    ("platform", "executable", "prefix", "python"),
    [
        ("win32", "C:/Program Files/QGIS/bin/qgis-bin.exe", "C:/Program Files/QGIS/apps/Python39", "{}/python.exe"),
        ("darwin", "/QGIS 3.app/Contents/MacOS/QGIS", "/nowhere", "/QGIS 3.app/Contents/MacOS/bin/python3"),
        ("darwin", "/QGIS 4.app/Contents/MacOS/QGIS", "/nowhere", "/QGIS 4.app/Contents/MacOS/python"),
        ("linux", "/home/me/.pyenv/shims/python3", "/usr", "/usr/bin/python3.9"),
    ],
)
def test_python_is_looked_for_where_each_system_keeps_it_and_qgis_is_never_run(platform, executable, prefix, python):
    places = candidates(platform, executable, prefix, (3, 9))
    assert Path(python.format(prefix)) in places and all(place.name.startswith("python") for place in places)


def test_a_python_of_another_version_is_passed_over_and_one_without_pip_gets_a_spare_or_a_cure(tmp_path, monkeypatch):
    def pretend(name, answer):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    others = [tmp_path / "absent", pretend("old python", "2 7 True")]
    assert find_pip([*others, Path(sys.executable)]) == [sys.executable, "-m", "pip"]
    with pytest.raises(MissingPackageError, match="Cannot find"):
        find_pip(others)
    bare = pretend("bare python", "{} {} False".format(*sys.version_info))
    _, spare = find_pip([*others, bare])
    assert subprocess.check_output([sys.executable, "-S", spare, "--version"], text=True).startswith("pip")
    monkeypatch.setattr(python, "spare_pip", lambda: None)
    with pytest.raises(MissingPackageError, match="bare python, has no pip.*python3-pip"):
        find_pip([bare])
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    with pytest.raises(MissingPackageError, match="org.kde.Sdk"):
        find_pip([bare])
    assert shlex.join(outside_command([])) == "flatpak run --devel --command=pip3 org.qgis.qgis"

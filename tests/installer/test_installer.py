"""Real pip, on wheels that the tests make. It is told to use no index, so nothing is downloaded."""

import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from waytrace.errors import CancelledError, MissingPackageError
from waytrace.installer import install as installing
from waytrace.installer import packages
from waytrace.installer.install import InstallError, install, pins
from waytrace.installer.python import candidates, find_python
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
    with pytest.raises(MissingPackageError, match="does not load: wrong CPU"):
        install(["onnxruntime"], folder)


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


def test_a_python_of_another_version_is_passed_over_and_one_without_pip_is_named(tmp_path):
    def pretend(name, answer):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    others = [tmp_path / "absent", pretend("old python", "2 7 True")]
    assert find_python([*others, Path(sys.executable)]) == Path(sys.executable)
    with pytest.raises(MissingPackageError, match="bare python, has no pip.*python3-pip"):
        find_python([*others, pretend("bare python", "{} {} False".format(*sys.version_info))])
    with pytest.raises(MissingPackageError, match="Cannot find"):
        find_python(others)

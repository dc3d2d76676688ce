"""The ways in: a QGIS that lacks every package, and `make run` with no display."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import cv2
from osgeo import ogr

from waytrace.scripts.translations import write_catalogue

WITHOUT_PACKAGES = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "shapely", "cv2", "skimage", "onnxruntime"]))  # None: not importable
from unittest.mock import Mock
from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QMainWindow
import waytrace

application = QgsApplication([], True, sys.argv[1])
application.initQgis()
window = QMainWindow()
plugin = waytrace.classFactory(Mock(mainWindow=lambda: window, addDockWidget=window.addDockWidget))
plugin.initGui()
window.show()
plugin.action.trigger()
print(plugin.dock.digitizer, plugin.dock.installer.button.isVisible(), len(plugin.provider.algorithms()) >= 10)
plugin.unload()
"""


def run_script(repository, tmp_path, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    folders = [f"--output={tmp_path / 'out put'}", f"--profile={tmp_path / 'profile'}"]
    command = [sys.executable, repository / "scripts" / "run.py", *folders, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


def test_with_every_package_missing_the_plugin_loads_and_offers_the_installer(tmp_path):
    command = [sys.executable, "-c", WITHOUT_PACKAGES, tmp_path]
    done = subprocess.run(command, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}, capture_output=True, text=True)
    assert done.stdout.split() == ["None", "True", "True"] and "Traceback" not in done.stderr, done.stderr


def test_with_no_display_the_demo_is_traced_through_qgis_process(repository, tmp_path):
    done = run_script(repository, tmp_path)
    assert done.returncode == 0 and "synthetic" in done.stdout, done.stderr
    dataset = ogr.Open(str(tmp_path / "out put" / "roads.gpkg"))
    assert sum(feature.GetGeometryRef().Length() for feature in dataset.GetLayer(0)) > 3000
    assert (cv2.imread(str(tmp_path / "out put" / "roads.png")) == (0, 212, 255)).all(axis=2).sum() > 3000


def test_an_image_that_is_not_there_gets_a_message(repository, tmp_path):
    done = run_script(repository, tmp_path, tmp_path / "lost.tif")
    assert done.returncode == 1 and "lost.tif" in done.stderr and "Traceback" not in done.stderr


def test_every_icon_is_named_in_the_resources(repository):
    named = {file.text for file in ElementTree.parse(repository / "resources.qrc").iter("file")}
    assert named == {f"icons/{path.name}" for path in (repository / "icons").iterdir()}


def test_updating_a_catalogue_keeps_its_translations(tmp_path):
    write_catalogue(path := tmp_path / "waytrace_de.ts", "de")
    path.write_text(path.read_text().replace('<translation type="unfinished" />', "<translation>Los</translation>", 1))
    write_catalogue(path, "de")
    assert path.read_text().count("Los") == 1 and "Click on a road." in path.read_text()

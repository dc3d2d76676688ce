"""A new user's first minutes: the zip, an empty profile, a QGIS that lacks packages, and the real package index."""

import numpy as np
import pytest
from desktop_harness import Desktop

from waytrace.synthetic import generate

pytestmark = pytest.mark.desktop

# Python runs this at start-up. It hides the system's copies, and leaves any that are installed elsewhere in view.
HIDE_SYSTEM_PACKAGES = """
import site, sys
from importlib.machinery import PathFinder

search = PathFinder.find_spec

def find_spec(name, path=None, target=None):
    if name in {names!r}:
        system = [*site.getsitepackages(), site.getusersitepackages()]
        path = [folder for folder in sys.path if folder not in system]
    return search(name, path, target)

PathFinder.find_spec = find_spec
"""
ABSENT = ["cv2", "onnxruntime"]


def test_the_zip_installs_its_packages_with_one_button_and_then_traces_a_road(plugin_zip, tmp_path):
    scene = generate(0, 256, roads=[[(0, 100), (128, 128), (256, 120)]])
    image, road = scene.write(tmp_path)["optical"], scene.roads[0]
    (tmp_path / "sitecustomize.py").write_text(HIDE_SYSTEM_PACKAGES.format(names=ABSENT))
    folder = tmp_path / "my profiles"
    with Desktop(folder, plugin=None, environment={"PYTHONPATH": str(tmp_path)}) as qgis:
        qgis.ask("QgsSettings().remove('PythonPlugins/waytrace')")  # the harness has switched it on in advance
        qgis.ask(f"__import__('pyplugin_installer').instance().installFromZipFile({str(plugin_zip)!r})")
        assert qgis.ask("'waytrace' in utils.plugins")
        runs, message = qgis.ask("QgsApplication.processingRegistry().algorithmById('waytrace:extract').canExecute()")
        assert not runs and "opencv-python-headless, onnxruntime" in message
        qgis.open_scene({"Photo": image})
        qgis.screenshot("install-offered")
        assert qgis.ask("digitizer() is None") and not list(folder.rglob("packages"))

        qgis.press("waytraceInstall")
        qgis.screenshot("install-running")
        qgis.wait("widget('waytraceInstall').text() == 'Install'", 900)
        assert qgis.text("waytraceInstallStatus") == ""
        qgis.wait("digitizer() is not None and is_idle()")
        qgis.press("waytrace_new")
        qgis.click(road.interpolate(0.4, normalized=True).coords[0])
        qgis.key("Return")
        qgis.screenshot("install-traced")

        assert sum(line.intersection(road.buffer(4)).length for line in qgis.roads()) > 0.7 * road.length
        for module in ["waytrace", *ABSENT]:
            assert qgis.ask(f"sys.modules[{module!r}].__file__").startswith(str(folder))
        assert qgis.ask("sys.modules['numpy'].__file__") == np.__file__

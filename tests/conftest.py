import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def name_this_checkout_waytrace():
    """Make `import waytrace` find this checkout, here and in child processes, whatever its folder is called."""
    spec = find_spec("waytrace")
    if spec is None or spec.origin is None or Path(spec.origin).resolve().parent != ROOT:
        folder = tempfile.mkdtemp(prefix="waytrace-tests-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        Path(folder, "waytrace").symlink_to(ROOT)
        sys.path.insert(0, folder)
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))


name_this_checkout_waytrace()


def fail_a_skip_in_ci(report):
    """With the real imagery at hand, CI has all that any test needs."""
    if report.skipped and os.environ.get("CI") == "true" and (ROOT.parent / "shared").is_dir():
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_a_skip_in_ci((yield))


@pytest.fixture(scope="session")
def repository():
    return ROOT


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real imagery, which is no part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real imagery in ../shared/data")
    return folder


@pytest.fixture
def provider(qgis_app, qgis_processing):
    """The `waytrace` provider, registered for one test unless the plugin has done so."""
    from waytrace.algorithms.provider import Provider

    registry = qgis_app.processingRegistry()
    if registry.providerById("waytrace") is not None:
        yield registry.providerById("waytrace")
        return
    registry.addProvider(made := Provider())
    yield made
    registry.removeProvider("waytrace")


@pytest.fixture
def feedback():
    """Processing feedback that keeps its `warnings`, `infos` and `progresses`, and cancels at `cancel_at` percent."""
    from qgis.core import QgsProcessingFeedback

    class Recorder(QgsProcessingFeedback):
        def __init__(self):
            super().__init__()
            self.warnings, self.infos, self.progresses, self.errors = [], [], [], []
            self.cancel_at = float("inf")
            self.progressChanged.connect(self.on_progress)

        def on_progress(self, percent):
            self.progresses.append(percent)
            if percent >= self.cancel_at:
                self.cancel()

        def pushWarning(self, text):
            self.warnings.append(text)

        def pushInfo(self, text):
            self.infos.append(text)

        def reportError(self, text, fatalError=False):
            self.errors.append(text)

    return Recorder()


@pytest.fixture
def run_algorithm(provider, feedback):
    """`run_algorithm("density", INPUT=path, CELL=100)` is `processing.run`, with the `feedback` fixture.

    Required outputs that are not given are temporary: a vector comes back as a layer, anything else as a path.
    """
    from qgis import processing

    from waytrace import compat

    def run(name, **parameters):
        for output in provider.algorithm(name).destinationParameterDefinitions():
            if not output.flags() & compat.OPTIONAL:
                parameters.setdefault(output.name(), "TEMPORARY_OUTPUT")
        plain = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
        return processing.run(f"waytrace:{name}", plain, feedback=feedback)

    return run


@pytest.fixture
def make_layer():
    """`make_layer("LineString", "EPSG:32633", [wkt, ...], name=[number, ...])` is a layer in memory."""
    from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

    from waytrace import compat

    def make(kind, crs, shapes, **columns):
        layer = QgsVectorLayer(f"{kind}?crs={crs}", "made", "memory")
        layer.dataProvider().addAttributes([compat.field(name, float) for name in columns])
        layer.updateFields()
        for index, shape in enumerate(shapes):
            feature = QgsFeature(layer.fields())
            feature.setGeometry(QgsGeometry.fromWkt(str(shape)))
            feature.setAttributes([None if row[index] is None else float(row[index]) for row in columns.values()])
            assert layer.dataProvider().addFeature(feature)
        return layer

    return make


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, ROOT / "scripts" / "make_zip.py", folder], check=True)
    return next(folder.glob("*.zip"))

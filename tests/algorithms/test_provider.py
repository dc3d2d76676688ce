import json
import subprocess
import sys

from waytrace.installer.packages import PACKAGES

# Scripts and models that users have saved depend on every name here.
PUBLIC = {
    "trace": "INPUT SEEDS METHOD SENSOR POIS KNOWN OUTPUT",
    "preparepois": "INPUT OUTPUT LINKS",
    "segment": "INPUT SAR MODEL OUTPUT",
    "centrelines": "INPUT OUTPUT",
    "extract": "INPUT SAR MODEL OUTPUT",
    "tidy": "INPUT IMAGE OUTPUT",
    "trainingtiles": "INPUT ROADS SAR OUTPUT",
    "teach": "INPUT ROADS MINUTES AREA SENSOR MODEL OUTPUT",
    "fuse": "SAR OPTICAL DEM ROAD_WIDTH OUTPUT LINES",
    "evaluate": "INPUT REFERENCE TOLERANCE PRECISION RECALL F1 APLS REPORT",
    "density": "INPUT CELL OUTPUT",
    "explainaccuracy": "INPUT FIELD FIELDS REPORT",
}
WITHOUT_PACKAGES = """
import json, sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))  # None makes a module absent
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback
from waytrace.algorithms.provider import algorithm_classes

application = QgsApplication([], False)
answers = {}
for algorithm in (kind().create() for kind in algorithm_classes()):
    try:
        algorithm.run({}, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
    except QgsProcessingException as error:
        answers[algorithm.name()] = [algorithm.canExecute()[0], str(error)]
print(json.dumps(answers))
"""


def test_every_public_algorithm_has_its_parameters_and_help_and_is_in_the_docs(provider, repository):
    algorithms = {algorithm.name(): algorithm for algorithm in provider.algorithms()}
    assert set(algorithms) >= set(PUBLIC)
    for name, algorithm in algorithms.items():
        names = {one.name() for one in [*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()]}
        assert names >= set(PUBLIC.get(name, "").split())
        assert algorithm.displayName() and len(algorithm.shortHelpString()) > 50
        assert f"`waytrace:{name}`" in (repository / "docs" / "processing.md").read_text("utf-8")


def test_without_the_packages_every_algorithm_loads_and_says_what_it_lacks(provider):
    done = subprocess.run([sys.executable, "-c", WITHOUT_PACKAGES, *PACKAGES], capture_output=True, text=True)
    assert done.stdout, done.stderr
    answers = json.loads(done.stdout)
    assert set(answers) == {algorithm.name() for algorithm in provider.algorithms()}
    for runs, message in answers.values():
        assert not runs and "shapely" in message and "press Install" in message

import pytest
from ui_user import User

from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate

# A main road, one that crosses it, a side street, and a road that joins none of them.
ROADS = [[(0, 100), (256, 100)], [(128, 0), (128, 256)], [(60, 100), (60, 200)], [(170, 200), (256, 200)]]


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The files of a small scene. "probability" has the side street as only just likely."""
    scene, folder = generate(1, 256, roads=ROADS, clutter=0), tmp_path_factory.mktemp("town")
    probability = 0.02 + 0.96 * scene.mask.astype("float32")
    probability[106:, 50:70] *= 0.3
    holed = scene.optical.clip(1)
    holed[:, 20:70, 20:70] = 0
    return {
        **scene.write(folder),
        "probability": write_raster(folder / "probability.tif", probability, scene.grid),
        "holed": write_raster(folder / "holed.tif", holed, scene.grid, nodata=0),
    }


@pytest.fixture
def newcomer(qgis_app, qtbot):
    """The plugin, open on an empty project. qtbot fails the test if any slot raises."""
    user = User()
    user.load()
    yield user
    user.leave()
    vars(user).clear()


@pytest.fixture
def user(newcomer, town):
    """With an image and a new layer. A probability raster stands in for the model, so no test rests on its weights."""
    newcomer.add_raster(town["optical"])
    newcomer.add_raster(town["probability"], "probability")
    newcomer.press("new")
    newcomer.set(ahead=False)  # it starts on a timer, and has tests of its own
    return newcomer

import numpy as np
import onnxruntime
import pytest

from waytrace.models import providers
from waytrace.models.inputs import standardise
from waytrace.models.prediction import Prediction
from waytrace.models.runtime import CENTRELINE, ROAD, SURFACE, load_model, load_quickest
from waytrace.models.segment import Segmentation
from waytrace.models.shipped import model_path
from waytrace.models.training.quantise import LEVELS, quantise, rounded


def error_on_roads(model, twin, image, output):
    channels = Prediction(model, image).channels(image.grid.window)
    exact, near = (each.predict(channels, outputs=[output])[0] for each in (model, twin))
    return np.abs(exact - near)[np.maximum(exact, near) > 0.1].mean()


@pytest.mark.parametrize("output", [ROAD, CENTRELINE, SURFACE])
def test_the_shipped_twin_is_that_of_the_shipped_model(town, output):
    model, twin = load_model(model_path("optical")), load_quickest("optical")
    assert twin.name == "optical-8bit.onnx"
    assert (twin.card, twin.outputs) == (model.card, model.outputs)
    assert error_on_roads(model, twin, town.image(), output) < 0.02


def test_whole_scenes_run_the_twin_unless_a_file_is_given(town):
    names = [Segmentation(town.image(), model=model).prediction.model.name for model in (None, model_path("optical"))]
    assert names == ["optical-8bit.onnx", load_model("optical").name] and names[1] == "optical.onnx"


def test_a_gpu_gets_the_float_model(monkeypatch):
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [providers.CUDA, providers.CPU])
    monkeypatch.setattr("waytrace.models.runtime._load", lambda path, *_: path)
    assert load_quickest("optical") == model_path("optical")


def test_rounding_makes_up_for_its_errors_where_inputs_are_alike():
    rng = np.random.default_rng(0)
    filters, inputs = rng.normal(size=(8, 60)), rng.normal(size=(500, 6)) @ rng.normal(size=(6, 60))
    scales = np.abs(filters).max(axis=1, keepdims=True) / LEVELS
    careful, plain = rounded(filters, inputs.T @ inputs), np.rint(filters / scales) * scales
    assert careful / scales == pytest.approx(np.rint(careful / scales).clip(-LEVELS, LEVELS))
    assert (inputs @ (careful - filters).T).std() < 0.5 * (inputs @ (plain - filters).T).std()


def test_a_new_twin_agrees_with_its_model(town, tmp_path):
    model = load_model(model_path("optical"))
    channels = Prediction(model, town.image()).channels(town.grid.window)
    quantise(model_path("optical"), [standardise(model.card, channels)], tmp_path / "twin.onnx")
    assert error_on_roads(model, load_model(tmp_path / "twin.onnx"), town.image(), CENTRELINE) < 0.02

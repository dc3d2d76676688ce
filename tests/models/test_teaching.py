"""Teaching without PyTorch. The lessons here are a few steps long: benchmarks/teach.py measures what real ones gain."""

import itertools
import resource
import signal
from functools import partial

import numpy as np
import onnx
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from scipy.special import logit
from shapely.affinity import translate
from shapely.geometry import LineString, box
from teaching_aids import write_lesson

from waytrace.__main__ import main
from waytrace.cli.teach import read_shapes
from waytrace.errors import CancelledError, InputError, ModelError, OutputError
from waytrace.imagery import Grid, Image, Window, open_image
from waytrace.imagery.source import ArraySource
from waytrace.jobs import Feedback
from waytrace.models.runtime import load_model
from waytrace.models.segment import Segmentation
from waytrace.models.shipped import SHIPPED, model_path
from waytrace.models.teaching import Mapped, lesson, teach
from waytrace.models.teaching.ground import plan_blocks
from waytrace.models.teaching.learner import Learner, Predictor
from waytrace.models.teaching.memory import recall
from waytrace.models.teaching.patches import Patches
from waytrace.models.teaching.practice import Completeness, Practice
from waytrace.models.teaching.proof import Score
from waytrace.models.teaching.schedule import Schedule
from waytrace.models.teaching.targets import aligned, unmapped_road
from waytrace.models.teaching.tiles import Kind, TileReader
from waytrace.network.lines import coordinates, resample
from waytrace.network.painting import distance_to_lines
from waytrace.synthetic.scene import ORIGIN
from waytrace.trackers import trace

CANALS = [np.array([(0, row), (320, row + 40)]) for row in (30, 140, 250)]


def predictor(name):
    return Predictor(model_path(name), load_model(name).card)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_lesson(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="module")
def chart(town):
    """A map on which the roads are rows of red dots, and what looks like a road is none."""
    grid, whole = town.grid, town.grid.window
    pixels = np.random.default_rng(0).normal(110, 12, (3, grid.height, grid.width))
    pixels[:, distance_to_lines(CANALS, whole) < 3.5] = 200
    for road in town.roads:
        for col, row in resample(grid.to_pixel(coordinates(road)), 9).astype(int):
            pixels[:, max(row - 2, 0) : row + 2, max(col - 2, 0) : col + 2] = np.reshape((220, 20, 20), (3, 1, 1))
    return pixels.clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def taught(town, chart, tmp_path_factory):
    """A lesson on the map with no georeference, at half its resolution, from lines that lie 2 px off."""
    path = tmp_path_factory.mktemp("taught") / "chart.onnx"
    image = Image(ArraySource(chart.repeat(2, axis=1).repeat(2, axis=2), Grid(640, 640), "chart"), "optical")
    roads = [LineString(2 * town.grid.to_pixel(coordinates(road))) for road in town.roads]
    mapped = Mapped([translate(road, 3, 3) for road in roads], [LineString(2 * canal) for canal in CANALS])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lesson, "MOST_EPOCHS", 7)
        return image, roads, path, teach(image, mapped, path, minutes=60, resolution_m=2)


def test_a_lesson_learns_what_is_a_road_on_this_map_and_what_is_not(taught):
    image, roads, path, outcome = taught
    assert outcome.is_better and outcome.after.found > 0.8 and outcome.after.invented < 0.2 < outcome.before.invented
    assert f"finds {outcome.after.found:.0%} of your roads" in str(outcome) and " px of road" in str(outcome)
    traced = trace(image, [roads[0].interpolate(0.3, normalized=True).coords[0]], model=path)
    assert sum(road.line.intersection(roads[0].buffer(8)).length for road in traced) > 0.8 * roads[0].length


def test_a_taught_model_is_valid_onnx_and_works_at_the_resolution_of_its_lesson(taught):
    image, _, path, _ = taught
    onnx.checker.check_model(path)
    assert load_model(path).outputs == load_model("optical").outputs
    assert Segmentation(image, model=path).grid.width == 320


def test_raising_the_logits_moves_only_the_output_that_is_followed():
    model = predictor(model_path("optical"))
    learner, tones = Learner(model), np.random.default_rng(0).random((1, 3, 64, 64), np.float32)
    learner.raise_logits(1.0)
    moves = logit(model.with_weights(learner.weights)(tones)) - logit(model(tones))
    assert np.median(moves, axis=(0, 2, 3)) == pytest.approx(np.eye(3)[model.followed], abs=0.02)


def test_teaching_again_rehearses_the_earlier_ground(taught, town):
    earlier = predictor(taught[2])
    samples, reader = recall(earlier), TileReader(town.image(), earlier.card, Mapped(town.roads))
    assert samples and all((sample.pixels[0] > sample.pixels[1] + 60.0).any() for sample in samples)  # red dots
    practice = Practice(
        earlier, [reader.to_teach(town.grid.window, Kind.OPEN, [])], samples, 0, np.random.default_rng(0)
    )
    seen, forward = [], practice.learner.forward
    practice.learner.forward = lambda tones: seen.extend(tones) or forward(tones)
    practice.step(0)
    assert [np.mean(tones[0] > tones[1] + 0.5) > 0.002 for tones in seen[:2]] == [True, True]


@pytest.mark.parametrize("name", SHIPPED)
def test_the_gradients_are_those_of_pytorch(name):
    import torch

    from waytrace.models.inputs import standardise
    from waytrace.models.training.export import PREFIX, import_onnx

    model, rng = predictor(name), np.random.default_rng(0)
    learner, tones = Learner(model), rng.random((2, 3, 64, 64), np.float32)
    logits = learner.forward(tones)
    gradients = learner.backward(upstream := rng.normal(size=logits.shape).astype(np.float32))
    network = import_onnx(model_path(name)).model().eval()
    for part, unit in network.named_modules():
        unit.training = f"{PREFIX}{part}.running_mean" in learner.weights
    expected = network(torch.from_numpy(standardise(model.card, tones)))
    expected.backward(torch.from_numpy(upstream))
    assert logits == pytest.approx(expected.detach().numpy(), abs=1e-2)
    largest = max(np.linalg.norm(gradient) for gradient in gradients.values())
    assert sum(gradient.size for gradient in gradients.values()) > 2e6
    for key, gradient in gradients.items():
        true = network.get_parameter(key.removeprefix(PREFIX)).grad.numpy()
        assert np.linalg.norm(gradient - true) < 0.02 * np.linalg.norm(true) + 1e-5 * largest, key


def test_the_lines_of_a_patch_stay_on_its_roads(town):
    image = Image(ArraySource(255 * town.mask, town.grid, "mask"), "optical")
    reader = TileReader(image, load_model("optical").card, Mapped(town.roads))
    patches = Patches([reader.to_teach(town.grid.window, Kind.OPEN, [])], np.random.default_rng(0))
    on_lines = []
    for patch in (patches.draw() for _ in range(20)):
        is_line = (distance_to_lines(patch.roads, Window(0, 0, 128, 128)) < 1) & (patch.kinds != Kind.UNSEEN)
        on_lines += list(patch.tones[0][is_line] > 0.5)
    assert len(on_lines) > 2000 and np.mean(on_lines) > 0.99


def test_a_line_moves_towards_its_road_and_stays_where_none_shows():
    road = resample(np.array([(0, 33.0), (100, 33.0)]), 2)
    ridge = np.exp(-0.5 * ((np.arange(64) + 0.5 - 30) / 2) ** 2)[:, None].repeat(100, axis=1)
    assert aligned(road, ridge)[:, 1] == pytest.approx(30, abs=1.2)
    assert aligned(road, 0.01 * ridge)[:, 1] == pytest.approx(33, abs=0.1)


def test_what_looks_like_a_road_is_taught_as_ground_only_where_the_user_has_said_so():
    kinds = np.array([Kind.OPEN, Kind.REMOTE, Kind.REMEMBERED, Kind.GROUND, Kind.REJECTED])
    target = unmapped_road(np.full(5, 0.95), kinds, completeness=0.5)
    assert (target[:3] > 0.9).all() and (target[3:] == 0).all()


def test_a_map_that_lacks_many_of_the_models_lines_is_not_taken_for_complete():
    completeness, distance = Completeness(), np.tile(np.arange(50.0), (50, 1))
    for _ in range(100):
        completeness.count(-distance, 0 * distance, distance, np.full((50, 50), Kind.OPEN))
    assert completeness.share(0) > 0.95
    completeness.limit(0.45)
    assert completeness.share(0) == pytest.approx(0.6)


def test_no_pixel_that_is_held_back_is_taught(town):
    mapped = Mapped(town.roads, [LineString(town.grid.to_map([(0, 5), (320, 5)]))], [box(*town.roads[1].bounds)])
    plan = plan_blocks(mapped, town.grid, np.random.default_rng(0))
    reader, kinds = TileReader(town.image(), load_model("optical").card, mapped), set()
    for block in set(plan.blocks) - plan.held:
        tile, corner = reader.to_teach(block, Kind.OPEN, plan.held), np.maximum(block.origin - 32, 0)
        points = np.argwhere(tile.kinds != Kind.UNSEEN)[:, ::-1] + corner
        assert not any(held.contains(points).any() for held in plan.held)
        kinds.update(np.unique(tile.kinds))
    assert plan.held and kinds == {Kind.UNSEEN, Kind.OPEN, Kind.GROUND, Kind.REJECTED}


def test_a_model_does_not_win_by_drawing_less():
    earlier = Score(road_points=100, found_points=90, drawn_points=200, invented_points=110)
    assert not Score(100, 60, 70, 10).beats(earlier) and Score(100, 90, 120, 30).beats(earlier)


def test_a_lesson_that_gains_nothing_leaves_the_earlier_weights(small, tmp_path):
    roads = Mapped(read_shapes(str(small["roads"]), "LineString", ""))
    outcome = teach(open_image(small["map"]), roads, tmp_path / "a.onnx", model=small["model"], minutes=1e-9)
    assert not outcome.is_better and "the earlier model stays" in str(outcome)
    kept, earlier = (onnx.load(path).graph.initializer for path in (tmp_path / "a.onnx", small["model"]))
    assert list(kept) == list(earlier)


@pytest.mark.parametrize(("merits", "steps"), [([0.5, 0.4], 144), ([0.4, 0.7, 0.6, 0.6, 0.5], 1152), ([0.6] * 6, 1152)])
def test_a_lesson_ends_early_after_two_checks_without_a_gain(merits, steps):
    schedule, results = Schedule(0.5), iter(merits)
    for count in itertools.count(1):
        if schedule.step(count / 2000) >= 1:
            break
        if schedule.wants_check:
            schedule.check(next(results))
    assert count == pytest.approx(steps, abs=1)


def test_unusable_roads_are_refused_with_the_cause(town, small, tmp_path):
    stub = LineString(town.grid.to_map([(10, 10), (90, 10)]))
    blank = Image(ArraySource(np.full((320, 320), np.nan, np.float32), town.grid, "blank"), "optical")
    for image, mapped, cause in [
        (town.image(), Mapped([]), "no road to learn from"),
        (town.image(), Mapped([stub]), "too few roads to learn from: 80 m"),
        (blank, Mapped(town.roads), "too few roads to learn from: 0 m where the image has pixels"),
        (town.image(), Mapped([translate(stub, 5000)]), "No road lies on synthetic optical"),
        (town.image(), Mapped(town.roads, complete=[box(0, 0, 9, 9)]), "area is not on"),
    ]:
        with pytest.raises(InputError, match=cause):
            teach(image, mapped, tmp_path / "a.onnx", model=small["model"], resolution_m=1)
    assert not list(tmp_path.iterdir())


def test_a_model_that_cannot_be_taught_is_refused(town, make_model, tmp_path):
    with pytest.raises(ModelError, match=r"cannot be taught.*Start from a shipped model"):
        teach(town.image(), Mapped(town.roads), tmp_path / "a.onnx", model=make_model(output="softmax"))


def test_a_cancel_or_a_full_disk_leaves_the_earlier_file(town, small, tmp_path):
    (path := tmp_path / "a.onnx").write_text("earlier")
    shares, start = [], partial(teach, town.image(), Mapped(town.roads), path, model=small["model"])
    with pytest.raises(CancelledError):
        start(feedback=Feedback(shares.append, lambda: len(shares) > 3))
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OutputError, match=r"Cannot write a\.onnx.*Free some space"):
            start()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_the_toolbox_teaches_a_model_that_extraction_takes(small, run_algorithm, make_layer, feedback, monkeypatch):
    monkeypatch.setattr(lesson, "MOST_EPOCHS", 4)
    area = make_layer("Polygon", "EPSG:32633", [box(ORIGIN[0], ORIGIN[1] - 200, ORIGIN[0] + 200, ORIGIN[1])])
    given = {"INPUT": small["map"], "ROADS": small["roads"], "MODEL": small["model"]}
    results = run_algorithm("teach", **given, AREA=area)
    assert results["IS_BETTER"] and results["FOUND"] > 0.9 and "Learnt from" in " ".join(feedback.infos)
    roads = run_algorithm("extract", INPUT=small["map"], MODEL=results["OUTPUT"])["OUTPUT"]
    assert sum(road.geometry().length() for road in roads.getFeatures()) == pytest.approx(868, rel=0.05)
    with pytest.raises(QgsProcessingException, match=r"ending \.onnx"):
        run_algorithm("teach", **given, OUTPUT=results["OUTPUT"] + ".tif")


def test_the_command_line_takes_roads_in_any_crs_and_replaces_no_model_unasked(small, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(lesson, "MOST_EPOCHS", 4)
    roads, model = str(tmp_path / "lonlat.gpkg"), tmp_path / "a.onnx"
    gdal.VectorTranslate(roads, str(small["roads"]), dstSRS="EPSG:4326", geometryType="MULTILINESTRINGZ")
    command = ["teach", str(small["map"]), roads, "-o", str(model), "--model", str(small["model"])]
    assert main(command) == 0 and "is better" in capsys.readouterr().out and load_model(model).card.taught_at
    for more, cause in [
        ([], "Add --overwrite"),
        (["--overwrite", "--area", roads], "other shapes than Polygons"),
        (["--overwrite", "--rejected", f"{roads}|layername=x"], "Name one"),
        (["--overwrite", "--area", str(model)], "Cannot read"),
    ]:
        assert main(command + more) == 1 and cause in capsys.readouterr().err

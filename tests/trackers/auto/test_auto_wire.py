import numpy as np
import pytest
from shapely.affinity import translate
from shapely.geometry import LineString

from waytrace.errors import SeedError
from waytrace.imagery import Grid, Image
from waytrace.imagery.ridges import BRIGHT, DARK, EDGES, responses
from waytrace.imagery.source import ArraySource
from waytrace.models.logistic import fit_logistic
from waytrace.synthetic import generate
from waytrace.trackers import trace
from waytrace.trackers.auto import LiveWire, recentre
from waytrace.trackers.request import Request


@pytest.fixture(scope="module")
def bend():
    cols = np.linspace(10, 290, 50)
    return generate(seed=1, size_px=300, roads=[np.c_[cols, 150 + 45 * np.sin(cols / 45)]])


def ends(line):
    return [line.coords[0], line.coords[-1]]


@pytest.mark.parametrize(("sensor", "method"), [("optical", "auto"), ("sar", "atp-road")])
def test_two_clicks_give_the_road_between_them(bend, sensor, method):
    (road,) = trace(bend.image(sensor), ends(bend.roads[0]), method)
    assert ends(road.line) == ends(bend.roads[0])
    assert road.line.hausdorff_distance(bend.roads[0]) < 4
    assert len(road.line.coords) < 30


def test_the_live_wire_follows_the_cursor(bend):
    truth = bend.roads[0]
    wire = LiveWire(bend.image(), Request([truth.coords[0]]))
    for share in (0.2, 1.0, 0.5):
        line = wire.to(truth.interpolate(share, normalized=True).coords[0]).line
        assert truth.buffer(4).contains(line)
        assert line.length == pytest.approx(share * truth.length, rel=0.05)
    assert wire.to(truth.coords[0]) is None
    assert wire.to((0, 0)) is None


def test_with_no_road_the_link_is_about_straight():
    field = generate(size_px=160, roads=[], clutter=0)
    straight = LineString(field.grid.to_map([(20, 30), (140, 85)]))
    (road,) = trace(field.image(), ends(straight))
    assert road.line.hausdorff_distance(straight) < 6
    assert road.confidence < 0.3


def test_clicks_that_are_one_point_or_too_far_apart_are_explained():
    pixels = np.random.default_rng(0).integers(0, 255, (64, 9000), np.uint8)
    image = Image(ArraySource(pixels, Grid(9000, 64, (0, 1.01, 0, 0, 0, -1.01))), "optical")
    for far, cause in (((30, -30), "same point"), ((8900, -30), "Click a point between")):
        with pytest.raises(SeedError, match=cause):
            trace(image, [(30, -30), far])


def test_a_shifted_line_is_recentred(bend):
    truth = bend.roads[0]
    line = recentre(bend.image(), translate(truth, 0, 7)).line
    assert line.intersection(truth.buffer(2)).length > 0.93 * line.length


def test_a_line_off_the_image_is_not_recentred(bend):
    with pytest.raises(SeedError, match="outside"):
        recentre(bend.image(), LineString([(0, 0), (9, 9)]))


def test_a_band_is_a_ridge_and_a_border_is_not():
    band, border = np.zeros((2, 60, 60), np.float32)
    band[:, 28:33], border[:, 30:] = 1, 1
    assert responses(band, 5)[BRIGHT, 30, 30] == pytest.approx(responses(1 - band, 5)[DARK, 30, 30], abs=1e-5)
    assert responses(band, 5)[[BRIGHT, EDGES], 30, 30].min() > 0.5
    assert responses(border, 5)[[BRIGHT, DARK], 30].max() < 0.05


def test_the_fit_finds_the_truth_unless_it_is_strongly_regularised():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(4000, 2))
    labels = random.random(4000) < 1 / (1 + np.exp(-1 - inputs @ (2, -1)))
    w = fit_logistic(inputs, np.ones(4000), labels, np.ones(4000), np.array([0.01, 0.01]))
    assert w == pytest.approx([2, -1], abs=0.15)
    assert np.abs(fit_logistic(inputs, np.ones(4000), labels, np.ones(4000), np.array([1e7, 1e7]))).max() < 0.01

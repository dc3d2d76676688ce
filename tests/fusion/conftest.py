import numpy as np
import pytest
from shapely.ops import unary_union

from waytrace.fusion.chain import fuse
from waytrace.fusion.settings import FusionSettings
from waytrace.synthetic.mountains import ROAD_WIDTH_M, generate_mountains


@pytest.fixture(scope="session")
def valley():
    return generate_mountains(1, 360)


@pytest.fixture(scope="session")
def valley_files(valley, tmp_path_factory):
    return valley.write(tmp_path_factory.mktemp("valley"))


@pytest.fixture(scope="session")
def valley_roads(valley):
    return fuse(*map(valley.image, ("sar", "optical", "dem")), FusionSettings(ROAD_WIDTH_M))[0]


@pytest.fixture(scope="session")
def lengths(valley):
    """How much of some lines lies on the valley's roads, on its river, and elsewhere, over the roads' length."""
    roads, river = unary_union(valley.roads).buffer(ROAD_WIDTH_M), valley.river.buffer(ROAD_WIDTH_M)

    def measure(found):
        lines = [getattr(line, "line", line) for line in found]
        on_road = sum(line.intersection(roads).length for line in lines)
        on_river = sum(line.difference(roads).intersection(river).length for line in lines)
        elsewhere = sum(line.length for line in lines) - on_road - on_river
        return np.array([on_road, on_river, elsewhere]) / sum(road.length for road in valley.roads)

    return measure

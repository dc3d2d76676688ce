import subprocess
import sys
import time

import cv2
import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from osgeo import ogr

from waytrace.__main__ import main
from waytrace.imagery import Window
from waytrace.imagery.writing import write_raster
from waytrace.synthetic import generate

SIZE = 512


class Area:
    """White roads on grey ground, and a real ONNX model that finds what is white."""

    def __init__(self, folder):
        self.town = generate(4, SIZE, clutter=0)
        self.pixels = np.stack([cv2.GaussianBlur(60 + 180 * self.town.mask, (0, 0), 1)] * 3)
        self.file = write_raster(folder / "whole.tif", self.pixels, self.town.grid)
        self.model = folder / "white.onnx"
        weights = {"kernel": np.full((1, 3, 1, 1), 4, np.float32), "bias": np.float32([-7])}
        graph = helper.make_graph(
            [
                helper.make_node("Conv", ["image", "kernel", "bias"], ["sum"]),
                helper.make_node("Sigmoid", ["sum"], ["road"]),
            ],
            "white",
            [helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, 128, 128])],
            [helper.make_tensor_value_info("road", TensorProto.FLOAT, None)],
            [numpy_helper.from_array(array, name) for name, array in weights.items()],
        )
        onnx.save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), self.model)

    def cut(self, folder, count=2):
        """The area as `count` by `count` scenes."""
        return [
            write_raster(
                folder / f"scene{index:02}.tif",
                self.pixels[(..., *window.within(self.town.grid.window))],
                self.town.grid.cropped(window),
            )
            for index, window in enumerate(Window(0, 0, SIZE, SIZE).tiles(SIZE // count))
        ]

    def command(self, place, output, *more):
        """One process and tiles of 128 px, unless `more` says otherwise."""
        where = [] if {"--scheduler", "--workers"} & set(more) else ["--workers", 1]
        return list(
            map(str, ["extract", place, "-o", output, "--model", self.model, "--tile-size", 128, *where, *more])
        )

    def extract(self, *arguments):
        return main(self.command(*arguments))

    def start(self, *arguments):
        return subprocess.Popen([sys.executable, "-m", "waytrace", *self.command(*arguments)], stderr=subprocess.PIPE)


@pytest.fixture(scope="session")
def area(tmp_path_factory):
    return Area(tmp_path_factory.mktemp("area"))


@pytest.fixture(scope="session")
def network():
    """Every feature of a GeoPackage, as its vertices and its attributes."""

    def read(path):
        dataset = ogr.Open(str(path))
        return [(feature.GetGeometryRef().GetPoints(), feature.items()) for feature in dataset.GetLayer("roads")]

    return read


@pytest.fixture(scope="session")
def one_process(area, network, tmp_path_factory):
    output = tmp_path_factory.mktemp("one") / "roads.gpkg"
    assert area.extract(area.file, output) == 0 and len(network(output)) > 5
    return network(output)


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=240):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.05)

    return wait

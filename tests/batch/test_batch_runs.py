import os
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal
from shapely.geometry import MultiLineString

from waytrace.__main__ import main
from waytrace.batch import workers
from waytrace.fusion.chain import fuse
from waytrace.fusion.settings import FusionSettings
from waytrace.imagery import open_image
from waytrace.imagery.writing import write_raster
from waytrace.models.extract import extract
from waytrace.models.segment import Segmentation
from waytrace.models.shipped import model_path
from waytrace.synthetic.mountains import generate_mountains


def assert_same_network(features, expected, within_m):
    """The same junctions and dead ends, and lines in the same places."""
    lines = [[points for points, _ in network] for network in (features, expected)]
    degrees = [sorted(Counter(line[end] for line in group for end in (0, -1)).values()) for group in lines]
    assert degrees[0] == degrees[1]
    assert MultiLineString(lines[0]).hausdorff_distance(MultiLineString(lines[1])) <= within_m


@pytest.fixture
def computed(monkeypatch):
    """The tiles that this process computes. It is stopped, as by Ctrl+C, at `computed.limit` of them."""

    class Tiles(list):
        limit = None

    tiles, compute = Tiles(), workers.compute

    def counted(task):
        if len(tiles) == tiles.limit:
            raise KeyboardInterrupt
        tiles.append(task.core)
        return compute(task)

    monkeypatch.setattr(workers, "compute", counted)
    return tiles


def test_small_tiles_give_the_network_of_the_plugins_own_extract(area, one_process):
    roads = extract(Segmentation(open_image(area.file), model=area.model))
    assert_same_network(one_process, [(list(road.line.coords), None) for road in roads], 1)


def test_two_local_processes_give_the_one_process_network_without_qgis(area, one_process, network, tmp_path):
    script = "import sys; from waytrace.__main__ import main; sys.exit(main(sys.argv[1:]) or 'qgis' in sys.modules)"
    command = area.command(area.file, tmp_path / "roads.gpkg", "--workers", 2)
    done = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert done.returncode == 0 and "100%" in done.stderr, done.stderr
    assert network(tmp_path / "roads.gpkg") == one_process


def test_a_folder_and_a_vrt_have_no_seams(area, one_process, network, tmp_path):
    scenes = area.cut(tmp_path / "scenes")
    gdal.BuildVRT(str(tmp_path / "all.vrt"), list(map(str, scenes)))
    shutil.copy(scenes[0], tmp_path / "scenes" / "scene00.mask.tif")
    (tmp_path / "scenes" / "notes.txt").write_text("not a scene")
    for place in ("scenes", "all.vrt"):
        assert area.extract(tmp_path / place, tmp_path / f"{place}.gpkg") == 0
        assert_same_network(network(tmp_path / f"{place}.gpkg"), one_process, 0.1)


def test_a_scene_in_another_crs_joins_its_neighbours(area, one_process, network, tmp_path):
    scenes = area.cut(tmp_path / "scenes")
    gdal.Warp(str(tmp_path / "moved.tif"), str(scenes[3]), dstSRS="EPSG:32632", dstAlpha=True, resampleAlg="bilinear")
    os.replace(tmp_path / "moved.tif", scenes[3])
    assert area.extract(tmp_path / "scenes", tmp_path / "roads.gpkg") == 0
    assert_same_network(network(tmp_path / "roads.gpkg"), one_process, 6)


def test_a_stopped_run_resumes_and_redoes_only_what_is_missing_or_damaged(
    area, one_process, network, tmp_path, computed
):
    output, computed.limit = tmp_path / "roads.gpkg", 10
    assert area.extract(area.file, output) == 130 and not output.exists()
    damaged = next((tmp_path / "roads.gpkg.work").glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    computed.limit = None
    assert area.extract(area.file, output) == 0
    assert len(computed) == 17 and network(output) == one_process
    assert area.extract(area.file, output, "--spur", 200) == 0
    assert len(computed) == 17 and len(network(output)) < len(one_process)


@pytest.mark.parametrize("change", ["threshold", "tile size", "model", "has changed", "is new", "is gone", "damaged"])
def test_a_run_is_not_resumed_after_a_change(area, tmp_path, computed, capsys, change):
    scenes, output, computed.limit = area.cut(tmp_path / "scenes"), tmp_path / "roads.gpkg", 2
    assert area.extract(scenes[0].parent, output) == 130
    {
        "has changed": lambda: write_raster(scenes[1], area.pixels[:, :256, :256], open_image(scenes[1]).grid),
        "is new": lambda: shutil.copy(scenes[1], scenes[1].with_name("more.tif")),
        "is gone": scenes[1].unlink,
        "damaged": lambda: (tmp_path / "roads.gpkg.work" / "job.json").write_text("[]"),
    }.get(change, lambda: None)()
    more = {"threshold": ["--threshold", 0.4], "tile size": ["--tile-size", 256], "model": ["--model", "optical"]}
    capsys.readouterr()
    assert area.extract(scenes[0].parent, output, *more.get(change, ())) == 1
    assert change in capsys.readouterr().err and len(computed) == 2
    assert len(list(tmp_path.glob("*.work/*.npz"))) == 2
    assert area.extract(scenes[0].parent, output, "--restart", *more.get(change, ())) == 130
    assert not list(tmp_path.glob("*.work/*.npz"))


def test_a_model_that_differs_where_a_tile_is_computed_stops_the_run(area, tmp_path, capsys, monkeypatch):
    model, compute = shutil.copy(area.model, tmp_path), workers.compute

    def swap_then_compute(task):
        shutil.copy(model_path("optical"), model)
        return compute(task)

    monkeypatch.setattr(workers, "compute", swap_then_compute)
    assert area.extract(area.file, tmp_path / "roads.gpkg", "--model", model) == 1
    assert "another model" in capsys.readouterr().err


def test_a_change_to_a_file_behind_a_vrt_is_noticed(area, tmp_path, computed, capsys):
    scenes, computed.limit = area.cut(tmp_path / "scenes"), 1
    gdal.BuildVRT(str(tmp_path / "all.vrt"), list(map(str, scenes)))
    assert area.extract(tmp_path / "all.vrt", tmp_path / "roads.gpkg") == 130
    write_raster(scenes[3], area.pixels[:, :256, :256], open_image(scenes[3]).grid)
    assert area.extract(tmp_path / "all.vrt", tmp_path / "roads.gpkg") == 1
    assert "all.vrt has changed" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["not a raster", "cut short"])
def test_an_unreadable_scene_is_named_and_the_others_work_is_kept(
    area, one_process, network, tmp_path, computed, capsys, damage
):
    scenes, output = area.cut(tmp_path / "scenes"), tmp_path / "roads.gpkg"
    whole = scenes[0].read_bytes()
    scenes[0].write_bytes(b"junk" if damage == "not a raster" else whole[: len(whole) // 2])
    assert area.extract(scenes[0].parent, output, "--sensor", "optical") == 1
    assert f"left out {scenes[0]}" in capsys.readouterr().err and network(output)
    scenes[0].write_bytes(whole)
    computed.clear()
    assert area.extract(scenes[0].parent, output, "--sensor", "optical") == 0
    assert len(computed) == 9  # the scene's four tiles, and the five that reach it
    assert_same_network(network(output), one_process, 0.1)


def test_work_is_kept_when_a_mended_scene_grows_the_area(area, network, tmp_path, computed):
    scenes = area.cut(tmp_path / "scenes")
    for scene in scenes[2:]:
        scene.unlink()
    assert area.extract(scenes[0].parent, tmp_path / "both.gpkg") == 0
    whole = scenes[0].read_bytes()
    scenes[0].write_bytes(b"junk")
    assert area.extract(scenes[0].parent, tmp_path / "roads.gpkg") == 1
    scenes[0].write_bytes(whole)
    computed.clear()
    assert area.extract(scenes[0].parent, tmp_path / "roads.gpkg") == 0 and len(computed) == 6
    assert_same_network(network(tmp_path / "roads.gpkg"), network(tmp_path / "both.gpkg"), 0.1)


def test_scenes_without_a_crs_or_far_away_are_named(area, tmp_path, capsys):
    folder = area.cut(tmp_path / "scenes")[0].parent
    write_raster(folder / "unplaced.tif", area.pixels, replace(area.town.grid, crs=""))
    gdal.Translate(
        str(folder / "x.tif"), str(area.file), outputSRS="EPSG:32644", outputBounds=(5e5, 1e6, 500512, 999488)
    )
    assert area.extract(folder, tmp_path / "roads.gpkg") == 1
    said = capsys.readouterr().err
    assert "unplaced.tif has no CRS" in said and "x.tif lies too far" in said


def test_a_file_of_the_users_is_replaced_only_when_asked(area, tmp_path, capsys):
    output = tmp_path / "roads.gpkg"
    output.write_text("mine")
    assert area.extract(area.file, output, "--restart") == 1 and output.read_text() == "mine"
    assert area.extract(area.file, output, "--overwrite") == 0
    output.write_text("edited")
    assert area.extract(area.file, output) == 1 and "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("place", "more", "cause"),
    [
        ("absent.tif", [], "Cannot open"),
        (".", [], "holds no raster"),
        (None, ["--workers", 0], "--workers"),
        (None, ["--tile-size", 1], "--tile-size"),
        (None, ["--threshold", 2], "no probability"),
        (None, ["--gap", "nan"], "--gap"),
        (None, ["--bands", 1, 2, 7], "no band 7"),
        (None, ["--model", "absent.onnx"], "no model file"),
        (None, ["-o", "roads.shp"], ".gpkg"),
    ],
)
def test_a_bad_command_gets_a_message_and_writes_nothing(area, tmp_path, capsys, monkeypatch, place, more, cause):
    monkeypatch.chdir(tmp_path)
    assert area.extract(place or area.file, "roads.gpkg", *more) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def mountains(tmp_path_factory):
    scene = generate_mountains(2, 300)
    return scene, scene.write(tmp_path_factory.mktemp("mountains"))


def fuse_command(paths, output, *more):
    inputs = [word for name, path in paths.items() for word in (f"--{name}", path)]
    return main(list(map(str, ["fuse", *inputs, "--road-width", 20, "-o", output, "--workers", 1, *more])))


def test_fuse_resumes_to_the_plugins_own_result_and_writes_the_mask(mountains, network, tmp_path, computed, capsys):
    (scene, paths), computed.limit = mountains, 2
    command = (paths, tmp_path / "roads.gpkg", "--tile-size", 128, "--mask", tmp_path / "mask.tif")
    assert fuse_command(*command) == 130
    assert fuse_command(*command, "--max-slope", 12) == 1 and "max slope" in capsys.readouterr().err
    computed.limit = None
    assert fuse_command(*command) == 0 and len(computed) == 4
    roads, _ = fuse(*map(scene.image, ("sar", "optical", "dem")), FusionSettings(20))
    found = network(tmp_path / "roads.gpkg")
    assert roads and [(points, fields["sources"]) for points, fields in found] == [
        (list(road.line.coords), road.sources) for road in roads
    ]
    assert gdal.Open(str(tmp_path / "mask.tif")).ReadAsArray().mean() == pytest.approx(0.03, abs=0.01)


def test_fuse_joins_folders_that_are_cut_differently(mountains, network, tmp_path):
    scene, paths = mountains
    cuts = {"sar": [(0, 0, 170, 300), (170, 0, 130, 300)], "optical": [(0, 0, 300, 100), (0, 100, 300, 200)]}
    for name, windows in cuts.items():
        (tmp_path / name).mkdir()
        for index, window in enumerate(windows):
            gdal.Translate(str(tmp_path / name / f"{index}.tif"), str(paths[name]), srcWin=window)
    assert fuse_command({**paths, **{name: tmp_path / name for name in cuts}}, tmp_path / "roads.gpkg") == 0
    found = MultiLineString([points for points, _ in network(tmp_path / "roads.gpkg")])
    assert len(found.geoms) == 3 and found.hausdorff_distance(MultiLineString(scene.roads)) < 20


@pytest.mark.parametrize(
    ("flags", "chosen"), [(["--models"], {"models": True}), (["--rules", "published"], {"rules": "published"})]
)
def test_fuse_takes_the_models_and_the_published_rules(mountains, network, tmp_path, flags, chosen):
    scene, paths = mountains
    assert fuse_command(paths, tmp_path / "roads.gpkg", *flags) == 0
    roads, _ = fuse(*map(scene.image, ("sar", "optical", "dem")), FusionSettings(20, **chosen))
    found = [points for points, _ in network(tmp_path / "roads.gpkg")]
    assert roads and found == [list(road.line.coords) for road in roads]


def test_fuse_refuses_inputs_that_are_apart_empty_or_missing(mountains, tmp_path, capsys):
    scene, paths = mountains
    apart = replace(scene.grid, transform=(600_000, *scene.grid.transform[1:]))
    cases = {
        "do not overlap": {**paths, "sar": write_raster(tmp_path / "apart.tif", scene.sar, apart)},
        "only nodata": {"sar": write_raster(tmp_path / "void.tif", scene.sar * np.nan, scene.grid)},
        "Cannot open": {**paths, "dem": tmp_path / "absent.tif"},
        "Give --sar": {"dem": paths["dem"]},
    }
    for cause, given in cases.items():
        assert fuse_command(given, tmp_path / "roads.gpkg") == 1 and cause in capsys.readouterr().err
    assert fuse_command(paths, tmp_path / "roads.gpkg", "--mask", paths["sar"], "--overwrite") == 1
    assert "also an input" in capsys.readouterr().err and not list(tmp_path.glob("roads*"))


def test_a_pool_on_windows_has_no_more_workers_than_it_allows():
    assert [workers.worker_count(128, 500, platform) for platform in ("win32", "linux")] == [61, 128]

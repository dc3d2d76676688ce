"""The zip, the wheel and the git URL. The last two fetch their dependencies from the package index."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from shapely import wkt

from waytrace.synthetic import generate

QGIS_PYTHON = Path(sys.base_prefix, "bin", "python3")
TRACE = """
import json, sys
import numpy, waytrace
from waytrace.imagery import open_image
from waytrace.trackers import trace

roads = trace(open_image(sys.argv[1]), [json.loads(sys.argv[2])], method="auto")
print(json.dumps([waytrace.__file__, numpy.__version__, [road.line.wkt for road in roads]]))
"""


def run(*command, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_zip_meets_the_plugin_repositorys_rules(plugin_zip, repository):
    with zipfile.ZipFile(plugin_zip) as archive:
        paths = [PurePosixPath(name) for name in archive.namelist()]
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("waytrace/metadata.txt").decode())
        assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("waytrace/LICENSE")
        assert not any(entry.external_attr >> 16 & 0o111 for entry in archive.infolist())
    assert plugin_zip.stat().st_size <= 25e6 and {path.parts[0] for path in paths} == {"waytrace"}
    assert not {path.suffix for path in paths} & {".pyc", ".sh", ".so", ".dll", ".exe"}
    assert not any(part.startswith((".", "__pycache__", "tests")) for path in paths for part in path.parts)
    assert {path.name for path in paths} >= {"optical.onnx", *(path.name for path in repository.glob("*.py"))}
    assert all(metadata["general"][key] for key in ("name", "description", "version", "qgisMinimumVersion", "about"))
    assert {"author", "email", "tracker", "repository"} <= set(metadata["general"])


def test_bandit_finds_nothing_in_the_zip(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    report = json.loads(run(sys.executable, "-m", "bandit", "-q", "-r", "--exit-zero", "-f", "json", ".", cwd=tmp_path))
    assert report["metrics"]["_totals"]["loc"] > 1000 and report["errors"] == []
    assert [(found["filename"], found["line_number"], found["issue_text"]) for found in report["results"]] == []


@pytest.fixture(scope="module")
def clone(repository, tmp_path_factory):
    """A git repository of the work tree as it stands, under another name."""
    folder = tmp_path_factory.mktemp("source") / "roads-main"
    shutil.copytree(repository, folder, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache", "build", "dist"))
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", "-c", "core.compression=0", *command, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_in_a_new_environment_traces_a_road(source, clone, tmp_path):
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, clone)
        (requirement,) = tmp_path.glob("waytrace-*.whl")
    # GDAL and pip come from the system.
    run(QGIS_PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--no-compile", requirement)

    scene = generate(0, 256, roads=[[(0, 100), (128, 128), (256, 120)]])
    image, road = scene.write(tmp_path)["optical"], scene.roads[0]
    click = json.dumps(road.interpolate(0.4, normalized=True).coords[0])
    where, numpy_version, lines = json.loads(run(python, "-c", TRACE, image, click, cwd=tmp_path))
    assert tmp_path / "env" in Path(where).parents and numpy_version == np.__version__
    assert sum(wkt.loads(line).intersection(road.buffer(4)).length for line in lines) > 0.7 * road.length
    assert (Path(where).parent / "models" / "weights" / "optical.onnx").is_file()
    assert "extract" in run(python.with_name("waytrace"), "--help", cwd=tmp_path)

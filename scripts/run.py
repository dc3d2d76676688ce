"""`make run`: open QGIS on the synthetic demo or on an image, with the tool in hand.

With no display, trace through qgis_process instead, and write a GeoPackage and a picture.
"""

from __future__ import annotations

import argparse
import configparser
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMO_SEED = 0
PICTURE_PX = 1500


def prepare_profile(folder: Path, plugin: Path | None = ROOT) -> dict[str, str]:
    """Make a QGIS profile in `folder` with the plugin on, and return the environment that goes with it.

    With no `plugin`, the profile's plugins folder is left as it is.
    """
    profile = folder / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True, exist_ok=True)
    if plugin is not None:
        link = profile / "python" / "plugins" / "waytrace"
        link.unlink(missing_ok=True)
        link.symlink_to(plugin)
    settings = configparser.RawConfigParser(strict=False)
    settings.optionxform = str  # type: ignore[assignment,method-assign]
    path = profile / "QGIS" / "QGIS3.ini"
    path.parent.mkdir(exist_ok=True)
    settings.read(path, encoding="latin-1")
    settings.read_dict({"PythonPlugins": {"waytrace": "true"}, "core": {r"NewsFeed\httpsfeedqgisorg\disabled": "true"}})
    with path.open("w", encoding="latin-1") as file:
        settings.write(file, space_around_delimiters=False)
    environment = {name: value for name, value in os.environ.items() if name != "QGIS_OPTIONS_PATH"}
    # QGIS embeds the system's Python, which must find this environment's packages.
    return {**environment, "QGIS_CUSTOM_CONFIG_PATH": str(folder), "PYTHONPATH": sysconfig.get_path("purelib")}


def write_demo(folder: Path) -> list[Path]:
    """The demo's SAR twin, and then its photograph."""
    from waytrace.synthetic import generate

    paths = generate(DEMO_SEED).write(folder)
    return [paths["sar"], paths["optical"]]


def desktop_command(folder: Path, code: Path) -> list[str]:
    return ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(folder), "--code", str(code)]


def open_desktop(profile: Path, images: list[Path], is_demo: bool) -> int:
    scene = {
        f"Synthetic {'SAR' if path.stem == 'sar' else 'photo'}" if is_demo else path.stem: str(path) for path in images
    }
    environment = {**prepare_profile(profile), "WAYTRACE_SCENE": json.dumps(scene)}
    return subprocess.run(desktop_command(profile, ROOT / "scripts" / "open_scene.py"), env=environment).returncode


def trace_without_display(profile: Path, image: Path, is_demo: bool, output: Path) -> int:
    """The demo is traced from one click on its main road. Nobody can click on another image, so it is extracted."""
    roads = output / "roads.gpkg"
    roads.unlink(missing_ok=True)
    if is_demo:
        truth = json.loads(image.with_suffix(".geojson").read_text())
        main_road = truth["features"][0]["geometry"]["coordinates"]
        point = {"type": "Point", "coordinates": main_road[len(main_road) // 2]}
        seeds = output / "seed.geojson"
        seeds.write_text(json.dumps({**truth, "features": [{"type": "Feature", "properties": {}, "geometry": point}]}))
        job = ["waytrace:trace", f"--SEEDS={seeds}"]
    else:
        job = ["waytrace:extract"]
    program = shutil.which("qgis_process") or "qgis_process"
    program = shutil.which(f"{program}.bin") or program  # Debian's wrapper passes an option that it rejects
    command = [program, "run", *job, f"--INPUT={image}", f"--OUTPUT={roads}"]
    environment = {**prepare_profile(profile), "QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    count = draw_overlay(image, roads, output / "roads.png") if not done.returncode and roads.exists() else 0
    if not count:  # qgis_process can fail and still return 0
        print(done.stdout, done.stderr, "No road was written. The log above says why.", sep="\n", file=sys.stderr)
        return 1
    print(f"There is no display, so {'the synthetic demo' if is_demo else image} was traced by qgis_process.")
    print(f"{count} roads: {roads}\nPicture: {output / 'roads.png'}")
    return 0


def draw_overlay(image_path: Path, roads: Path, picture: Path) -> int:
    import cv2
    import numpy as np
    from osgeo import ogr

    from waytrace.imagery import open_image

    image = open_image(image_path)
    shrink = max(1.0, image.grid.width / PICTURE_PX, image.grid.height / PICTURE_PX)
    image = image.resampled(image.grid.resolution_m() * shrink)
    tone = np.nan_to_num(image.tone.read(image.grid.window)).clip(0, 1)
    canvas = np.ascontiguousarray(
        (np.broadcast_to(tone, (3, *tone.shape[1:]))[::-1] * 255).astype(np.uint8).transpose(1, 2, 0)
    )
    dataset = ogr.Open(str(roads))
    lines = [np.array(feature.GetGeometryRef().GetPoints())[:, :2] for feature in dataset.GetLayer(0)]
    sixteenths = [np.round((image.grid.to_pixel(line) - 0.5) * 16).astype(np.int32) for line in lines]
    for colour, thickness in (((20, 20, 20), 4), ((0, 212, 255), 2)):
        cv2.polylines(canvas, sixteenths, False, colour, thickness, cv2.LINE_AA, shift=4)
    picture.write_bytes(cv2.imencode(".png", canvas)[1].tobytes())
    return len(lines)


def main() -> int:
    from waytrace.errors import WaytraceError
    from waytrace.imagery import open_image

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="a raster to open in place of the demo")
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "run", help="for the demo and the results")
    parser.add_argument("--profile", type=Path, default=ROOT / ".venv" / "qgis", help="for QGIS's settings")
    options = parser.parse_args()
    is_demo, output, profile = options.image is None, options.output.resolve(), options.profile.resolve()
    try:
        images = write_demo(output) if is_demo else [options.image.expanduser().resolve()]
        open_image(images[-1])
    except WaytraceError as error:
        print(error, file=sys.stderr)
        return 1
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return open_desktop(profile, images, is_demo)
    output.mkdir(parents=True, exist_ok=True)
    return trace_without_display(profile, images[-1], is_demo, output)


if __name__ == "__main__":
    sys.exit(main())

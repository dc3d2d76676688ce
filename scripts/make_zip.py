"""Write the plugin's zip, as the official QGIS plugin repository takes it: make_zip.py [FOLDER]."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MAX_BYTES = 25_000_000
REQUIRED = "name description version qgisMinimumVersion author email about tracker repository".split()  # noqa: SIM905
TOP_FILES = (
    "__init__.py __main__.py compat.py errors.py jobs.py plugin.py resources.py metadata.txt resources.qrc LICENSE"
)
ASSET_FOLDERS = ("icons", "i18n", "docs")
# Only these go in, so no cache, script or stray file of a work tree can.
ENDINGS = (".py", ".onnx", ".svg", ".png", ".jpg", ".qm", ".md")


def plugin_files() -> list[Path]:
    packages = [init.parent for init in ROOT.glob("*/__init__.py") if init.parent.name not in ("benchmarks", "tests")]
    inner = [path for folder in [*packages, *(ROOT / name for name in ASSET_FOLDERS)] for path in folder.rglob("*")]
    inner += ROOT.glob("*.md")
    visible = [path for path in inner if not any(part.startswith(".") for part in path.relative_to(ROOT).parts)]
    return sorted([*(ROOT / name for name in TOP_FILES.split()), *(path for path in visible if path.suffix in ENDINGS)])


def main(folder: Path) -> None:
    parser = configparser.ConfigParser()
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    metadata = parser["general"]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"waytrace-{metadata['version']}.zip"
    scratch = target.with_suffix(".part")
    try:
        with zipfile.ZipFile(scratch, "w") as archive:
            for path in plugin_files():
                entry = zipfile.ZipInfo(f"waytrace/{path.relative_to(ROOT).as_posix()}")  # undated, so builds agree
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
        if scratch.stat().st_size > MAX_BYTES:
            sys.exit(f"The zip is over the plugin repository's {MAX_BYTES / 1e6:g} MB. Ship fewer or smaller models.")
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
    print(f"{target}: {target.stat().st_size / 1e6:.1f} MB")
    if blank := [key for key in REQUIRED if not metadata.get(key)]:
        print(f"It installs as it is. To publish it, first fill in {', '.join(blank)} in metadata.txt.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist")

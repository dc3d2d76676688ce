"""The folder beside the output that holds a run's finished tiles, and what they were made from."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, OutputError
from ..imagery import Grid
from ..jobs import whole_file
from .plan import Task
from .scenes import Scene, file_stamp

FORMAT = 1
RESTART = "Add --restart to discard that work, or choose another output."


@dataclass
class Record:
    """What job.json holds."""

    settings: dict[str, Any] = field(default_factory=dict)
    scenes: dict[str, str] = field(default_factory=dict)  # the stamp of each, by its key
    failed: list[str] = field(default_factory=list)
    anchor: Grid | None = None
    survey: Any = None
    written: dict[str, Any] = field(default_factory=dict)  # the stamp of each output, by its path

    def check_unchanged(self, settings: dict[str, Any], scenes: Sequence[Scene]) -> None:
        """Refuse to go on with other settings or scenes. A scene that failed may be mended or taken away."""
        if self.anchor is None:
            return
        if changed := [name for name in settings if settings[name] != self.settings.get(name)]:
            names = ", ".join(changed[:1] if "command" in changed else changed).replace("_", " ")
            raise InputError(f"Cannot resume: these settings have changed since the earlier run: {names}. {RESTART}")
        now = {scene.key: scene.stamp for scene in scenes}
        for key in sorted((now.keys() | self.scenes.keys()) - set(self.failed)):
            if now.get(key) != self.scenes.get(key):
                change = "is gone" if key not in now else "has changed" if key in self.scenes else "is new"
                raise InputError(f"Cannot resume: {key.split(' ', 1)[1]} {change} since the earlier run. {RESTART}")

    def check_replaceable(self, path: Path) -> None:
        if path.exists() and file_stamp(path) != self.written.get(str(path.resolve())):
            raise OutputError(
                f"{path} exists, and is not as this job left it. Add --overwrite to replace it, or choose another name."
            )


class Work:
    """Only the machine that runs the command writes here."""

    def __init__(self, output: Path) -> None:
        self.folder = output.with_name(f"{output.name}.work")
        self._record = self.folder / "job.json"

    def read_record(self, restart: bool) -> Record:
        """The earlier run's record. With `restart`, only what says which outputs are ours."""
        if not self._record.exists():
            return Record()
        try:
            stored = json.loads(self._record.read_text(encoding="utf-8"))
            if stored.pop("format") != FORMAT:
                raise ValueError("another format")
            anchor = Grid(**{**stored["anchor"], "transform": tuple(stored["anchor"]["transform"])})
            record = Record(**{**stored, "anchor": anchor})
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            if restart:
                return Record()
            raise InputError(f"Cannot resume: {self._record} is damaged or from another version. {RESTART}") from error
        return Record(written=record.written) if restart else record

    def write_record(self, record: Record) -> None:
        text = json.dumps({"format": FORMAT, **asdict(record)}, indent=1)
        with whole_file(self._record) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def discard_tiles(self) -> None:
        for file in self.folder.glob("tile-*.npz"):
            file.unlink()

    def save(self, task: Task, chains: list[np.ndarray]) -> None:
        """Points are stored from the tile's corner, which stays put when the run's grid grows."""
        points = np.concatenate(chains) if chains else np.zeros((0, 4))
        points[:, :2] -= task.core.origin
        sizes = np.array([len(chain) for chain in chains], int)
        with whole_file(self._path(task)) as scratch:
            np.savez_compressed(scratch, points=points, sizes=sizes)

    def load(self, task: Task) -> list[np.ndarray] | None:
        """The tile's chains, or None if they are missing or damaged."""
        try:
            with self._path(task).open("rb") as file, np.load(file) as stored:
                points, sizes = stored["points"], stored["sizes"]
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
        points[:, :2] += task.core.origin
        return np.split(points, sizes.cumsum())[:-1]

    def _path(self, task: Task) -> Path:
        return self.folder / f"tile-{task.name}.npz"

"""`TaughtModels`: the files that lessons have made. They are kept beside the project, and move with its folder."""

from __future__ import annotations

import os
import shutil
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsApplication, QgsProject

from ...errors import OutputError
from ...jobs import whole_file
from ...resources import tr


class Origin(NamedTuple):
    """The image that a model was taught on, and the settings whose place it took."""

    image: str
    model: str
    probability: str


class TaughtModels:
    def __init__(self) -> None:
        self.origins: dict[str, Origin] = {}  # by the model's path

    def new_path(self) -> str:
        folder, name = _project_folder() or _profile_folder(), QgsProject.instance().baseName() or "untitled"
        paths = (folder / f"{name}-taught-{number}.onnx" for number in count(1))
        return next(path for path in paths if not os.path.lexists(path)).as_posix()

    def bring_to_project(self, in_use: str) -> str:
        """Copy what was taught before the project had a folder into it. Returns the new path of the model in use."""
        for old in list(self.origins):
            if _project_folder() and Path(old).parent == _profile_folder() and Path(old).is_file():
                with whole_file(new := self.new_path()) as scratch:
                    try:
                        shutil.copyfile(old, scratch)
                    except OSError as error:
                        problem = tr("Cannot copy {model} to the project: {cause}. Free some space, and save again.")
                        raise OutputError(problem.format(model=old, cause=error.strerror)) from error
                in_use = self._rename({old: new}, in_use)
        return in_use

    def as_dict(self) -> dict[str, Any]:
        return {"folder": QgsProject.instance().absolutePath(), "origins": self.origins}

    def restore(self, stored: dict[str, Any], in_use: str) -> str:
        """From what a project holds. Returns the path of the model in use, which is another if the folder has moved."""
        try:
            self.origins = {path: Origin(*map(str, origin)) for path, origin in stored["origins"].items()}
            then, now = stored["folder"] + "/", QgsProject.instance().absolutePath() + "/"
        except (KeyError, AttributeError, TypeError):
            self.origins = {}
            return in_use
        paths = {in_use, *self.origins, *(origin.model for origin in self.origins.values())}
        moved = {path: now + path[len(then) :] for path in paths if path.replace("\\", "/").startswith(then)}
        return self._rename({old: new for old, new in moved.items() if os.path.isfile(new)}, in_use)

    def _rename(self, new: dict[str, str], in_use: str) -> str:
        self.origins = {
            new.get(path, path): origin._replace(model=new.get(origin.model, origin.model))
            for path, origin in self.origins.items()
        }
        return new.get(in_use, in_use)


def _project_folder() -> Path | None:
    """None for a project that is unsaved, in a database, or in a folder that takes no files."""
    folder = QgsProject.instance().absolutePath()
    return Path(folder) if folder and os.access(folder, os.W_OK) else None


def _profile_folder() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "waytrace", "taught")

"""What Waytrace keeps in the QGIS profile: the installer's packages, and the model's tiles."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from ..installer.install import activate, packages_folder
from ..models.store import LIMIT_BYTES, STORE


def profile_packages() -> Path:
    return packages_folder(QgsApplication.qgisSettingsDirPath())


def activate_packages() -> None:
    activate(profile_packages())


def keep_model_tiles() -> None:
    """Between runs of QGIS, unless the user has set their room to 0."""
    limit_bytes = int(QgsSettings().value("waytrace/tile_cache_mb", LIMIT_BYTES >> 20, int)) << 20
    folder = Path(QgsApplication.qgisSettingsDirPath(), "cache", "waytrace")
    STORE.use(folder if limit_bytes > 0 else None, limit_bytes)

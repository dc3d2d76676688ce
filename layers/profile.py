"""The packages that the installer has put in the QGIS profile."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication

from ..installer.install import activate, packages_folder


def profile_packages() -> Path:
    return packages_folder(QgsApplication.qgisSettingsDirPath())


def activate_packages() -> None:
    activate(profile_packages())

"""Icons and translations. Both load by path, since Qt 6 has no resource compiler for Python."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator
from qgis.PyQt.QtGui import QIcon

ROOT = Path(__file__).parent


def icon(name: str) -> QIcon:
    return QIcon(str(ROOT / "icons" / f"{name}.svg"))


def tr(text: str) -> str:
    return str(QCoreApplication.translate("Waytrace", text))


def load_translation(folder: Path = ROOT / "i18n") -> QTranslator | None:
    """Install waytrace_<language>.qm, if there is one for the language of QGIS."""
    translator = QTranslator()
    if not translator.load(QLocale(QgsApplication.locale()), "waytrace", "_", str(folder)):
        return None
    QCoreApplication.installTranslator(translator)
    return translator

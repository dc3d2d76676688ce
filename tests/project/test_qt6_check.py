import runpy

import pytest

IMPORTS = "from qgis import core\nfrom qgis.PyQt import QtWidgets\nfrom qgis.PyQt.QtCore import Qt\n"


@pytest.fixture(scope="module")
def problems(repository):
    check = runpy.run_path(str(repository / "scripts" / "check_qt6.py"))["problems"]
    return lambda code: [text for _, text in check(IMPORTS + code)]


@pytest.mark.parametrize(
    ("old", "cure", "new"),
    [
        ("Qt.LeftButton", "Qt.MouseButton.LeftButton", "Qt.MouseButton.LeftButton"),
        ("QtWidgets.QDialog.Accepted", "DialogCode.Accepted", "QtWidgets.QDialog.DialogCode.Accepted"),
        ("core.QgsVectorFileWriter.NoError", "WriterError", "core.QgsVectorFileWriter.WriterError.NoError"),
        ("dialog.exec_()", "exec()", "dialog.exec()"),
        ("from PyQt5.QtGui import QIcon", "qgis.PyQt", "from qgis.PyQt.QtGui import QIcon"),
        ("from qgis.PyQt.QtWidgets import QAction", "compat", "from ..compat import QAction"),
        ("from qgis.PyQt.QtCore import QVariant", "compat.field", "from ..compat import field"),
        ("from . import resources_rc", "by path", "from . import icons"),
        ("self.fontMetrics().width('a')", "horizontalAdvance", "self.width()"),
        ("event.x()", "event.pos()", "event.pos().x()"),
    ],
)
def test_what_qt6_dropped_is_found_and_its_replacement_passes(problems, old, cure, new):
    assert len(problems(old)) == 1 and cure in problems(old)[0]
    assert problems(new) == []

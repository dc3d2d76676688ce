"""The dock. It shows the installer while packages are missing, and the tools as soon as they can run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from ..installer.packages import BASIC, missing
from ..resources import tr
from .installer import Installer

if TYPE_CHECKING:
    from .digitizer import Digitizer


class Dock(QgsDockWidget):
    ready = pyqtSignal()  # the tools have been built

    def __init__(self, iface: Any) -> None:
        super().__init__("Waytrace", iface.mainWindow())
        self.setObjectName("waytraceDock")
        self.iface = iface
        self.digitizer: Digitizer | None = None
        content = QWidget()
        self.installer = Installer(content)
        self._problem = QLabel(content, wordWrap=True, visible=False, textFormat=Qt.TextFormat.PlainText)
        self._layout = QVBoxLayout(content)
        self._layout.addWidget(self.installer)
        self._layout.addWidget(self._problem)
        self._layout.addStretch()
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setWidget(content)
        self.setWidget(scroll)
        self.setMinimumWidth(40 * self.fontMetrics().averageCharWidth())
        self.installer.installed.connect(self.build_tools)
        self.opened.connect(self.build_tools)

    def build_tools(self) -> None:
        """Not before the dock is first opened: the imports would slow every start of QGIS."""
        if self.digitizer is not None or missing(BASIC):
            return
        try:
            from .digitizer import Digitizer
        except ImportError as error:
            problem = tr("A Python package is installed but does not load: {}. Reinstall it, and restart QGIS.")
            self._problem.setText(problem.format(error))
            self._problem.show()
            return
        self.digitizer = Digitizer(self.iface, self)
        self._layout.insertWidget(self._layout.count() - 1, self.digitizer.panel)
        self.closed.connect(self.digitizer.put_tool_down)  # the tool is no use without its hints
        self.ready.emit()

    def release(self) -> None:
        self.opened.disconnect(self.build_tools)
        self.installer.stop()
        if self.digitizer is not None:
            self.closed.disconnect(self.digitizer.put_tool_down)
            self.digitizer.close()
            self.digitizer = None

"""What QGIS loads. It must load whatever packages are missing, and without a desktop under qgis_process."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, Qt

from .algorithms.provider import Provider
from .layers.profile import activate_packages, keep_model_tiles
from .models.store import STORE

if TYPE_CHECKING:
    from .ui.dock import Dock


class WaytracePlugin:
    def __init__(self, iface: Any) -> None:
        activate_packages()
        self.iface = iface
        self.provider: Provider | None = None
        self.dock: Dock | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .resources import icon, load_translation, tr
        from .ui.dock import Dock
        from .ui.widgets.keys import add_command

        self.initProcessing()
        keep_model_tiles()
        self._translator = load_translation()
        self.action = add_command(self.iface, "trace", tr("Trace roads"), "Shift+W")
        self.action.setIcon(icon("waytrace"))
        self.action.triggered.connect(self.open)
        self.iface.addToolBarIcon(self.action)
        self.dock = Dock(self.iface)
        self.dock.ready.connect(self._adopt_tool)
        self.dock.installer.installed.connect(self.open)
        self.dock.hide()
        self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)

    def open(self) -> None:
        """Show the dock, and put the tool in the user's hand."""
        if self.dock is not None:
            self.dock.setUserVisible(True)
            self.dock.build_tools()
            if self.dock.digitizer is not None:
                self.dock.digitizer.take_tool()
                self.action.setChecked(True)

    def unload(self) -> None:
        if self.dock is not None:
            from .ui.widgets.keys import remove_command

            dock, self.dock = self.dock, None
            dock.release()
            STORE.use(None)
            self.iface.removeDockWidget(dock)
            dock.setParent(None)  # or a reload would find two docks of one name
            dock.deleteLater()
            self.iface.removeToolBarIcon(self.action)
            remove_command(self.iface, self.action)
            if self._translator is not None:
                QCoreApplication.removeTranslator(self._translator)
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

    def _adopt_tool(self) -> None:
        if self.dock is not None and self.dock.digitizer is not None:
            self.action.setCheckable(True)
            self.dock.digitizer.tool.setAction(self.action)

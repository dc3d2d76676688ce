"""The part of the dock that names missing packages and installs them."""

from __future__ import annotations

import sys
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtCore import Qt, QThread, pyqtSignal
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QFrame,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..errors import CancelledError
from ..installer.install import InstallError, install
from ..installer.packages import PACKAGES, missing
from ..jobs import Feedback
from ..layers.profile import profile_packages


class InstallThread(QThread):
    said = pyqtSignal(str)

    def __init__(self, names: list[str], folder: Path, environment: dict[str, str]) -> None:
        super().__init__()
        self.names, self.folder, self.environment = names, folder, environment
        self.error: Exception | None = None

    def run(self) -> None:
        feedback = Feedback(is_cancelled=self.isInterruptionRequested, info=self.said.emit)
        try:
            install(self.names, self.folder, feedback, self.environment)
        except Exception as error:  # one that leaves a QThread aborts QGIS
            self.error = error


class Installer(QFrame):
    """Hidden while nothing is missing. It downloads nothing until its button is pressed."""

    installed = pyqtSignal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self._thread: InstallThread | None = None
        self.needs, self.status = QLabel(), QLabel(objectName="waytraceInstallStatus")
        for label in (self.needs, self.status):
            label.setWordWrap(True)
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            label.setMinimumWidth(120)  # or a long file name would widen the dock
        self.gpu = QCheckBox(self.tr("Use an NVIDIA GPU (onnxruntime-gpu)"))
        self.gpu.setToolTip(self.tr("A download of about 2 GB, with CUDA. Without an NVIDIA driver it uses the CPU."))
        self.button = QPushButton(objectName="waytraceInstall")
        self.button.clicked.connect(self._press)
        self.progress = QProgressBar(minimum=0, maximum=0)
        self.command = QPlainTextEdit(readOnly=True, maximumHeight=5 * self.fontMetrics().lineSpacing())
        layout = QVBoxLayout(self)
        for widget in (self.needs, self.gpu, self.button, self.progress, self.status, self.command):
            layout.addWidget(widget)
        self._show()

    def stop(self) -> None:
        """Cancel any install, and wait until it has cleaned up."""
        if self._thread is not None:
            self._thread.finished.disconnect(self._finish)
            self._thread.requestInterruption()
            self._thread.wait()
            self._thread = None

    def _press(self) -> None:
        if self._thread is not None:
            self._thread.requestInterruption()
            return
        names = [
            f"{name}-gpu" if name == "onnxruntime" and self.gpu.isChecked() else name for name in missing(PACKAGES)
        ]
        self._thread = InstallThread(names, profile_packages(), proxy_environment())
        self._thread.said.connect(self.status.setText)
        self._thread.finished.connect(self._finish)
        self._show(self.tr("Starting pip…"))
        self._thread.start()

    def _finish(self) -> None:
        if self._thread is None:
            return
        self._thread.wait()
        error, self._thread = self._thread.error, None
        if error is None:
            self._show()
            self.installed.emit()
        elif isinstance(error, CancelledError):
            self._show(self.tr("Cancelled. Nothing was installed."))
        elif isinstance(error, InstallError):
            terminal = self.tr("the OSGeo4W Shell") if sys.platform == "win32" else self.tr("a terminal")
            self._show(f"{error}\n\n" + self.tr("Or run this in {}, and restart QGIS:").format(terminal), error.command)
        else:
            self._show(str(error))

    def _show(self, status: str = "", command: str = "") -> None:
        names, busy = missing(PACKAGES), self._thread is not None
        text = self.tr("Waytrace needs {}. Install downloads what is missing into this QGIS profile.")
        self.needs.setText(text.format(", ".join(names)))
        self.status.setText(status)
        self.command.setPlainText(command)
        self.button.setText(self.tr("Cancel") if busy else self.tr("Install"))
        self.gpu.setEnabled(not busy)
        shown = {
            self.needs: names,
            self.button: names,
            self.gpu: "onnxruntime" in names and sys.platform != "darwin",  # there is no CUDA for macOS
            self.progress: busy,
            self.status: status,
            self.command: command,
        }
        for widget, visible in shown.items():
            widget.setVisible(bool(visible))
        if self.parent() is not None or not (names or status):  # with no parent yet, it would open as a window
            self.setVisible(bool(names or status))


def proxy_environment() -> dict[str, str]:
    """QGIS's own web proxy, if it has one, as pip takes it."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() not in (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy):
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return {"PIP_PROXY": f"http://{login}{proxy.hostName()}:{proxy.port()}"} if proxy.hostName() else {}

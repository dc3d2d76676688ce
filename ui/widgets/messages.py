"""Problems and offers in QGIS's message bar, and the progress of a long edit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

from qgis.core import Qgis
from qgis.gui import QgsMessageBar, QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QProgressDialog, QPushButton, QWidget

from ...jobs import Feedback
from ...resources import tr

WARNING_S, OFFER_S = 8, 20


class Messages:
    def __init__(self, bar: Callable[[], QgsMessageBar]) -> None:
        self._bar = bar
        self._offer: QgsMessageBarItem | None = None

    def warn(self, message: str) -> None:
        self._bar().pushMessage("Waytrace", escape(message), Qgis.MessageLevel.Warning, WARNING_S)

    def offer(self, message: str, label: str, action: Callable[[], None]) -> None:
        self.withdraw()
        button = QPushButton(label, objectName="waytrace_offer")
        button.clicked.connect(self.withdraw)
        button.clicked.connect(lambda: action())
        self._offer = self._bar().createMessage("Waytrace", escape(message))
        self._offer.layout().addWidget(button)
        self._bar().pushWidget(self._offer, Qgis.MessageLevel.Info, OFFER_S)

    def withdraw(self) -> None:
        offer, self._offer = self._offer, None
        if offer is not None and not sip.isdeleted(offer) and offer in self._bar().items():
            self._bar().popWidget(offer)


@contextmanager
def progress_dialog(parent: QWidget, text: str) -> Iterator[Feedback]:
    """It shows only if the block reports progress for over half a second."""
    dialog = QProgressDialog(text, tr("Cancel"), 0, 100, parent)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumDuration(500)
    dialog.reset()  # or it would open by itself, over the attribute form

    def show(share: float) -> None:
        dialog.setValue(int(100 * share))

    try:
        yield Feedback(show, dialog.wasCanceled)
    finally:
        dialog.reset()
        dialog.deleteLater()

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

WARNING, OFFER = Qgis.MessageLevel.Warning, Qgis.MessageLevel.Info
WARNING_S, OFFER_S = 8, 20


class Messages:
    """The bar holds at most one warning and one offer: a new one takes the place of the last."""

    def __init__(self, bar: Callable[[], QgsMessageBar]) -> None:
        self._bar = bar
        self._items: dict[Qgis.MessageLevel, QgsMessageBarItem] = {}

    def warn(self, message: str) -> None:
        self._push(self._bar().createMessage("Waytrace", escape(message)), WARNING, WARNING_S)

    def offer(self, message: str, label: str, action: Callable[[], None]) -> None:
        item, button = self._bar().createMessage("Waytrace", escape(message)), QPushButton(label)
        button.setObjectName("waytrace_offer")
        button.clicked.connect(lambda: self._pop(OFFER))
        button.clicked.connect(lambda: action())
        item.layout().addWidget(button)
        self._push(item, OFFER, OFFER_S)

    def withdraw(self) -> None:
        for level in list(self._items):
            self._pop(level)

    def _push(self, item: QgsMessageBarItem, level: Qgis.MessageLevel, seconds: int) -> None:
        self._pop(level)
        self._items[level] = item
        self._bar().pushWidget(item, level, seconds)

    def _pop(self, level: Qgis.MessageLevel) -> None:
        item = self._items.pop(level, None)
        if item is not None and not sip.isdeleted(item) and item in self._bar().items():
            self._bar().popWidget(item)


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

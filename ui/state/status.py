"""`Status`: what the user is told."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...errors import CancelledError, WaytraceError
from ...resources import tr


class Offer(NamedTuple):
    """A message with a button."""

    message: str
    label: str
    action: Callable[[], object]


class Status(QObject):
    said = pyqtSignal(str, bool)  # what has just happened, and whether it is a problem
    offered = pyqtSignal(object)

    def say(self, message: str, is_problem: bool = False) -> None:
        self.said.emit(message, is_problem)

    def offer(self, message: str, label: str, action: Callable[[], object]) -> None:
        self.say(message)
        self.offered.emit(Offer(message, label, action))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Round whatever the user starts: a failure becomes a message."""
        try:
            yield
        except Exception as error:
            self.report(error)

    def report(self, error: Exception) -> None:
        if isinstance(error, WaytraceError):
            self.say(str(error), not isinstance(error, CancelledError))
        else:
            details = "".join(traceback.format_exception(type(error), error, error.__traceback__))
            QgsMessageLog.logMessage(details, "Waytrace", Qgis.MessageLevel.Critical)
            self.say(tr("Waytrace failed: {}. The details are in the message log.").format(repr(error)), True)

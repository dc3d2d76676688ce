"""Finding out why a provider left holes. It draws a failed tile as one, and raises nothing."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QObject, Qt, QThread, QUrl, pyqtSignal
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from .. import compat

NO_SUCH_TILE = (204, 404)  # how servers say that their coverage ends
ADDRESS = re.compile(r"(https?://\S+)\)$")  # ends the line that QGIS logs when it gives a tile up
RELAY_S = 0.5  # the longest wait for a busy main thread
ANSWERED = (QNetworkReply.NetworkError.NoError, QNetworkReply.NetworkError.OperationCanceledError)


@dataclass
class Report:
    """What went wrong during one request."""

    failures: list[str] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    has_replies: bool = False
    lacks_tiles: bool = False
    timed_out: bool = False

    def add(self, reply: core.QgsNetworkReplyContent) -> None:
        self.has_replies = True
        status = reply.attribute(QNetworkRequest.Attribute.HttpStatusCodeAttribute)
        if status in NO_SUCH_TILE:
            self.lacks_tiles = True
        elif reply.error() not in ANSWERED:
            # Qt's own words hold the address, which may hold a key.
            self.failures.append(f"the server answered with HTTP {status}" if status else "the server is out of reach")


class Watch(QObject):
    """Listens to the requests of one layer. Make it on the main thread, and use it on one thread at a time.

    QGIS 3.22 fetches tiles on the caller's thread, where each reply is heard. QGIS 3.40 has a thread for that, whose
    replies are only passed on to the main thread.
    """

    _marked = pyqtSignal(object)

    def __init__(self, uri: str) -> None:
        super().__init__()
        self._uri = core.QgsDataSourceUri()
        self._uri.setEncodedUri(uri)
        self._main = core.QgsNetworkAccessManager.instance()
        self._relayed = Report()
        self._marked.connect(threading.Event.set, Qt.ConnectionType.QueuedConnection)

    @contextmanager
    def over(self, feedback: core.QgsFeedback, timeout_s: float) -> Iterator[Report]:
        """Listen, and cancel the requests if they take too long or the thread is interrupted."""
        report, done, caller, thread = Report(), threading.Event(), threading.get_ident(), QThread.currentThread()
        self._relayed = relayed = Report()
        host = QUrl(self._uri.param("url")).host()

        def on_relay(reply: core.QgsNetworkReplyContent) -> None:
            if reply.request().url().host() == host:
                relayed.add(reply)

        def on_message(text: str, *_: Any) -> None:
            if threading.get_ident() == caller:
                report.log.append(text)

        def watch() -> None:
            deadline = time.monotonic() + timeout_s
            while not done.wait(0.05):
                report.timed_out = time.monotonic() > deadline
                if report.timed_out or thread.isInterruptionRequested():
                    feedback.cancel()
                    return

        listeners = [
            (core.QgsNetworkAccessManager.instance().finished[core.QgsNetworkReplyContent], report.add),
            (self._main.finished[core.QgsNetworkReplyContent], on_relay),
            (compat.log_signal(core.QgsApplication.messageLog()), on_message),
        ]
        for signal, listener in listeners:
            signal.connect(listener, Qt.ConnectionType.DirectConnection)
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield report
        finally:
            done.set()
            watcher.join()
            for signal, listener in listeners:
                signal.disconnect(listener)

    def explain(self, report: Report, feedback: core.QgsFeedback) -> None:
        """Complete the report of a request that left holes. Call it inside `over`."""
        if report.has_replies:
            return
        for address in {found[1] for text in report.log if (found := ADDRESS.search(text))}:
            request = QNetworkRequest(QUrl(address))
            if hasattr(self._uri, "httpHeaders"):
                self._uri.httpHeaders().updateNetworkRequest(request)
            reply = core.QgsNetworkAccessManager.blockingGet(request, self._uri.authConfigId(), True, feedback)
            report.add(reply)
        if not report.has_replies:  # QGIS logs only a layer's first hundred errors
            if QThread.currentThread() != self.thread():
                self._marked.emit(caught_up := threading.Event())
                caught_up.wait(RELAY_S)
            report.failures += self._relayed.failures
            report.lacks_tiles = self._relayed.lacks_tiles

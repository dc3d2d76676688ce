"""Qt connections that end together."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QObject


class Connections:
    """Closing them is safe even after a sender, such as a removed layer, has been deleted."""

    def __init__(self) -> None:
        self._made: list[Any] = []

    def add(self, slot: Callable[..., Any], *signals: Any) -> None:
        self._made += [signal.connect(slot) for signal in signals]

    def close(self) -> None:
        while self._made:
            QObject.disconnect(self._made.pop())

"""The commands that have keys. QGIS lists them under Settings > Keyboard Shortcuts, where the keys can be changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qgis.PyQt.QtGui import QKeySequence

from ...compat import QAction
from ...resources import tr

MENU = "&Waytrace"


def commands() -> dict[str, tuple[str, str]]:
    """For each command, its default key and what it does."""
    return {
        "click": ("1", tr("One click")),
        "wire": ("2", tr("Two clicks")),
        "window": ("3", tr("A/B/C window")),
        "cautious": ("[", tr("More cautious")),
        "eager": ("]", tr("More eager")),
        "peek": ("H", tr("Look under the preview")),
        "straighten": ("L", tr("Straighten the stretch under the cursor")),
        "round": ("O", tr("Make the loop under the cursor round")),
        "dual": ("D", tr("Make the road under the cursor a dual carriageway")),
        "single": ("Shift+D", tr("Merge the carriageways under the cursor")),
        "doubt": ("N", tr("Next doubt")),
        "recentre": ("Shift+C", tr("Recentre selected lines")),
        "tidy": ("Shift+T", tr("Tidy selected lines")),
        "keep": ("K", tr("Keep suggestion")),
        "reject": ("J", tr("Reject suggestion")),
        "keep_all": ("Shift+K", tr("Keep all confident suggestions")),
    }


def gestures() -> list[tuple[str, str]]:
    """What the mouse and the fixed keys do. Those keys are the ones of QGIS's own digitizing tools."""
    return [
        (tr("Enter"), tr("Accept. So does a right-click, or the next road.")),
        (tr("Esc"), tr("Stop, then discard")),
        (tr("Backspace"), tr("Take back the last stretch")),
        (tr("Click an end"), tr("Continue")),
        (tr("Drag an end"), tr("Join")),
        (tr("Drag a road"), tr("Reroute")),
        (tr("Drag a junction"), tr("Move it, or merge it with another")),
        (tr("Ctrl+click"), tr("Cut back")),
        (tr("Ctrl+drag"), tr("Remove a stretch")),
        (tr("Shift+click"), tr("Place vertices by hand")),
        (tr("Shift+drag"), tr("Straighten")),
        (tr("Click a crossing"), tr("Bridge or junction")),
    ]


def add_command(iface: Any, name: str, label: str, key: str) -> QAction:
    action = QAction(f"Waytrace: {label}", iface.mainWindow())
    action.setObjectName(f"waytrace_command_{name}")
    iface.registerMainWindowAction(action, key)
    iface.addPluginToVectorMenu(MENU, action)
    return action


def remove_command(iface: Any, action: QAction) -> None:
    iface.removePluginVectorMenu(MENU, action)
    iface.unregisterMainWindowAction(action)
    action.setEnabled(False)
    action.deleteLater()


class Keys:
    """They work only while the tool is in hand, and so take nothing from other tools."""

    def __init__(self, iface: Any, slots: Mapping[str, Callable[[], None]]) -> None:
        self._iface = iface
        self.actions = {name: add_command(iface, name, label, key) for name, (key, label) in commands().items()}
        for name, action in self.actions.items():
            action.triggered.connect(lambda _, slot=slots[name]: slot())
        self.enable(False)

    def enable(self, enabled: bool) -> None:
        for action in self.actions.values():
            action.setEnabled(enabled)

    def key(self, name: str) -> str:
        return str(self.actions[name].shortcut().toString(QKeySequence.SequenceFormat.NativeText))

    def table(self) -> list[tuple[str, str]]:
        return [*gestures(), *((self.key(name), label) for name, (_, label) in commands().items())]

    def close(self) -> None:
        for action in self.actions.values():
            remove_command(self._iface, action)

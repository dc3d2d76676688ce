"""Find what runs under Qt 5 but not under Qt 6 and QGIS 4: check_qt6.py [FILE...]. Only compat.py may have it."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CHECKED = ("plugin.py", "algorithms/**/*.py", "layers/**/*.py", "ui/**/*.py")
BAD_MODULE = re.compile(r"PyQt[56]\b|sip$|.*resources(_rc)?$|.*\.Qt(WebKit|Script|XmlPatterns)")
DROPPED = {
    **{name: f"use {name[:-1]}()" for name in ("exec_", "print_")},
    **dict.fromkeys(("QRegExp", "QRegExpValidator"), "use QRegularExpression"),
    **dict.fromkeys(("QDesktopWidget", "desktop"), "use QScreen"),
    **dict.fromkeys(("globalPos", "globalX", "globalY", "screenPos"), "use QCursor.pos()"),
    **dict.fromkeys(("localPos", "windowPos", "posF"), "use pos()"),
    **dict.fromkeys(("QTextCodec", "QMatrix", "QSound", "qApp", "toTime_t", "fromTime_t"), "it is gone"),
    "MidButton": "use MiddleButton",
    "setTabStopWidth": "use setTabStopDistance",
    "QVariant": "use compat.field or compat.is_null",
}
MOVED_TO_QTGUI = ("QAction", "QActionGroup", "QShortcut", "QUndoCommand", "QUndoStack", "QFileSystemModel")
# Calls that only their receiver's name gives away.
DROPPED_CALLS = {
    r"(?i).*metrics(\(\))?\.width": "use horizontalAdvance",
    r"event\.[xy]": "use event.pos()",
    r"event\.delta": "use angleDelta",
    r"(?i).*layout(\(\))?\.setMargin": "use setContentsMargins",
}


def problems(source: str) -> Iterator[tuple[int, str]]:
    nodes = list(ast.walk(ast.parse(source)))
    names: dict[str, Any] = {"qgis": import_module("qgis")}
    for node in nodes:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            yield from ((node.lineno, problem) for problem in _check_import(node, names))
    for node in nodes:
        if isinstance(node, ast.Attribute):
            if problem := _check_name(_resolve(node.value, names), node.attr):
                yield node.lineno, f"{ast.unparse(node)}: {problem}"
        elif isinstance(node, ast.Call):
            called = ast.unparse(node.func)
            cures = (cure for pattern, cure in DROPPED_CALLS.items() if re.fullmatch(pattern, called))
            yield from ((node.lineno, f"{called}: {cure}") for cure in cures)


def _check_import(node: ast.Import | ast.ImportFrom, names: dict[str, Any]) -> Iterator[str]:
    """It also adds what is imported from QGIS to `names`."""
    module = getattr(node, "module", None) or ""
    for alias in node.names:
        full = f"{module}.{alias.name}".strip(".")
        if BAD_MODULE.match(full):
            yield f"{full}: import from qgis.PyQt, and load icons by path"
        elif module.split(".")[0] == "qgis":
            owner = import_module(module)
            if problem := _check_name(owner, alias.name):
                yield f"{full}: {problem}"
            names[alias.asname or alias.name] = getattr(owner, alias.name, None) or import_module(full)


def _resolve(node: ast.expr, names: dict[str, Any]) -> Any:
    if isinstance(node, ast.Attribute):
        owner = _resolve(node.value, names)
        return None if owner is None else getattr(owner, node.attr, None)
    return names.get(node.id) if isinstance(node, ast.Name) else None


def _check_name(owner: Any, name: str) -> str | None:
    if name in MOVED_TO_QTGUI and getattr(owner, "__name__", "").endswith(("QtWidgets", "QtGui")):
        return "it moved between modules: take it from compat"
    kind = type(getattr(owner, name, None))
    if isinstance(owner, type) and type(kind).__name__ == "enumtype" and owner is not kind:
        return f"scope it as {kind.__qualname__}.{name}"
    return DROPPED.get(name)


def main(paths: list[Path]) -> int:
    found = [f"{path}:{line}: {text}" for path in paths for line, text in sorted(problems(path.read_text("utf-8")))]
    print("\n".join(found) or f"Qt 6: no problem in {len(paths)} files")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main([*map(Path, sys.argv[1:])] or sorted(path for pattern in CHECKED for path in ROOT.glob(pattern))))

"""Runs inside QGIS, and evaluates what desktop_harness.py sends. The names here are those that a test may use."""

import faulthandler
import json
import os
import sys
import traceback
from multiprocessing.connection import Connection

import qgis.core
from qgis import utils
from qgis.core import QgsApplication, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QPoint, QSocketNotifier, QTimer
from qgis.PyQt.QtGui import QCursor
from qgis.PyQt.QtWidgets import QApplication, QScrollArea, QWidget

iface, project = utils.iface, QgsProject.instance()
canvas, window = iface.mapCanvas(), iface.mainWindow()
errors = []


def digitizer():
    dock = getattr(utils.plugins.get("waytrace"), "dock", None)
    return dock and dock.digitizer


def target():
    return project.mapLayer(digitizer().bench.workspace.settings.target)


def is_idle():
    return not canvas.isDrawing() and not (digitizer() and digitizer().bench.worker.pending())


def close_project():
    """Without QGIS's question about unsaved edits."""
    for layer in project.mapLayers().values():
        if layer.isEditable():
            layer.rollBack()
    project.clear()


def widget(name):
    return window.findChild(QWidget, name)


def widget_position(name, across=0.5, down=None):
    """A point of a widget on the screen, scrolled into view. `down` is in pixels."""
    found = widget(name)
    if not found.isVisible():
        raise LookupError(f"{name} is not on the screen")
    for area in window.findChildren(QScrollArea):
        if area.isAncestorOf(found):
            area.ensureWidgetVisible(found)
    return on_screen(found, across * found.width(), found.height() / 2 if down is None else down)


def on_screen(parent, x, y):
    point = parent.mapToGlobal(QPoint(round(x), round(y))) * parent.devicePixelRatioF()
    return point.x(), point.y()


def map_position(x, y):
    """Where a point of the image's CRS is on the screen."""
    crs = project.mapLayer(digitizer().bench.workspace.settings.image).crs()
    point = QgsCoordinateTransform(crs, project.crs(), project).transform(QgsPointXY(x, y))
    pixel = canvas.getCoordinateTransform().transform(point)
    if not canvas.viewport().rect().contains(round(pixel.x()), round(pixel.y())):
        raise LookupError(f"({x}, {y}) is outside the view")
    return on_screen(canvas.viewport(), pixel.x(), pixel.y())


def preview():
    bench = digitizer().bench
    return [bench.drafts.frame.to_image(line.xy).tolist() for line in bench.drafts.preview.lines]


def marks(name):
    """What the overlay draws in one style, in the image's CRS."""
    bench = digitizer().bench
    shown = [part for mark, parts in bench.overlay.shown.items() if mark.name == name for part in parts]
    return [bench.drafts.frame.to_image(part[..., :2]).tolist() for part in shown]


def note_critical(message, tag, level):
    if tag in ("Waytrace", "Python error") and level == qgis.core.Qgis.MessageLevel.Critical:
        errors.append(message)


def answer():
    notifier.setEnabled(False)
    try:
        source = connection.recv_bytes().decode()
    except EOFError:  # the test has died
        os._exit(1)
    QCursor.pos()  # a round trip to the X server, after which every event sent so far has arrived
    QTimer.singleShot(15, lambda: evaluate(source))


def evaluate(source):
    try:
        *statements, last = source.strip().splitlines()
        exec("\n".join(statements), names)
        reply = {"value": eval(last, names)}
    except Exception:
        reply = {"error": traceback.format_exc()}
    connection.send_bytes(json.dumps(reply, default=str).encode())
    notifier.setEnabled(True)


faulthandler.enable(sys.__stderr__)  # QGIS reports only its main thread
sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
QgsApplication.messageLog().messageReceived.connect(note_critical)
connection = Connection(int(os.environ["WAYTRACE_TEST_FD"]))
notifier = QSocketNotifier(connection.fileno(), QSocketNotifier.Type.Read, QApplication.instance())
notifier.activated.connect(answer)
names = {**vars(qgis.core), **globals()}

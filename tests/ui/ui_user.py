"""The plugin on a real map canvas, in this process, used through Qt's mouse and key events."""

import time

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsDataProvider,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorFileWriter,
)
from qgis.gui import QgsGui, QgsMapCanvas, QgsMapCanvasSnappingUtils, QgsMessageBar
from qgis.PyQt.QtCore import QEvent, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QMainWindow, QPushButton
from shapely import wkt

import waytrace
from waytrace.synthetic.scene import ORIGIN

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN, CTRL, SHIFT = (getattr(Qt.KeyboardModifier, f"{name}Modifier") for name in ("No", "Control", "Shift"))


def to_map(colrow):
    return np.array(ORIGIN) + np.array(colrow, float) * (1, -1)


def write_layer(layer, path):
    """With its unsaved edits, as Make Permanent does."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.attributes = [index for index in layer.attributeList() if index not in layer.primaryKeyAttributes()]
    error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    assert not error, cause
    return str(path)


def move_source(layer, source):
    layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())


class Window(QMainWindow):
    """The part of QgisInterface that the plugin uses. tests/desktop runs it on the real one."""

    def __init__(self):
        super().__init__()
        self.canvas, self.bar = QgsMapCanvas(), QgsMessageBar(self)
        self.canvas.setRenderFlag(False)
        self.canvas.setFixedSize(600, 600)
        self.snapping = QgsMapCanvasSnappingUtils(self.canvas, self)
        self.canvas.setSnappingUtils(self.snapping)
        self.setCentralWidget(self.canvas)
        self.tools = self.addToolBar("Plugins")
        self.mapCanvas, self.messageBar, self.mainWindow = lambda: self.canvas, lambda: self.bar, lambda: self
        self.addToolBarIcon, self.removeToolBarIcon = self.tools.addAction, self.tools.removeAction
        self.registerMainWindowAction = QgsGui.shortcutsManager().registerAction
        self.unregisterMainWindowAction = QgsGui.shortcutsManager().unregisterAction
        self.setActiveLayer = self.canvas.setCurrentLayer

    def addPluginToVectorMenu(self, _, action):
        self.addAction(action)

    def removePluginVectorMenu(self, _, action):
        self.removeAction(action)


class User:
    """Places are (col, row) of the synthetic scene."""

    def __init__(self):
        self.window, self.project, self.plugin = Window(), QgsProject.instance(), None
        self.canvas, self.failures, self.problems = self.window.canvas, [], []
        QgsApplication.messageLog().messageReceived.connect(self._note)
        self.window.show()

    def load(self):
        self.plugin = waytrace.classFactory(self.window)
        self.plugin.initGui()
        self.plugin.action.trigger()
        self.digitizer = self.plugin.dock.digitizer
        self.bench, self.panel = self.digitizer.bench, self.digitizer.panel
        self.bench.said.connect(lambda text, is_problem: is_problem and self.problems.append(text))

    def unload(self):
        self.plugin.unload()
        self.plugin = None
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def leave(self):
        if self.plugin:
            self.unload()
        self.project.clear()
        QgsApplication.messageLog().messageReceived.disconnect(self._note)
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert not self.failures, self.failures[0]

    def add_raster(self, path, setting="image"):
        layer = self.project.addMapLayer(QgsRasterLayer(str(path), path.stem))
        self.set(**{setting: layer.id()})
        if setting == "image":
            self.crs, self.extent = layer.crs(), layer.extent()
            self.set_crs(layer.crs())
        return layer

    def set_crs(self, crs):
        self.project.setCrs(crs)
        self.canvas.setDestinationCrs(crs)
        extent = QgsCoordinateTransform(self.crs, crs, self.project).transformBoundingBox(self.extent)
        self.canvas.setExtent(extent.buffered(0.1 * extent.width()))

    def set(self, **settings):
        for name, value in settings.items():
            self.panel.controls[name].set(value)
        self.panel.changed.emit()

    def press(self, name, wait=True):
        self.panel.buttons[name].click()
        self.wait(wait)

    @property
    def target(self):
        return self.project.mapLayer(self.bench.workspace.settings.target)

    @property
    def news(self):
        return self.panel.hint.news.text()

    @property
    def hint(self):
        return self.panel.hint.next.text()

    @property
    def previewed_m(self):
        return sum(line.length for line in self.bench.drafts.preview.lines)

    def roads(self):
        return [wkt.loads(feature.geometry().asWkt()) for feature in self.target.getFeatures()]

    def stored_lines(self):
        """The target's roads as the tool sees them, in ground metres."""
        self.bench.open()
        area = self.bench.workspace.area
        return [line for feature in self.target.getFeatures() for line in area.target.read(feature).lines]

    def draw(self, *places):
        for place in places:
            self.click(place, SHIFT)
        self.key("Return")

    def take_offer(self):
        (button,) = (each for item in self.window.bar.items() for each in item.findChildren(QPushButton))
        button.click()
        self.wait()

    def mouse(self, kind, colrow, button=NO_BUTTON, held=NO_BUTTON, keys=PLAIN):
        point = QgsCoordinateTransform(self.crs, self.project.crs(), self.project).transform(
            QgsPointXY(*to_map(colrow))
        )
        pixel = self.canvas.getCoordinateTransform().transform(point)
        position = QPointF(round(pixel.x()), round(pixel.y()))
        QApplication.sendEvent(self.canvas.viewport(), QMouseEvent(kind, position, position, button, held, keys))

    def move(self, colrow, keys=PLAIN, wait=True):
        self.mouse(QEvent.Type.MouseMove, colrow, keys=keys)
        self.wait(wait)

    def click(self, colrow, keys=PLAIN, wait=True, button=LEFT):
        self.drag(colrow, colrow, keys, wait, button)

    def drag(self, start, end, keys=PLAIN, wait=True, button=LEFT):
        self.move(start, keys, wait=False)
        self.mouse(QEvent.Type.MouseButtonPress, start, button, button, keys)
        self.mouse(QEvent.Type.MouseMove, end, held=button, keys=keys)
        self.mouse(QEvent.Type.MouseButtonRelease, end, button, keys=keys)
        self.wait(wait)

    def key(self, name, keys=PLAIN, wait=True):
        QTest.keyClick(self.canvas, getattr(Qt.Key, f"Key_{name}"), keys)
        self.wait(wait)

    def wait(self, until=True):
        """Until the worker is idle, or until a function is true. False does not wait."""
        done = until if callable(until) else lambda: not until or not self.bench.worker.pending()
        deadline = time.monotonic() + 200
        for _ in range(2 if until else 0):  # a result may start a timer of no delay, and that another job
            QApplication.processEvents()
            while not done():
                assert time.monotonic() < deadline
                time.sleep(0.005)
                QApplication.processEvents()
        assert not self.failures, self.failures[0]

    def _note(self, message, tag, _):
        if tag == "Waytrace":
            self.failures.append(message)

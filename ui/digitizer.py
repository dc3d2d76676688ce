"""`Digitizer`: it ties the panel, the keys and the map tool to the workbench, and keeps all with the project."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from html import escape
from typing import Any

from qgis.core import Qgis, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QApplication

from ..errors import InputError
from ..layers.rasters import is_readable
from ..layers.road_fields import new_road_layer
from ..resources import tr
from .gestures import corrections
from .gestures.dispatch import Gestures
from .gestures.map_tool import TraceTool
from .gestures.pois import Pois
from .gestures.review import Review
from .gestures.tracing import Tracing
from .state.settings import CLICK, WINDOW, WIRE, DockSettings, read_entry, write_entry
from .state.worker import Job, Kind
from .widgets.keys import Keys
from .widgets.panel import Panel
from .workbench import Workbench

MESSAGE_S = 8


class Digitizer(QObject):
    def __init__(self, iface: Any, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.bench = bench = Workbench(self.canvas, self)
        self.pois, self.review = Pois(bench), Review(bench)
        self.tracing = Tracing(bench, self.pois)
        self.gestures = Gestures(self.tracing)
        self.tool, self.panel = TraceTool(self.gestures), Panel()
        self._guess: Job | None = None
        commands = self._commands()
        self.keys = Keys(iface, commands)
        project, tool = QgsProject.instance(), self.tool
        self._connections = [
            *((self.panel.buttons[name].clicked, commands[name]) for name in self.panel.buttons),
            *((action.changed, self._show_keys) for action in self.keys.actions.values()),
            (self.panel.changed, self._apply_settings),
            (self.panel.gestures.pressed, self.take_tool),
            (self.panel.controls["suggestions"].widget.activated, self._start_review),
            (bench.said, self._say),
            (bench.changed, self._show_state),
            (bench.tally.changed, self._show_state),
            (tool.hinted, self._show_state),
            (tool.entered, self._return_focus),
            (self.canvas.layersChanged, self._show_state),
            (self.canvas.mapToolSet, self._on_tool_set),
            (project.readProject, self._restore),
            (project.cleared, self._restore),
            (project.writeProject, self._store),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        self._restore()
        self._show_keys()

    def close(self) -> None:
        self._store()
        self.put_tool_down()
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.keys.close()
        self.panel.release()
        self.bench.close()
        self.tool.deleteLater()

    @property
    def in_hand(self) -> bool:
        return self.canvas.mapTool() is self.tool

    def take_tool(self) -> None:
        if not self.in_hand:
            self.canvas.setMapTool(self.tool)
        self.canvas.setFocus()

    def put_tool_down(self) -> None:
        self.canvas.unsetMapTool(self.tool)
        self._on_tool_set()

    def new_layer(self) -> None:
        project, image = QgsProject.instance(), self.bench.layer(self.bench.settings.image)
        taken = {layer.name() for layer in project.mapLayers().values()}
        names = (tr("Roads") + (f" {number}" if number > 1 else "") for number in range(1, len(taken) + 2))
        layer = new_road_layer(next(name for name in names if name not in taken), (image or project).crs())
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)  # above the image
        self.panel.controls["target"].set(layer.id())
        self.iface.setActiveLayer(layer)
        self.bench.say(tr("This is a scratch layer. To keep it, right-click it and choose Make Permanent."))

    def next_step(self) -> str:
        bench, settings = self.bench, self.bench.settings
        if not settings.image and not settings.suggestions:
            return tr("Add an image to the project.")
        if not settings.target:
            return tr("Choose a line layer for the roads, or press New.")
        if not self.in_hand:
            return tr("Press One click, Two clicks or A/B/C to take the tool.")
        if self.tracing.is_running:
            return tr("Tracing. Esc stops, and keeps what there is.")
        if self.tool.hint:
            return self.tool.hint
        if self.review.shows_suggestion:
            return tr("{} keeps it, and {} rejects it.").format(self.keys.key("keep"), self.keys.key("reject"))
        if bench.preview:
            return tr("Click the next road or press Enter to accept. Point at a line to correct it. Esc discards.")
        starts = {
            CLICK: tr("Click on a road."),
            WIRE: tr("Click where the road starts."),
            WINDOW: tr("Click A on the centre of a dark road."),
        }
        return f"{starts[settings.gesture]} {self._image_cover()}".strip()

    def _image_cover(self) -> str:
        """A warning if the user is looking at other pixels than those that would be traced."""
        image, shown = self.bench.layer(self.bench.settings.image), self.canvas.layers()
        if image is None or not shown:
            return ""
        if image not in shown:
            return tr("{} is hidden. Show it, or choose another image.").format(image.name())
        to_canvas = self.canvas.mapSettings().layerExtentToOutputExtent
        for layer in shown[: shown.index(image)]:
            is_picture = is_readable(layer) and layer.id() != self.bench.settings.probability and layer.opacity() == 1
            if is_picture and to_canvas(layer, layer.extent()).contains(self.canvas.center()):
                warning = tr("{image} is traced, but {cover} covers it. Hide that, or choose it under Image.")
                return warning.format(image=image.name(), cover=layer.name())
        return ""

    def _commands(self) -> dict[str, Callable[..., None]]:
        bench, review, slider = self.bench, self.review, self.panel.controls["eagerness"].widget

        def when_idle(action: Callable[[], None]) -> Callable[[], None]:
            return lambda: self.tracing.when_idle(action)

        def recentre() -> None:
            corrections.recentre_selected(bench, QgsProject.instance().topologicalEditing())

        def run(action: Callable[[], None], *_: Any) -> None:
            self.take_tool()
            self.tool.run(action)

        actions = {
            **{name: button.click for name, button in self.panel.gestures.buttons.items()},
            "new": self.new_layer,
            "accept": self.gestures.accept,
            "discard": self.gestures.discard,
            "cautious": lambda: slider.setValue(slider.value() - slider.pageStep()),
            "eager": lambda: slider.setValue(slider.value() + slider.pageStep()),
            "peek": bench.overlay.peek,
            "doubt": when_idle(review.show_next_doubt),
            "recentre": when_idle(recentre),
            "keep": when_idle(partial(review.decide, True)),
            "reject": when_idle(partial(review.decide, False)),
            "keep_all": when_idle(review.accept_all),
        }
        return {name: partial(run, action) for name, action in actions.items()}

    def _apply_settings(self) -> None:
        before, now = self.bench.settings, self.panel.settings()
        self.bench.configure(now)

        def differ(*names: str) -> bool:
            return any(getattr(before, name) != getattr(now, name) for name in names)

        if differ("gesture"):
            self.tool.cancel_gesture()
            self._say("", False)
        if differ("eagerness"):
            self.tracing.follow_slider()
        if differ("suggestions"):
            self.review.put_away()
        with self.bench.guard():
            if differ("image"):
                self._guess_sensor()
            if differ("pois", "datum", "show_pois"):
                self.pois.redraw()
            elif differ("image", "target", "sensor", "tracker"):
                with suppress(InputError):  # the hint asks for the layer that is missing
                    self.pois.redraw()
        self._show_state()

    def _guess_sensor(self) -> None:
        bench, layer = self.bench, self.bench.layer(self.bench.settings.image, QgsRasterLayer)
        self.panel.show_guess("")
        if self._guess is not None:
            bench.worker.cancel_job(self._guess)
        if layer is not None:
            image = bench.images.of(layer)
            self._guess = Job(Kind.BACKGROUND, lambda: [image.sensor], self.panel.show_guess)
            bench.worker.submit(self._guess)

    def _start_review(self, *_: Any) -> None:
        if self.bench.settings.suggestions:
            self.take_tool()
            self.tool.run(self.review.show_next_suggestion)

    def _say(self, message: str, is_problem: bool) -> None:
        self.panel.hint.show_news(message)
        if is_problem:
            self.iface.messageBar().pushMessage("Waytrace", escape(message), Qgis.MessageLevel.Warning, MESSAGE_S)
        self._show_state()

    def _show_state(self, *_: Any) -> None:
        bench, panel = self.bench, self.panel
        is_busy = bench.worker.pending(Kind.TRACE, Kind.EDIT)
        progress = self.tracing.progress if self.tracing.is_running else 0.0 if is_busy else None
        panel.hint.show_state(self.next_step(), progress, bool(bench.preview))
        for name in ("accept", "discard"):
            panel.buttons[name].setEnabled(bool(bench.preview or is_busy or self.gestures.sketch))
        tally = tr("Mapped: {length}   Clicks: {clicks}")
        panel.tally.setText(tally.format(length=bench.length(bench.tally.metres), clicks=bench.tally.clicks))

    def _show_keys(self) -> None:
        self.panel.show_keys(self.keys.table())

    def _on_tool_set(self, *_: Any) -> None:
        self.keys.enable(self.in_hand)
        self.panel.gestures.show_in_hand(self.in_hand)
        self._show_state()

    def _return_focus(self) -> None:
        """After the slider or a box has been used, Enter and Esc are for the map again."""
        if self.panel.isAncestorOf(QApplication.focusWidget()):
            self.canvas.setFocus()

    def _restore(self, *_: Any) -> None:
        self.panel.load(DockSettings.restored(read_entry("settings")))
        self.bench.tally.restore(read_entry("tally"))
        self.review.restore(read_entry("review"))

    def _store(self, *_: Any) -> None:
        write_entry("settings", self.bench.settings.as_dict())
        write_entry("tally", self.bench.tally.as_dict())
        write_entry("review", self.review.as_dict())

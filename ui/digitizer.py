"""`Digitizer`: it ties the panel, the keys and the map tool to the workbench, and keeps all with the project."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsLayerTreeView
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QApplication

from ..errors import InputError
from ..layers.signals import Connections
from ..models.sensors import settled
from ..resources import tr
from ..trackers.auto.view import MAX_SIDE_PX
from .gestures.dispatch import Gestures
from .gestures.map_tool import TraceTool
from .gestures.new_layer import NewLayer
from .gestures.panning import Panning
from .gestures.pois import Pois
from .gestures.review import Review
from .gestures.selection import recentre_selected, tidy_selected
from .gestures.standing_marks import StandingMarks
from .gestures.tracing import Tracing
from .next_step import how_to_start, missing_layer
from .state.project import read_entry, write_entry
from .state.settings import DockSettings
from .state.status import Offer
from .state.worker import Job, Kind
from .teaching.teacher import Teacher
from .widgets.keys import Keys
from .widgets.messages import Messages
from .widgets.panel import Panel
from .workbench import Workbench


class Digitizer(QObject):
    def __init__(self, iface: Any, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.canvas = canvas = iface.mapCanvas()
        self.bench = bench = Workbench(canvas, self)
        self._workspace, self._drafts, self._worker = bench.workspace, bench.drafts, bench.worker
        self.pois, self.review, self.marks = Pois(bench), Review(bench), StandingMarks(bench)
        self.tracing = Tracing(bench, self.pois)
        self.gestures, self.panning = Gestures(self.tracing), Panning(self.tracing)
        self.tool, self.panel, self._messages = TraceTool(self.gestures), Panel(), Messages(iface.messageBar)
        self._new_layer = NewLayer(iface, bench.workspace, bench.status)
        self.teacher = Teacher(bench, self.panel.teaching)
        self._guess: Job | None = None
        self._stored_preview: Any = ((), 0)
        commands = self._commands()
        self.keys = Keys(iface, commands)
        project, panel, workspace = QgsProject.instance(), self.panel, self._workspace
        self._connections = connections = Connections()
        for name, button in panel.buttons.items():
            connections.add(commands[name], button.clicked)
        for name, entry in panel.menu_entries.items():
            connections.add(commands[name], entry.triggered)
        connections.add(self._show_keys, *(action.changed for action in self.keys.actions.values()))
        connections.add(self._apply_settings, panel.changed)
        connections.add(panel.change, workspace.change_wanted)
        connections.add(self._show_image, workspace.image_renewed)
        connections.add(self.take_tool, panel.gestures.pressed)
        connections.add(self._start_review, panel.controls["suggestions"].widget.activated)
        connections.add(self._say, bench.status.said)
        connections.add(self._offer, bench.status.offered)
        connections.add(self._mark_unsaved, bench.drafts.changed)
        connections.add(self._show_state, bench.drafts.changed, bench.worker.busy_changed, bench.tally.changed)
        connections.add(self._show_state, self.tool.hinted, canvas.layersChanged, workspace.roads_changed)
        connections.add(self.gestures.ahead.renew, canvas.extentsChanged, workspace.configured, workspace.closed)
        connections.add(self.gestures.ahead.stop, workspace.closed)
        connections.add(self.panning.follow, canvas.extentsChanged)
        connections.add(self._return_focus, self.tool.entered)
        connections.add(self._on_tool_set, canvas.mapToolSet)
        connections.add(self._restore, project.readProject, project.cleared)
        connections.add(self._store, project.writeProject)
        self._restore()
        self._show_keys()

    def close(self) -> None:
        self.tracing.stop()
        self._store()
        self.put_tool_down()
        self._messages.withdraw()
        self._connections.close()
        self.teacher.close()
        self.marks.close()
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
        self._new_layer.scratch()

    def next_step(self) -> str:
        if missing := missing_layer(self._workspace):
            return missing
        if not self.in_hand:
            return tr("Press One click, Two clicks or A/B/C to take the tool.")
        if self.tracing.is_running:
            return tr("Tracing. Esc stops, and keeps what there is.")
        if self.tool.hint:
            return self.tool.hint
        if self.review.shows_suggestion:
            return tr("{} keeps it, and {} rejects it.").format(self.keys.key("keep"), self.keys.key("reject"))
        if self._drafts.preview:
            return tr("Click the next road or press Enter to accept. Point at a line to correct it. Esc discards.")
        return how_to_start(self._workspace)

    def _commands(self) -> dict[str, Callable[..., None]]:
        """What each of the panel's buttons and each key does, by its name."""
        gestures, review, slider = self.gestures, self.review, self.panel.controls["eagerness"].widget

        def when_idle(action: Callable[..., None], *arguments: Any) -> Callable[[], None]:
            return partial(self.tracing.when_idle, partial(action, *arguments))

        actions = {
            **{name: button.click for name, button in self.panel.gestures.buttons.items()},
            "new": self._new_layer.scratch,
            "new_file": self._new_layer.geopackage,
            "accept": gestures.accept,
            "discard": gestures.discard,
            "cautious": lambda: slider.setValue(slider.value() - slider.pageStep()),
            "eager": lambda: slider.setValue(slider.value() + slider.pageStep()),
            "peek": self.bench.overlay.peek,
            "straighten": when_idle(self.tool.run_on_road, gestures.straighten),
            "round": when_idle(self.tool.run_on_road, gestures.make_round),
            "dual": when_idle(self.tool.run_on_road, gestures.make_dual),
            "single": when_idle(self.tool.run_on_road, gestures.make_single),
            "doubt": when_idle(review.show_next_doubt),
            "recentre": when_idle(recentre_selected, self.bench),
            "tidy": when_idle(tidy_selected, self.bench),
            "keep": when_idle(review.decide, True),
            "reject": when_idle(review.decide, False),
            "keep_all": when_idle(review.accept_all),
        }
        return {name: partial(self._run, action) for name, action in actions.items()}

    def _run(self, action: Callable[[], Any], *_: Any) -> None:
        self.take_tool()
        self.tool.run(action)

    def _apply_settings(self) -> None:
        before, now = self._workspace.settings, self.panel.settings()
        self._workspace.configure(now)
        if now.differ(before, "gesture"):
            self.tool.cancel_gesture()
            self._say("", False)
        if now.differ(before, "eagerness"):
            self.tracing.follow_slider()
        if now.differ(before, "suggestions"):
            self.review.put_away()
        if now.differ(before, "image", "bands"):
            self._show_image()
        if now.differ(before, "pois", "datum", "show_pois", "image", "target", "sensor", "tracker"):
            with self.bench.status.guard(), suppress(InputError):  # the hint asks for the layer that is missing
                self.pois.redraw()
        self._show_state()

    def _show_image(self) -> None:
        layer, farthest_m = self._workspace.image_layer, None
        self.panel.bands.set_layer(layer)
        self.panel.show_guess(("", []))
        self._worker.cancel_job(self._guess)
        with self.bench.status.guard():
            if layer is not None:
                image = self._workspace.images.open(layer, bands=self._workspace.settings.band_numbers)
                self._guess = Job(
                    Kind.BACKGROUND, lambda: [(settled(image).sensor, image.tone_bands)], self.panel.show_guess
                )
                self._worker.submit(self._guess)
                farthest_m = MAX_SIDE_PX / 2 * max(1.0, image.grid.resolution_m()) // 100 * 100
        self.panel.limit_reach(farthest_m)

    def _start_review(self, *_: Any) -> None:
        if self._workspace.settings.suggestions:
            self._run(self.review.show_next_suggestion)

    def _say(self, message: str, is_problem: bool) -> None:
        self.panel.hint.show_news(message)
        if is_problem:
            self._messages.warn(message)
        self._show_state()

    def _offer(self, offer: Offer) -> None:
        self._messages.offer(offer.message, offer.label, partial(self._run, offer.action))

    def _show_state(self, *_: Any) -> None:
        panel, tally = self.panel, self.bench.tally
        has_preview, is_busy = bool(self._drafts.preview), self._worker.is_editing
        progress = self.tracing.progress if self.tracing.is_running else 0.0 if is_busy else None
        panel.hint.show_state(self.next_step(), progress, has_preview)
        for name in ("accept", "discard"):
            panel.buttons[name].setEnabled(bool(has_preview or is_busy or self.gestures.sketch))
        length = self._workspace.format_length(tally.metres)
        panel.tally.setText(tr("Mapped: {length}   Clicks: {clicks}").format(length=length, clicks=tally.clicks))

    def _show_keys(self) -> None:
        self.panel.show_keys(self.keys.table())

    def _on_tool_set(self, *_: Any) -> None:
        self.keys.enable(self.in_hand)
        self.marks.set_shown(self.in_hand)
        self.gestures.ahead.set_on(self.in_hand)
        self.panning.is_on = self.in_hand
        self.panel.gestures.show_in_hand(self.in_hand)
        self._show_state()

    def _return_focus(self) -> None:
        """After the slider, a box or the list of layers has been used, the keys are for the map again."""
        focus = QApplication.focusWidget()
        if self.panel.isAncestorOf(focus) or isinstance(focus, QgsLayerTreeView):
            self.canvas.setFocus()

    def _mark_unsaved(self) -> None:
        """The preview is saved with the project, so QGIS asks before it closes one whose preview has changed."""
        if self._preview_state() != self._stored_preview:
            QgsProject.instance().setDirty(True)

    def _preview_state(self) -> tuple[Any, ...]:
        return tuple(self._drafts.lines), len(self._drafts.preview.bridges)

    def _restore(self, *_: Any) -> None:
        project = QgsProject.instance()
        was_dirty = project.isDirty()
        self._messages.withdraw()  # they were about the project that has closed
        self.panel.hint.show_news("")
        self.panel.load(DockSettings.restored(read_entry("settings")))
        self.bench.restore(read_entry("preview"))
        self.bench.tally.restore(read_entry("tally"), self._workspace.settings.target)
        self.review.restore(read_entry("review"))
        self.teacher.restore()
        self._stored_preview = self._preview_state()
        project.setDirty(was_dirty)

    def _store(self, *_: Any) -> None:
        self._stored_preview = self._preview_state()
        self.teacher.store()
        write_entry("settings", self._workspace.settings.as_dict())
        for key, part in (("preview", self._drafts), ("tally", self.bench.tally), ("review", self.review)):
            write_entry(key, part.as_dict())

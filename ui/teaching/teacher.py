"""`Teacher`: what the Teach button does."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from shapely.geometry import LineString

from ...errors import CancelledError, InputError, WaytraceError
from ...jobs import Feedback
from ...layers.frame import shown_crs
from ...layers.rasters import layer_image
from ...layers.signals import Connections
from ...models.teaching import Mapped, Outcome, teach
from ...resources import tr
from ..state.project import find_layer, read_entry, write_entry
from ..workbench import Workbench
from .advice import Advice
from .box import TeachBox
from .lesson import LessonThread, snapshot
from .taught import Origin, TaughtModels


class Teacher:
    def __init__(self, bench: Workbench, box: TeachBox) -> None:
        self._bench, self._box, self._workspace, self._status = bench, box, bench.workspace, bench.status
        self._models, self._advice = TaughtModels(), Advice()
        self._lesson: LessonThread | None = None
        self._report = ""  # on the last lesson
        self._connections, self._lesson_connections = Connections(), Connections()
        self._connections.add(self._press, box.teach.clicked)
        self._connections.add(self.go_back, box.back.clicked)
        self._connections.add(self._show, bench.workspace.configured)
        self._connections.add(self._advise, bench.tally.corrected)
        self._connections.add(box.clear_removed, QgsProject.instance().layersWillBeRemoved)

    @property
    def is_teaching(self) -> bool:
        return self._lesson is not None

    def close(self) -> None:
        self._abandon()
        self._connections.close()

    def start(self) -> None:
        if self.is_teaching:
            return
        settings, own, raster = self._workspace.settings, self._box.settings(), self._workspace.image_layer
        layer = find_layer(own["roads"] or settings.target, QgsVectorLayer)
        if raster is None:
            raise InputError(tr("There is no image to learn. Add a raster layer, and choose it under Image."))
        if layer is None:
            raise InputError(tr("There is no road to learn from. Map some roads, or choose a layer under Teaching."))
        image = layer_image(raster, settings.sensor or None, settings.band_numbers or None)  # with its own handle
        roads, areas = (snapshot(each, raster) for each in (layer, find_layer(own["area"], QgsVectorLayer)))
        rejected, path = self._rejected(raster), self._models.new_path()
        model = settings.model if settings.model.lower().endswith(".onnx") else None

        def work(feedback: Feedback) -> Outcome:
            mapped = Mapped(roads(feedback), rejected, areas(feedback))
            outcome = teach(image, mapped, path, minutes=own["minutes"], model=model, feedback=feedback)
            if not outcome.is_better:
                Path(path).unlink()
            return outcome

        self._lesson = lesson = LessonThread(work)
        self._lesson_connections.add(self._box.progress.setValue, lesson.progressed)
        self._lesson_connections.add(partial(self._finish, lesson, path, image.name), lesson.finished)
        self._box.progress.setValue(0)
        self._show_report(
            tr("Learning {image} from {layer}. You can go on tracing.").format(image=image.name, layer=layer.name())
        )
        lesson.start()

    def go_back(self, *_: object) -> None:
        path = self._workspace.settings.model
        if origin := self._models.origins.get(path):
            self._use(origin.model, origin.probability)
            self._show_report(tr("The earlier model is in use again. The taught one stays in {}.").format(path))

    def store(self) -> None:
        """Call it before the dock's settings are stored, since the model's path may change."""
        with self._status.guard():
            self._follow(self._models.bring_to_project(self._workspace.settings.model))
        write_entry("teaching", {**self._box.settings(), **self._models.as_dict()})

    def restore(self) -> None:
        """Call it after the dock's settings are restored. A lesson for the last project ends."""
        self._abandon()
        self._box.load(stored := read_entry("teaching"))
        self._advice = Advice()
        self._follow(self._models.restore(stored, self._workspace.settings.model))
        self._show_report("")

    def _press(self, *_: object) -> None:
        if self._lesson is not None:
            self._lesson.requestInterruption()
        else:
            with self._status.guard():
                self.start()

    def _rejected(self, raster: QgsRasterLayer) -> list[LineString]:
        """The branches that the user has cut, and the suggestions that they have rejected."""
        drafts = self._bench.drafts
        self._bench.open()
        with suppress(WaytraceError):  # with no layer to take roads, no cut can have been undone
            drafts.forget_restored_cuts(self._bench.editor.sheet())
        if drafts.frame is None or drafts.frame.crs != shown_crs(raster.crs()):
            return []
        return [drafts.frame.shape(line) for line in drafts.rejected]

    def _finish(self, lesson: LessonThread, path: str, image: str) -> None:
        if lesson is not self._lesson:
            return
        self._abandon()
        self._advice.start_again()
        result, settings = lesson.result, self._workspace.settings
        if isinstance(result, Outcome):
            self._show_report(str(result))
            if result.is_better:
                self._models.origins[path] = Origin(image, settings.model, settings.probability)
                self._use(path, "")
                self._status.offer(tr("The taught model is better, and is now in use."), tr("Go back"), self.go_back)
        elif isinstance(result, CancelledError):
            self._show_report(tr("Teaching was cancelled. The earlier model stays."))
        elif result is not None:
            self._show_report(str(result) if isinstance(result, WaytraceError) else "")
            self._status.report(result)

    def _abandon(self) -> None:
        """End any lesson. It stops within one step."""
        lesson, self._lesson = self._lesson, None
        self._lesson_connections.close()
        if lesson is not None:
            lesson.requestInterruption()
            lesson.wait()

    def _advise(self) -> None:
        settings, frame = self._workspace.settings, self._bench.drafts.frame
        if self.is_teaching or frame is None or settings.tracker != "auto" or not settings.image:
            return
        if count := self._advice.correct(self._bench.tally.metres / frame.unit):
            advice = tr(
                "You have made {} corrections in a short stretch. Waytrace can learn this imagery from your roads."
            )
            self._status.offer(advice.format(count), tr("Teach"), self.start)

    def _use(self, model: str, probability: str) -> None:
        self._workspace.change_wanted.emit({"model": model, "probability": probability})
        QgsProject.instance().setDirty(True)

    def _follow(self, model: str) -> None:
        """The model in use has moved."""
        if model != self._workspace.settings.model:
            self._workspace.change_wanted.emit({"model": model})

    def _show_report(self, report: str) -> None:
        self._report = report
        self._show()

    def _show(self) -> None:
        path, lines = self._workspace.settings.model, [self._report]
        if origin := self._models.origins.get(path):
            lines.append(tr("In use: {model}, taught on {image}.").format(model=Path(path).name, image=origin.image))
        self._box.show_state(self.is_teaching, "\n".join(filter(None, lines)), path if origin else "")

"""Recentre and Tidy, which redraw the lines that are selected in the layer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsProject
from shapely.geometry import LineString

from ...compat import crs_wkt
from ...editing import reshaping
from ...editing.junctions import with_nodes
from ...editing.line import XY, Line, box_around
from ...editing.sheet import Sheet
from ...editing.tidy import STREET_M, tidy
from ...jobs import Feedback
from ...network.lines import coordinates
from ...resources import tr
from ...trackers.auto import recentre
from ..state.worker import Job, Kind
from ..workbench import Workbench
from .requests import prepare_request

MOST_LINES = 1000
NEIGHBOUR_UNITS = 50  # further than Tidy moves a line
Courses = dict[Line, np.ndarray]


def recentre_selected(bench: Workbench) -> None:
    workspace, editor = bench.workspace, bench.editor
    area, lines = workspace.editable_area, editor.selected_lines(MOST_LINES)
    image, frame = area.image, area.frame
    request = prepare_request(bench, [lines[0].xy[0]])

    def work() -> Iterator[Courses]:
        asked, courses = request(), {}
        for line in lines:
            courses[line] = frame.draft(recentre(image, frame.shape(line), asked), image.name).points
            yield courses

    def apply(courses: Courses) -> None:
        sheet = editor.stored_sheet(lines)
        pinned = reshaping.recentre(sheet, courses, QgsProject.instance().topologicalEditing())
        editor.write(sheet, tr("Recentre roads"))
        note = tr("Junctions with other lines stayed put. To move them too, turn on topological editing.")
        done = tr("Recentred {}.").format(workspace.format_length(sum(line.length for line in lines)))
        bench.status.say(f"{done} {note}" if pinned else done)

    bench.status.say(tr("Recentring. Esc stops."))
    bench.worker.submit(Job(Kind.EDIT, work, editor.unless_outdated(apply)))


def tidy_selected(bench: Workbench) -> None:
    """The other lines stay where they are, and a crossing without a node stays a bridge.

    It does not look at the image, which would undo what the user has corrected against the model.
    """
    workspace, editor, settings = bench.workspace, bench.editor, bench.workspace.settings
    area, lines = workspace.editable_area, editor.selected_lines(MOST_LINES)
    frame = area.frame
    crs = area.raster.grid.crs if area.raster else crs_wkt(area.target.layer.crs())
    boxes = (box_around(line.box, NEIGHBOUR_UNITS * frame.unit) for line in lines)
    features = dict.fromkeys(feature for box in boxes for feature in area.target.features(box))

    def work() -> Iterator[Courses]:
        chosen = set(lines)
        fixed = [line for feature in features for line in feature.lines if line not in chosen]
        sheet = Sheet(drafts=[*lines, *fixed], unit=frame.unit)  # its own index, since the layer's is the main thread's
        shapes = [LineString(frame.to_image(with_nodes(sheet, line)[:, XY])) for line in lines]
        roads = tidy(
            shapes,
            crs,
            fixed=[frame.shape(line) for line in fixed],
            tolerance_m=settings.tolerance_m or None,
            width_m=settings.width_m or max(STREET_M, 3 * frame.unit),
            join_crossings=False,
            feedback=Feedback(is_cancelled=lambda: job.cancelled),
        )
        nothing = np.empty((0, 2))
        yield {line: frame.from_image(coordinates(road.line) if road else nothing) for line, road in zip(lines, roads)}

    def apply(courses: Courses) -> None:
        sheet = editor.stored_sheet(lines)
        reshaping.redraw(sheet, courses)
        if not sheet.removed:
            bench.status.say(tr("The selected lines are tidy already."))
            return
        editor.write(sheet, tr("Tidy roads"))
        news = tr("Tidied {length}, from {before} vertices to {after}.").format(
            length=workspace.format_length(sum(line.length for line in lines)),
            before=sum(len(line.xy) for line in lines),
            after=sum(map(len, courses.values())),
        )
        gone = sum(not len(course) for course in courses.values())
        note = tr("Lines removed as doubles, rungs or links in a crossroads: {}.").format(gone) if gone else ""
        bench.status.say(f"{news} {note}".strip())

    job = Job(Kind.EDIT, work, editor.unless_outdated(apply))
    bench.status.say(tr("Tidying. Esc stops."))
    bench.worker.submit(job)

"""Everything that the tool draws over the map."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from enum import Enum
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor

from ...compat import LINE_GEOMETRY, POINT_GEOMETRY
from ...editing.doubts import graded_points
from ...editing.line import XY, Line
from ...errors import InputError
from ...layers.frame import Frame, Projection

ICON = QgsRubberBand.IconType
CASING = "#e0101010"
PEEK_MS = 800  # longer than a keyboard waits before it repeats
WKB_LINE, WKB_POINTS, WKB_LINES = 2, 4, 5


class Style(NamedTuple):
    colour: str
    width: int  # of a line, or of an icon's stroke
    icon: Any = None
    size: int = 0
    dashed: bool = False
    outline: int = 1  # its width to each side


class Mark(Enum):
    """From the bottom up. The three grades differ in lightness too, for those who tell colours apart poorly."""

    READY = Style("#70ffffff", 1, dashed=True, outline=0)  # round the ground that is prepared
    UNDER_CURSOR = Style("#903ff0ff", 7, outline=0)  # the road that a click would trace
    POI_LINKS = Style("#b0a78bfa", 2, outline=0)
    POIS = Style("#a78bfa", 1, ICON.ICON_CIRCLE, 6)
    IN_REVIEW = Style("#90ffffff", 13, outline=0)
    PLACE_IN_REVIEW = Style("#ffffff", 3, ICON.ICON_CIRCLE, 44)
    SUGGESTION = Style("#3ddc84", 4, outline=2)
    STRETCH = Style("#c03ddc84", 10, outline=0)
    NAMED = Style("#e03ddc84", 12, outline=0)  # the street that the open form would name
    SURE = Style("#3ff0ff", 3)
    FAIR = Style("#ff9a1f", 3)
    DOUBTFUL = Style("#f01e9b", 3)
    LOOSE_ENDS = Style("#ffffff", 2, ICON.ICON_CIRCLE, 9)
    BRIDGES = Style("#ffffff", 2, ICON.ICON_BOX, 14)
    TO_REMOVE = Style("#ff2a2a", 6)
    WIRE = Style("#ffffff", 3, outline=2)
    SKETCH = Style("#ffffff", 2, dashed=True, outline=2)
    VERTICES = Style("#ffffff", 2, ICON.ICON_CIRCLE, 8)
    HANDLE = Style("#3ddc84", 3, ICON.ICON_CIRCLE, 20)
    CROSSING = Style("#3ddc84", 3, ICON.ICON_BOX, 22)


GRADES = (Mark.DOUBTFUL, Mark.FAIR, Mark.SURE)
HOVER = (Mark.UNDER_CURSOR, Mark.STRETCH, Mark.TO_REMOVE, Mark.HANDLE, Mark.CROSSING)
SKETCHED = (Mark.WIRE, Mark.SKETCH, Mark.VERTICES)
REVIEW = (Mark.IN_REVIEW, Mark.PLACE_IN_REVIEW, Mark.SUGGESTION)


class Overlay:
    """Takes lines and points in the frame's metres."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self.canvas = canvas
        self.frame: Frame | None = None
        self._projection: Projection | None = None
        self.shown: dict[Mark, Sequence[np.ndarray]] = {}
        self._bands = {mark: _bands(canvas, mark.value) for mark in Mark}
        self._peeking = QTimer(canvas, singleShot=True, interval=PEEK_MS)
        self._peeking.timeout.connect(self._fade)

    def set_frame(self, frame: Frame | None) -> None:
        if frame is not self.frame:
            self.frame = frame
            self.clear(*Mark)
            self.reproject()

    def reproject(self) -> None:
        """After the canvas has changed its CRS."""
        crs = self.canvas.mapSettings().destinationCrs()
        self._projection = None if self.frame is None else Projection(self.frame, crs)
        for mark, parts in list(self.shown.items()):
            self.show(mark, parts)

    def show(self, mark: Mark, parts: Sequence[np.ndarray]) -> None:
        """Vertex arrays for a line's mark, and single points for an icon's."""
        self.clear(mark)
        if not len(parts) or self._projection is None:
            return
        self.shown[mark] = parts
        arrays = [np.atleast_2d(part)[:, XY] for part in parts]
        try:
            xy = self._projection.from_frame(np.concatenate(arrays))
        except InputError:  # the canvas's CRS does not reach there, so the place is not on the map
            return
        if mark.value.icon is None:
            lines = np.split(xy, np.cumsum([len(array) for array in arrays])[:-1])
            kind, members = WKB_LINES, [struct.pack("<BII", 1, WKB_LINE, len(line)) + line.tobytes() for line in lines]
        else:
            kind, members = WKB_POINTS, [struct.pack("<BIdd", 1, 1, x, y) for x, y in xy.tolist()]
        geometry = QgsGeometry()
        geometry.fromWkb(struct.pack("<BII", 1, kind, len(members)) + b"".join(members))
        for band in self._bands[mark]:
            band.setToGeometry(geometry, None)

    def show_graded(self, lines: Sequence[Line]) -> None:
        graded = [pair for line in lines for pair in graded_points(line)]
        for level, mark in enumerate(GRADES):
            self.show(mark, [points for grade, points in graded if grade == level])

    def peek(self) -> None:
        """Let the image show through for a moment. A key that is held repeats, and so keeps it so."""
        self._fade(0.1)
        self._peeking.start()

    def _fade(self, opacity: float = 1.0) -> None:
        for band in chain(*self._bands.values()):
            band.setOpacity(opacity)

    def clear(self, *marks: Mark) -> None:
        for mark in marks:
            if self.shown.pop(mark, None) is not None:
                for band in self._bands[mark]:
                    band.reset(LINE_GEOMETRY if mark.value.icon is None else POINT_GEOMETRY)

    def close(self) -> None:
        self._peeking.stop()
        self._peeking.deleteLater()
        self.set_frame(None)
        for band in chain(*self._bands.values()):
            self.canvas.scene().removeItem(band)
        self._bands.clear()


def _bands(canvas: QgsMapCanvas, style: Style) -> list[QgsRubberBand]:
    """A mark's dark outline, which lets it show on bright ground, and then the mark itself."""
    strokes = [(CASING, style.width + 2 * style.outline, False)] if style.outline else []
    bands = []
    for colour, width, dashed in (*strokes, (style.colour, style.width, style.dashed)):
        bands.append(band := QgsRubberBand(canvas, LINE_GEOMETRY if style.icon is None else POINT_GEOMETRY))
        band.setStrokeColor(QColor(colour))
        band.setFillColor(QColor(Qt.GlobalColor.transparent))
        band.setWidth(width)
        if dashed:
            band.setLineStyle(Qt.PenStyle.DotLine)
        if style.icon is not None:
            band.setIcon(style.icon)
            band.setIconSize(style.size)
    return bands

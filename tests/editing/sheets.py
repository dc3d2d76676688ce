"""Sheets from plain coordinates."""

from collections import Counter

import numpy as np

from waytrace.editing.line import Line, vertices
from waytrace.editing.sheet import Sheet


def draft(*xy, confidence=np.nan, **values):
    return Line(vertices(xy, confidence), values)


def sheet_of(stored=(), drafts=()):
    lines = [line if isinstance(line, Line) else draft(*line) for line in stored]
    kept = [Line(line.points, line.values, (fid, 0)) for fid, line in enumerate(lines)]
    return Sheet(lambda box: kept, [line if isinstance(line, Line) else draft(*line) for line in drafts])


def everything(sheet):
    return sheet.near((-1e6, -1e6, 1e6, 1e6))


def courses(sheet):
    return sorted([tuple(point) for point in line.xy.round(6).tolist()] for line in everything(sheet))


def shared_vertices(sheet):
    """Those that two lines have in common to the last bit."""
    counts = Counter(point for line in everything(sheet) for point in set(map(tuple, line.xy.tolist())))
    return sorted(point for point, count in counts.items() if count > 1)


def total(sheet):
    return sum(line.length for line in everything(sheet))

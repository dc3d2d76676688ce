"""Plain speckled pictures, whose every dark line a test draws itself. Map coordinates are pixels, with y down."""

import cv2
import numpy as np
from shapely.geometry import LineString, Point
from shapely.ops import unary_union

from waytrace.imagery import Grid, Image
from waytrace.imagery.ground import as_wkt
from waytrace.imagery.source import ArraySource
from waytrace.trackers import Request, trace_steps

SIZE = 300
GRID = Grid(SIZE, SIZE, crs=as_wkt("EPSG:32633"))
MAIN = [(0, 150), (300, 150)]
WINDOW = [(80, 150), (60, 146), (60, 154)]
ROAD_DB, GROUND_DB = -20.0, -10.0


def backscatter(*strips):
    """In dB. A strip is a line, or (line, width), or (line, width, dB); later ones cover earlier ones."""
    picture = np.full((SIZE * 4, SIZE * 4), GROUND_DB, np.float32)
    for strip in strips:
        line, width, level = (*strip, ROAD_DB)[:3] if isinstance(strip, tuple) else (strip, 8, ROAD_DB)
        points = np.round(np.array(line) * 4 - 0.5).astype(np.int32)
        cv2.polylines(picture, [points], False, level, round(width * 4))
    return cv2.resize(picture, (SIZE, SIZE), interpolation=cv2.INTER_AREA)


def echo(decibels, seed=0):
    """One look, complex."""
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *decibels.shape))
    return (10 ** (decibels / 20) * (real + 1j * imaginary) / 2**0.5).astype(np.complex64)


def as_image(amplitude, grid=GRID):
    return Image(ArraySource(amplitude, grid), "sar")


def radar(*strips, seed=0):
    return as_image(np.abs(echo(backscatter(*strips), seed)))


def last_step(image, clicks=WINDOW, **options):
    return list(trace_steps(image, Request(clicks, **options), "atp-road"))[-1]


def traced(image, clicks=WINDOW, **options):
    return [road.line for road in last_step(image, clicks, **options).roads]


def apart(lines, *truth):
    """The furthest that the lines stray from the truth, or the truth from them."""
    found, true = unary_union(lines), unary_union([LineString(line) for line in truth])
    samples = np.linspace(0, 1, 200)
    return max(
        b.distance(a.interpolate(at, normalized=True)) for a, b in ((found, true), (true, found)) for at in samples
    )


def shared_vertices(first, second):
    return [Point(vertex) for vertex in set(first.coords) & set(second.coords)]


def arc(centre, radius, start, end):
    angles = np.radians(np.linspace(start, end, 120))
    return (centre + radius * np.c_[np.cos(angles), np.sin(angles)]).tolist()

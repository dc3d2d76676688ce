"""What stands on the ground: grass, fields, woods, roads, houses, cars and trees."""

from __future__ import annotations

import cv2
import numpy as np

from ..network.lines import normals, resample
from .canvas import Canvas

GRASS, DRY_GRASS, LEAF_LITTER = (74, 98, 64), (118, 124, 90), (92, 82, 72)
BRIGHT_ROAD, DARK_ROAD, PALE_GROUND = (163, 167, 168), (58, 61, 66), (176, 168, 136)
# Colour and backscatter in dB. Bare, rolled soil is nearly as dark to a radar as a road.
CROPS = (((146, 132, 104), -17.5), ((92, 120, 68), -9.0), ((132, 138, 90), -11.0), ((118, 100, 82), -16.0))
ROOFS = ((206, 208, 208), (104, 106, 114), (136, 138, 144), (76, 78, 86), (150, 104, 86), (176, 164, 146))
CARS = ((232, 232, 232), (36, 40, 50), (150, 44, 40), (52, 76, 128), (190, 194, 200))
LEAVES = ((52, 76, 48), (66, 88, 52), (42, 64, 46), (86, 102, 58), (92, 86, 72))
ROAD_DB, GRASS_DB, TREE_DB, ROOF_DB, WALL_DB = -22.0, -10.0, -6.5, -5.0, 5.0


def paint_landscape(
    canvas: Canvas, lines: list[np.ndarray], kerb: np.ndarray, widths: list[float], dark_roads: bool, clutter: float
) -> None:
    """Paint everything, from the ground up. `kerb` is the distance to the nearest road's edge."""
    room = cv2.distanceTransform((kerb > 0).astype(np.uint8), cv2.DIST_L2, 5).clip(0, 200)
    _grass(canvas, dark_roads)
    taken = np.zeros_like(kerb)
    woods = np.zeros_like(kerb)
    if clutter:
        wild = room + 22 * canvas.noise(110) + 3 * canvas.noise(12)
        woods = ((wild - 52 / min(clutter, 1)) / 5).clip(0, 1) * (room > 8)
        mottle = 1 + 0.14 * canvas.noise(1.6) + 0.08 * canvas.noise(14)
        canvas.paint(woods, mottle[..., None] * LEAF_LITTER, -8.0)
        _fields(canvas, room, taken, clutter)
        for line, width in zip(lines, widths):
            _houses(canvas, line, width, room, woods, taken, clutter)
    _roads(canvas, kerb, dark_roads)
    if clutter:
        for line, width in zip(lines, widths):
            _cars(canvas, line, width, clutter)
        _trees(canvas, room, woods, taken, clutter)


def _grass(canvas: Canvas, pale: bool) -> None:
    dryness = (0.35 + 0.2 * canvas.noise(45) + 0.17 * canvas.noise(9)).clip(0, 1)
    canvas.colour[:] = PALE_GROUND if pale else GRASS
    canvas.paint(dryness, DRY_GRASS, 0.0)
    canvas.colour *= (1 + 0.06 * canvas.noise(2.5))[..., None]
    canvas.backscatter_db[:] = GRASS_DB + 0.8 * canvas.noise(20)


def _fields(canvas: Canvas, room: np.ndarray, taken: np.ndarray, clutter: float) -> None:
    """Blocks of furrowed fields in the emptiest places."""
    inland = np.minimum(np.arange(canvas.size), np.arange(canvas.size)[::-1])
    rng, free = canvas.rng, np.minimum(room, 1.3 * np.minimum.outer(inland, inland))
    grain = 1 + 0.03 * canvas.noise(2) + 0.035 * canvas.noise(16)
    for block in range(round(min(clutter, 1) * canvas.size**2 / 200_000 + 0.4)):
        centre = np.array(np.unravel_index(free.argmax(), free.shape))[::-1].astype(float)
        where, east, south = canvas.around(centre, 160)
        free[where] = 0
        angle = rng.uniform(-0.5, 0.5)
        along, across = east * np.cos(angle) + south * np.sin(angle), south * np.cos(angle) - east * np.sin(angle)
        for plot, (first, second) in enumerate(((-1, -1), (-1, 1), (1, -1), (1, 1))):
            colour, backscatter = CROPS[(plot + block) % len(CROPS)]
            half = rng.uniform(32, 56, 2)
            inside = np.minimum(half[0] - abs(along - first * half[0]), half[1] - abs(across - second * half[1]))
            cover = np.minimum(inside - 0.5, room[where] - 14).clip(0, 1)
            furrows = grain[where] + 0.025 * np.sin((along if plot % 3 else across) * rng.uniform(1.1, 1.8))
            canvas.paint(cover, furrows[..., None] * colour, backscatter, 0.0, where)
            taken[where] = np.maximum(taken[where], cover)


def _roads(canvas: Canvas, kerb: np.ndarray, dark: bool) -> None:
    wear = 1 + 0.035 * canvas.noise(60) + 0.015 * canvas.noise(3)
    canvas.paint(0.3 * (2 - kerb).clip(0, 1), (132, 128, 108), GRASS_DB)
    canvas.paint((0.5 - kerb).clip(0, 1), wear[..., None] * (DARK_ROAD if dark else BRIGHT_ROAD), ROAD_DB)


def _houses(
    canvas: Canvas,
    line: np.ndarray,
    width: float,
    room: np.ndarray,
    woods: np.ndarray,
    taken: np.ndarray,
    clutter: float,
) -> None:
    """Gabled houses that face the road, each with a drive."""
    rng, plots = canvas.rng, resample(line, 27.0)
    for point, normal in zip(plots, normals(plots)):
        for outward in (normal, -normal):
            along, setback = outward[::-1] * (1, -1), rng.uniform(15, 22)
            centre = point + outward * (width / 2 + setback) + along * rng.uniform(-3, 3)
            col, row = centre.astype(int).clip(0, canvas.size - 1)
            yard = canvas.around(centre, 8)[0]
            if rng.random() > 0.8 * clutter or room[row, col] < 13 or woods[row, col] or taken[yard].any():
                continue
            taken[yard] = 1
            long, deep, tall = rng.uniform(11, 18), rng.uniform(8, 10.5), rng.uniform(4.5, 7)
            roof = np.array(ROOFS[rng.integers(len(ROOFS))]) * rng.uniform(0.9, 1.1)
            drive = centre + along * (long / 2 - 1) - outward * setback / 2
            canvas.box(drive, outward, (setback + 2, 3), np.array((112, 114, 116)) * rng.uniform(0.75, 1.2), -14)
            if rng.random() < 0.08:
                canvas.box(centre + outward * 13, along, (7, 4), (96, 176, 200), ROAD_DB)
            if rng.random() < 0.6:
                wing = centre + along * rng.uniform(-4, 4) + outward * 4
                canvas.box(wing, along, (6, deep), 0.92 * roof, ROOF_DB, tall - 1)
            canvas.box(centre, along, (long, deep), roof, ROOF_DB, tall)
            for side in (outward, -outward):
                light, echo = 1 + 0.13 * side @ (0.6, 0.8), WALL_DB if side[0] < -0.5 else ROOF_DB
                canvas.box(centre + side * deep / 4, along, (long, deep / 2), roof * light, echo, tall)


def _cars(canvas: Canvas, line: np.ndarray, width: float, clutter: float) -> None:
    rng, places = canvas.rng, resample(line, 8.0)
    for point, normal in zip(places, normals(places)):
        if rng.random() < 0.06 * clutter:
            lane = point + normal * rng.choice((-1, 1)) * width / 4
            canvas.box(lane, normal, (1.8, 4.4), CARS[rng.integers(len(CARS))], -4.0, 1.5)


def _trees(canvas: Canvas, room: np.ndarray, woods: np.ndarray, taken: np.ndarray, clutter: float) -> None:
    """Dense in the woods, scattered in gardens; those at the kerb overhang the road."""
    rng = canvas.rng
    chance = np.maximum(woods, clutter * (0.15 + 0.14 * canvas.noise(30))) * (1 - taken) * (room > 1.5)
    centres = rng.uniform(0, canvas.size, (canvas.size**2 // 55, 2))
    cols, rows = centres.astype(int).T
    centres = centres[rng.random(len(centres)) < chance[rows, cols]]
    # There are thousands, so they are drawn together: each pixel belongs to the nearest trunk.
    trunks = np.ones((canvas.size, canvas.size), np.uint8)
    trunks[tuple(centres.astype(int).T[::-1])] = 0
    distance, owner = cv2.distanceTransformWithLabels(trunks, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
    count = int(owner.max()) + 1
    radius = rng.uniform(3, 6.2, count).astype(np.float32)[owner]
    ragged = distance + 0.7 * canvas.noise(2.2)
    dome = np.sqrt((1 - (ragged / radius) ** 2).clip(0, 1))
    south, east = np.gradient(dome * radius)
    light = (0.78 + 0.3 * dome - 0.11 * (east + south).clip(-2, 2)) * (1 + 0.12 * canvas.noise(1.5))
    leaves = np.array(LEAVES)[rng.integers(len(LEAVES), size=count)] * rng.uniform(0.9, 1.2, (count, 1))
    cover = (radius - ragged).clip(0, 1)
    canvas.paint(cover, leaves[owner] * light[..., None], TREE_DB + east.clip(-2, 2), radius * (1.1 + 0.6 * dome))

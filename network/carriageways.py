"""Keep the two halves of a divided road apart: part them where their evidence has run together, and find the rungs.

All lengths here are in road widths.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from .graph import CONFIDENCE, WIDTH, XY, Arm, Graph, Node, joined, node_at, straight
from .lines import cross, normals, resample, smooth
from .streets import onward

STEEP = math.cos(math.radians(50))
FORK_LENGTH, FORK_BREADTH = 10, 3.5  # how far two carriageways must run side by side, and how near
FORK_SPREAD = 0.15  # the slope at which they may part; a ramp's is steeper
BRAID_LENGTH = 40
RUNG_LENGTH = 5.0
MEDIAN_BREADTH = 3.0  # the most that lies between the middles of two carriageways whose evidence runs together
LADDER_STEP = 12  # real gaps in a median are further apart


def part_carriageways(graph: Graph, width: float) -> None:
    """Where two carriageways run into one broad band that forks again, carry both through."""
    for node in [node for node, edges in graph.at.items() if len(edges) > 2]:
        for way, breadth in _forks(graph, node, width):
            if (band := _band(graph, node, way, breadth, width)) is not None:
                _part(graph, node, band, way, breadth, width)
                break
    graph.merge_chains()


def _forks(graph: Graph, node: Node, width: float) -> Iterator[tuple[np.ndarray, float]]:
    """For each two roads that come to the node side by side: the direction in which they do, and how far apart."""
    for one, other in combinations(graph.arms(node), 2):
        if one.direction @ other.direction > 0 and one.edge != other.edge:
            rays = [onward(graph, arm, round(FORK_LENGTH * width))[:, XY] for arm in (one, other)]
            if (far := min(map(len, rays)) - 1) > FORK_LENGTH / 2 * width:
                near = round(0.4 * far)
                way = rays[0][near] + rays[1][near] - rays[0][far] - rays[1][far]
                way /= max(np.hypot(*way), 1e-9)
                inner, outer = (abs(float(cross(way, rays[1][at] - rays[0][at]))) for at in (near, far))
                if 0.8 * width < inner < FORK_BREADTH * width and abs(outer - inner) < FORK_SPREAD * (far - near):
                    yield way, inner


def _band(graph: Graph, node: Node, way: np.ndarray, breadth: float, width: float) -> list[Arm] | None:
    """The broad edges that lead on from a fork to where roads leave on both sides, and none goes straight on."""
    band: list[Arm] = []
    while sum(graph.lengths[arm.edge] for arm in band) < BRAID_LENGTH * width and node not in graph.kept:
        ahead = [arm for arm in graph.arms(node, band[-1].edge if band else None) if arm.direction @ way > -0.5]
        offsets = [float(cross(way, _clear_point(arm, width)[XY] - node)) for arm in ahead]
        if not ahead:
            break
        nearest = ahead[int(np.abs(offsets).argmin())]
        is_short = len(nearest.points) < 4 * width
        is_broad = np.median(nearest.points[:, WIDTH]) > (1.2 * width if is_short else max(breadth, 1.5 * width))
        if nearest.direction @ way < 0.8 or not is_broad or sum(arm.direction @ way > 0.8 for arm in ahead) > 1:
            return band if min(offsets) < -0.2 * width and max(offsets) > 0.2 * width else None
        if any(node_at(nearest.points[-1]) == node_at(arm.points[0]) for arm in (*band, nearest)):
            break
        band.append(nearest)
        node = node_at(nearest.points[-1])
        if graph.lengths[nearest.edge] > 6 * width:
            way = -graph.arm(nearest.edge, 1 - nearest.side).direction
    return None


def _clear_point(arm: Arm, width: float) -> np.ndarray:
    return arm.points[min(round(2 * width), len(arm.points) - 1)]


def _part(graph: Graph, node: Node, band: Sequence[Arm], way: np.ndarray, breadth: float, width: float) -> None:
    """Put a line along each side of the band. Every other road joins the nearer one, and a crossing road both."""
    middle = joined([graph.arms(node)[0].points[:1], *(arm.points for arm in band)])
    axis = smooth(resample(middle[:, XY], 1.0), width) if band else middle[:, XY]
    across = normals(axis) if len(axis) > 6 * width else np.tile(way[::-1] * (-1, 1), (len(axis), 1))
    values = middle[np.linspace(0, len(middle) - 1, len(axis)).astype(int), CONFIDENCE:]
    values[:, WIDTH - CONFIDENCE] = width
    halves = [np.column_stack([axis + side * across * breadth / 2, values]) for side in (1, -1)]
    for arm in band:
        graph.remove(arm.edge)
    joins: tuple[list[tuple[int, Arm]], ...] = [], []
    places = [node, *(node_at(arm.points[-1]) for arm in band)]
    for place in places:
        index = int(np.hypot(*(axis - place).T).argmin())
        while graph.degree(place):
            arm = graph.arms(place)[0]
            graph.remove(arm.edge)
            rest = arm.points[min(round(breadth / 2 + width), len(arm.points) - 1) :]
            side = int((_clear_point(arm, width)[XY] - place) @ across[index] < 0)
            if len(rest) > 1 or node_at(rest[0]) in places or node_at(rest[0]) in graph.kept:
                graph.add(joined([straight(halves[side][index], rest[0]), rest]))
            else:  # its far node lies in the band too
                graph.move(node_at(rest[0]), halves[side][index])
            joins[side].append((index, arm))
    for half, own in zip(halves, joins):
        if band:
            graph.split(graph.add(half), [index for index, _ in own])
    crossed: set[tuple[int, int]] = set()
    for (here, one), (there, other) in sorted(product(*joins), key=lambda pair: _miss(pair[0][1], pair[1][1])):
        is_steep = all(abs(cross(arm.direction, across[here])) < STEEP for arm in (one, other))
        if is_steep and abs(here - there) < 2 * breadth and crossed.isdisjoint((one[:2], other[:2])):
            graph.add(straight(halves[0][here], halves[1][there]))
            crossed |= {one[:2], other[:2]}


def _miss(one: Arm, other: Arm) -> float:
    """How far two opposite arms are from lying on one line."""
    return abs(float(cross(one.direction - other.direction, one.start - other.start)))


def rungs(graph: Graph, width: float) -> Iterator[int]:
    """Short links between two roads that run on side by side, with no road going on from either end."""

    def through(edge: int, node: Node) -> np.ndarray | None:
        """Where the road is a little way from the node, each way."""
        arms = graph.arms(node, but=edge)
        if len(arms) != 2 or arms[0].direction @ arms[1].direction > -0.5 or any(arm.edge in found for arm in arms):
            return None
        rays = [onward(graph, arm, round(RUNG_LENGTH * width)) for arm in arms]
        return np.array([ray[-1, XY] for ray in rays]) if min(map(len, rays)) > 2 * width else None

    found: set[int] = set()
    short = [edge for edge, size in graph.lengths.items() if size < RUNG_LENGTH * width and not graph.is_loop(edge)]
    for edge in sorted(short, key=lambda edge: graph.lengths[edge] * graph.confidence(edge)):
        first, last = graph.ends[edge]
        if (one := through(edge, first)) is not None and (other := through(edge, last)) is not None:
            way = (one[1] - one[0]) / max(math.dist(*one), 1e-9)
            gaps = cross(way, other - one[0]) * np.sign(cross(way, other[0] - one[0]))
            is_faint = graph.edges[edge][:, CONFIDENCE].min() < 0.6 * graph.edges[edge][[0, -1], CONFIDENCE].min()
            is_near = 0.5 * width < gaps.min() and gaps.max() < (RUNG_LENGTH if is_faint else MEDIAN_BREADTH) * width
            if is_near and abs(gaps[1] - gaps[0]) < FORK_SPREAD * abs((other[1] - other[0]) @ way):
                found.add(edge)
                yield edge


def ladder_rungs(graph: Graph, width: float) -> list[int]:
    """The rungs that come in a row. In lines that a person drew, a single one is a real gap in the median."""
    links = set(rungs(graph, width))
    steps = ([arm.edge for arm in face if arm.edge in links] for face in graph.faces(2 * (LADDER_STEP + 2) * width))
    return sorted({edge for step in steps if len(step) > 1 for edge in step})

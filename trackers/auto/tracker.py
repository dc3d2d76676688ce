"""One click: find the road under it, follow that both ways, then grow the network that it belongs to."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ...imagery import Image, Window
from ...imagery.tiles import bilinear
from ...network import Road
from ...network.graph import CONFIDENCE, XY
from ..beam import Path
from ..request import Request, Step
from ..stops import Stop
from .candidates import candidate_graph
from .closing import closed
from .drawing import as_edge, draw_network
from .follow import JOIN_PX, STEP_PX, follow
from .growth import grow, nearest_edge, threshold_of
from .learning import learn
from .likelihood import RIM_PX, Likelihood, likelihood_at
from .settings import ROAD_PX, AutoSettings
from .view import View
from .wire import link

CLICKED_ROAD_EXAMPLES = 4.0  # in examples: how far the clicked road moves the evidence weights
FOLLOW_LOGIT = -1.0  # at which the clicked road neither gains nor loses
GUESS_PX, JOINING_GUESS_PX = 30, 90  # how far a guess runs each way from the click
MARGIN_PX = 80
FRINGE_PX = 20  # a road that comes this near a side of the window may go on beyond it


def track(image: Image, request: Request, settings: AutoSettings = AutoSettings()) -> Iterator[Step]:  # noqa: B008
    if len(request.clicks) == 2:
        yield from link(image, request, settings)
        return
    view = View(image, request, settings)
    yield Step()
    if refusal := _refusal(view):
        yield Step(stops=[refusal], warnings=view.warnings, progress=1)
        return
    scene = likelihood_at(view, learn(view))
    doubt = _doubt(scene)
    if doubt is Stop.NO_ROAD:
        yield Step(stops=[Stop.NO_ROAD], warnings=view.warnings, progress=1)
        return
    if doubt is Stop.BESIDE and scene.seed.neighbour_direction is not None:
        # Any search would slide on to the neighbour, which may be a river or a railway.
        points = view.click + np.linspace(-GUESS_PX, GUESS_PX, 21)[:, None] * scene.seed.neighbour_direction
        if len(points := points[view.in_reach(points)]) > 1:
            yield Step(_one_road(scene, closed(view, points)), [Stop.BESIDE], view.warnings, 1)
            return
    points, stops, own = yield from _clicked_road(scene, is_guess=bool(doubt))
    if len(points) < 2:
        yield Step(stops=[Stop.NO_ROAD], warnings=view.warnings, progress=1)
    elif doubt:
        yield Step(_one_road(scene, points), [Stop.GUESSED], view.warnings, 1)
    elif request.branches:
        yield from _network(scene, points, stops)
    else:
        yield Step(_one_road(own, points), stops, view.warnings, 1)


def _refusal(view: View) -> Stop | None:
    if not view.in_reach(view.click):
        return Stop.OUT_OF_REACH
    is_mapped = view.known.inside(Window.around(view.click, JOIN_PX)).nearest(view.click)[0] < JOIN_PX
    return Stop.MAPPED if is_mapped and not view.is_one_way else None


def _doubt(scene: Likelihood) -> Stop | None:
    """What speaks against the click, if anything."""
    view, seed = scene.view, scene.seed
    if view.is_one_way:  # it goes on from a road
        return None
    if view.known.lines and seed.neighbour_direction is not None:
        return Stop.BESIDE
    # A first click with no road near it was probably a try on bare ground.
    if not (view.known.lines or seed.is_clear or (scene.read(Window.around(view.click, MARGIN_PX)) > 0).any()):
        return Stop.NO_ROAD
    return None if seed.shows_road else Stop.GUESSED


def _clicked_road(
    scene: Likelihood, is_guess: bool
) -> Generator[Step, None, tuple[np.ndarray, list[Stop], Likelihood]]:
    """The road through the seed, why it stops, and the likelihood that was fitted to this road alone."""
    view, seed = scene.view, scene.seed
    own = scene.fitted_to([seed.stretch])
    threshold = FOLLOW_LOGIT + 3 * (0.5 - view.request.eagerness)
    centre = seed.centre.clip(view.limit.origin + 1, view.limit.origin + view.limit[2:] - 1)
    start, ways = (view.click, (1,)) if view.is_one_way else (centre, (1, -1))
    points, stops = start[None], []
    for way in ways:
        for path in follow(own, start, way * seed.direction, threshold, points[::-1]):
            so_far = np.r_[points[:0:-1], path.points]
            yield Step(_preview(view, [as_edge(so_far, 0.5)] if len(so_far) > 1 and not is_guess else []), progress=0.1)
        path = _cut_short(path) if is_guess else path
        points = np.r_[points[:0:-1], path.points]
        stops.append(path.stop)
        if path.stop is Stop.LOOP:
            break
    whole = closed(view, points)
    return whole, [Stop.GAP_CLOSED] if len(whole) > len(points) else stops, own


def _cut_short(guess: Path) -> Path:
    """The further a guess runs, the likelier it has left the road, unless it soon meets a mapped one."""
    limit_px = JOINING_GUESS_PX if guess.stop is Stop.JOINED else GUESS_PX
    if len(guess.points) * STEP_PX <= limit_px:
        return guess
    return Path(guess.points[: round(GUESS_PX / STEP_PX)], Stop.FADED)


def _one_road(likelihood: Likelihood, points: np.ndarray) -> list[Road]:
    return draw_network(likelihood.view, [as_edge(points, likelihood.confidence(points))])


def _network(scene: Likelihood, clicked: np.ndarray, stops: list[Stop]) -> Iterator[Step]:
    """Choose the network in a window, and widen the window wherever the network reaches its side."""
    view = scene.view
    if not view.known.lines:
        scene = replace(scene, adaptation=learn(view, [clicked]))
    roads = _preview(view, [as_edge(clicked, 0.5)])
    near = view.known.inside(Window.around(view.click, MARGIN_PX)).lines
    scene = scene.fitted_to([clicked, *near], CLICKED_ROAD_EXAMPLES)
    window = Window.around(clicked, MARGIN_PX).clipped(view.limit)
    whole, familiarity = view.image.grid.window, scene.adaptation.familiarity
    while True:
        progress = 0.2 + 0.7 * window.width * window.height / (view.limit.width * view.limit.height)
        for _ in scene.prepare(window):
            yield Step(roads, progress=progress)
        probability = np.nan_to_num(expit(scene.read(window)))
        graph, anchors = candidate_graph(view, probability, window, clicked)
        root = nearest_edge(graph, scene.seed.centre, 1.5 * ROAD_PX)
        if root is None:  # it runs too near a known road to show in the graph
            yield Step(_one_road(scene, clicked), stops, view.warnings, 1)
            return
        edges = grow(graph, root, anchors, whole, threshold_of(view.request.eagerness, familiarity))
        wider = _widened(window, edges)
        if wider.clipped(view.limit) == window:
            break
        window, roads = wider.clipped(view.limit), _preview(view, edges)

    def drawn(grown: Sequence[np.ndarray]) -> list[Road]:
        chosen = [points.copy() for points in grown]
        for points in chosen:  # the clicked road counted as certain, but the user should see where it is not
            inside = points[:, XY].clip(RIM_PX + 1, np.array(whole[2:]) - RIM_PX - 1)
            points[:, CONFIDENCE] = bilinear(probability, inside - window.origin)
        return draw_network(view, chosen, anchors)

    def reselect(eagerness: float) -> list[Road]:
        return drawn(grow(graph, root, anchors, whole, threshold_of(eagerness, familiarity)))

    stop = Stop.GROWN if wider.clipped(whole) == window else Stop.GROWN_TO_REACH
    yield Step(drawn(edges), [stop], view.warnings, 1, reselect)


def _widened(window: Window, edges: Sequence[np.ndarray]) -> Window:
    points = np.concatenate(edges)[:, XY]
    low, high = window.origin, window.origin + window[2:]
    step = max(2 * MARGIN_PX, 0.7 * max(window[2:]))
    low = low - step * (points.min(axis=0) < low + FRINGE_PX)
    high = high + step * (points.max(axis=0) > high - FRINGE_PX)
    return Window(*low.astype(int).tolist(), *(high.astype(int) - low.astype(int)).tolist())


def _preview(view: View, edges: Sequence[np.ndarray]) -> list[Road]:
    return draw_network(view, edges, measure=False)

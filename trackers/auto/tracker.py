"""One click: find the road under it, follow that both ways, then grow the network that it belongs to."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from ...imagery import Image, Window
from ...network import Road
from ..beam import Path
from ..request import Request, Step
from ..stops import Stop
from .choosing import Network
from .closing import closed, through_click
from .drawing import as_edge, draw_network
from .follow import JOIN_PX, STEP_PX, ended_at_t, follow
from .learning import learn
from .likelihood import Likelihood, likelihood_at
from .settings import AutoSettings
from .view import View
from .wire import link

FOLLOW_LOGIT = -1.0  # at which the clicked road neither gains nor loses
GUESS_PX, JOINING_GUESS_PX = 30, 90  # how far a guess runs each way from the click
GAP_CONFIDENCE = 0.3  # of a line that nothing but the click vouches for: it shows as doubtful
MARGIN_PX = 80
PREVIEW_STEPS = 100


def track(image: Image, request: Request, settings: AutoSettings = AutoSettings()) -> Iterator[Step]:  # noqa: B008
    if len(request.clicks) == 2:
        yield from link(image, request, settings)
        return
    view = View(image, request, settings)
    yield Step()
    if not request.open_ends and (refusal := _refusal(view)):
        yield Step(stops=[refusal], warnings=view.warnings, progress=1)
        return
    adaptation = learn(view)
    network = Network(view, adaptation)
    if request.open_ends:
        yield from network.start_at_ends(view.grid.to_pixel(request.open_ends))
        yield from network.steps()
        return
    may_look_up = request.branches and view.angle is None and adaptation.weights is None
    if may_look_up and (yield from network.start_at_click()):
        for step in network.steps():
            if step.roads or not step.stops:
                yield step
        if step.roads:
            return
    is_unseen = may_look_up or not (view.read(Window.around(view.click, 1), adaptation.weights) > 0).any()
    if view.angle is None and is_unseen and len(points := through_click(view)):
        yield Step(draw_network(view, [as_edge(points, GAP_CONFIDENCE)]), [Stop.THROUGH_CLICK], view.warnings, 1)
        return
    yield from _from_image(likelihood_at(view, adaptation), network)


def _from_image(scene: Likelihood, network: Network) -> Iterator[Step]:
    """Seek the clicked road in the image, where the candidates do not show it."""
    view = scene.view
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
    elif view.request.branches:
        yield from network.start_on_road(scene.seed.centre, as_edge(points, scene.confidence(points)))
        for step in network.steps():
            # With no network, the road runs too near a known one to show in the graph.
            yield step if step.roads or not step.stops else Step(_one_road(scene, points), stops, view.warnings, 1)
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
    points, stops, drawn = start[None], [], PREVIEW_STEPS
    limit_px = JOINING_GUESS_PX if is_guess else np.inf
    shown: list[Road] = []
    for way in ways:
        for path in follow(own, start, way * seed.direction, threshold, points[::-1], limit_px):
            # A long road shows as it grows, each time that it has doubled.
            if len(so_far := np.r_[points[:0:-1], path.points]) > 2 * drawn and not is_guess:
                drawn, shown = len(so_far), _one_road(own, so_far)
            yield Step(shown, progress=0.1)
        path = _cut_short(path) if is_guess else path if view.request.branches else ended_at_t(own, path)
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

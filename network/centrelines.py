"""From a probability raster or a mask to a routable network."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ..errors import ImageError, InputError
from ..imagery import Grid, Image, Window
from ..imagery.memory import release_memory
from ..jobs import SILENT, Feedback
from .drawing import as_road
from .graph import PAVED, WIDTH, XY, Graph, node_at
from .repair import bridge_gaps, prune_spurs, reach_border, trim_tails
from .road import Road
from .shaping import Stretch, shape, whole
from .skeleton import chains, crest
from .untangling import untangle
from .widths import MASK_EDGE, SURFACE_EDGE, steady_width, surface_widths

TILE_PX = 1024
HALO_PX = 64  # thinning looks about half a width far, so tiles agree on roads up to 100 px wide
FAINT_SHARE = 0.25  # a stretch down to this share of the threshold is kept where it links surer ones


@dataclass(frozen=True)
class CentrelineSettings:
    """A length left as None is drawn from the roads' own median width."""

    threshold: float = 0.5
    spur_m: float | None = None  # shorter dead ends are pruned: 1.2 widths, and more if they are faint
    gap_m: float | None = None  # shorter gaps are bridged: 5 widths
    island_m: float | None = None  # shorter pieces that touch nothing are dropped: 8 widths
    tolerance_m: float | None = None  # how closely lines follow the evidence: a seventh of a width, or a pixel

    def __post_init__(self) -> None:
        if not 0 < self.threshold < 1:
            raise InputError(f"A threshold of {self.threshold} is no probability. Give one between 0 and 1.")
        if self.tolerance_m is not None and not 0 < self.tolerance_m < np.inf:
            raise InputError(f"Lines cannot follow within {self.tolerance_m} m. Give a length above zero, or none.")


Settings = CentrelineSettings  # its name in the first release


def centrelines(
    image: Image,
    settings: CentrelineSettings = CentrelineSettings(),  # noqa: B008
    feedback: Feedback = SILENT,
    method: str = "centrelines",
) -> list[Road]:
    """One road for each stretch between junctions, which share their vertex."""
    image = image.uncoloured()
    if image.band_count != 1:
        raise ImageError(
            f"{image.name} has {image.band_count} bands, so it is no probability or mask. "
            'For imagery, run "Extract roads".'
        )
    top = _top_value(image, feedback.part(0, 0.05))
    return network_of(image, settings, feedback.part(0.05, 1), method, top)


def network_of(
    image: Image, settings: CentrelineSettings, feedback: Feedback, method: str, top: float = 1.0
) -> list[Road]:
    """The roads of a raster whose bands are as for `tile_chains`."""
    image = image.resampled()
    cores = list(image.grid.window.tiles(TILE_PX))
    pieces = []
    for index, core in enumerate(cores):
        pieces += tile_chains(image, core, settings.threshold, top)
        release_memory()
        feedback.progress(0.9 * (index + 1) / len(cores))
    return join_chains(pieces, image.grid, settings, feedback.part(0.9, 1), method)


def _top_value(image: Image, feedback: Feedback) -> float:
    """The value that stands for certainty: 1 for a probability, else the greatest, such as a mask's 255."""
    if image.source.value_range is not None:
        return image.source.value_range[1]
    top = 1.0
    cores = list(image.grid.window.tiles(TILE_PX))
    for index, core in enumerate(cores):
        top = float(np.fmax.reduce(image.values.read(core.clipped(image.grid.window)), None, initial=top))
        release_memory()
        feedback.progress((index + 1) / len(cores))
    return top


def tile_chains(image: Image, core: Window, threshold: float, top: float = 1.0) -> list[np.ndarray]:
    """One tile's part of the skeleton. `top` is the value that stands for certainty.

    The first band is the evidence for lines. A second is the probability of pavement, for their widths; without
    it they are those of the first.
    """
    window = core.grown(HALO_PX).clipped(image.grid.window)
    return thin(image.values.read(window) / np.float32(top), window, core, threshold)


def thin(bands: np.ndarray, window: Window, core: Window, threshold: float) -> list[np.ndarray]:
    """`tile_chains` of probabilities that are read already. They cover the `window`, which is the core and its halo."""
    probability, *surface = np.fmax(bands, 0)
    mask = crest(cv2.GaussianBlur(probability, (3, 3), 0.6), FAINT_SHARE * threshold)
    pavement, edge = (surface[0], SURFACE_EDGE) if surface else (probability / min(1, 2 * threshold), MASK_EDGE)
    return chains(mask, probability, window, core, partial(surface_widths, pavement, edge=edge))


def join_chains(
    pieces: Iterable[np.ndarray],
    grid: Grid,
    settings: CentrelineSettings,
    feedback: Feedback = SILENT,
    method: str = "centrelines",
) -> list[Road]:
    """The network from the chains of all tiles."""
    graph = Graph(points if points.shape[1] > PAVED else np.c_[points, points[:, WIDTH]] for points in pieces)
    graph.merge_chains()
    if not graph.edges:
        return []
    graph = graph.in_order()
    resolution_m = grid.resolution_m()
    width_px = graph.usual_width()

    def pixels(length_m: float | None, widths: float) -> float:
        return widths * width_px if length_m is None else length_m / resolution_m

    prune_spurs(graph, pixels(settings.spur_m, 1.2) / 2)
    trim_tails(graph, FAINT_SHARE * settings.threshold * 1.5)
    feedback.progress(0.2)
    bridge_gaps(graph, pixels(settings.gap_m, 5))
    trim_tails(graph, settings.threshold)
    reach_border(graph, grid.window)
    prune_spurs(graph, pixels(settings.spur_m, 1.2), settings.threshold if settings.spur_m is None else None)
    feedback.progress(0.4)
    inner = grid.window.grown(-1)
    for piece in graph.pieces():
        length = sum(graph.lengths[edge] for edge in piece)
        confidence = sum(graph.lengths[edge] * graph.confidence(edge) for edge in piece) / length
        leaves = any(not inner.contains(node) for edge in piece for node in graph.ends[edge])
        if length < pixels(settings.island_m, 8) / (3 if leaves else 1) or confidence < settings.threshold:
            for edge in piece:
                graph.remove(edge)
    untangle(graph)
    tolerance_px = settings.tolerance_m and settings.tolerance_m / resolution_m
    roads = []
    for street in shape(graph, tolerance_px, feedback=feedback.part(0.5, 1)):
        width_m = resolution_m * steady_width(whole(street).points[:, PAVED])
        roads += [as_road(_inside(stretch, graph, grid), grid, width_m, method) for stretch in street]
    return roads


def _inside(stretch: Stretch, graph: Graph, grid: Grid) -> Stretch:
    """Fitting may carry a line a little past the image's edge. A loose end comes back along the line."""
    vertices, size = stretch.vertices.copy(), (grid.width, grid.height)
    for end, inner in ((0, 1), (-1, -2)):
        beyond = vertices[end, XY] - vertices[end, XY].clip(0, size)
        if beyond.any() and graph.degree(node_at(stretch.points[end])) == 1:
            step = vertices[end, XY] - vertices[inner, XY]
            vertices[end, XY] -= step * min(0.5, (np.abs(beyond) / (np.abs(step) + 1e-9)).max())
    vertices[:, XY] = vertices[:, XY].clip(0, size)
    return stretch._replace(vertices=vertices)

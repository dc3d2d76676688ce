"""What the user's roads and cuts say of the model and, where it is blind, a linear correction on its own features.

The numbers were tuned with the simulated digitizer on the training scenes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...imagery import Window
from ...models.logistic import fit_logistic
from ...models.shipped import COARSE_M
from ...network.known import PIECE_PX
from .logits import TILE_PX, RoadLogits
from .view import View

TILES = 6  # the nearest that hold the user's roads: a bound on the cost, and near ground is most alike
ROAD_EXAMPLES = 400
CLEAR_PX = 6  # so near a centreline may still be its road
BACKGROUND_PER_TILE = 700
BACKGROUND_EXAMPLES = 900
EXAMPLE_PX = 40.0  # so much road counts as one independent example
MAX_EVIDENCE = 60.0  # examples; more road than this moves the model no further
BACKGROUND_ODDS = 12.0
REGULARISATION = 12.0
SURE_LOGIT, DOUBTFUL_LOGIT = 2.5, -1.0
GROUND_PERCENTILE = 90  # of the background; what lies above it may be roads that are not mapped yet
SEEN_LOGIT = 0.0
BLIND_RECALL = 0.3  # correcting a model that sees more of the user's roads than this gains nothing
CAUTION, MAX_CAUTION = 1.5, 0.8  # for each share of the user's lines that are cuts
PRIOR_PIECES = 50  # less road than this says little, so one early cut or miss does not decide
RECALL_RANGE = (0.4, 0.8)  # of the user's roads: a model that finds so much has a familiarity of 0, and of 1


@dataclass(frozen=True)
class Adaptation:
    weights: np.ndarray | None = None  # for `RoadLogits.read`
    familiarity: float = 0.0  # from 0 to 1: how well the model, as it came, knows the roads mapped so far
    caution: float = 0.0  # from 0 to 1: how far cuts raise the threshold towards certainty


def learn(view: View) -> Adaptation:
    """Judge the model by the known and the rejected roads, and correct it if it is blind to them."""
    model = view.logits
    if not (model and model.has_features) or not view.settings.learning:
        return Adaptation()
    area = Window.around(view.click, 4 * TILE_PX).clipped(view.grid.window)
    roads, cuts = (lines.inside(area).pieces[0] for lines in (view.known, view.rejected))
    roads, cuts = roads[area.contains(roads)], cuts[area.contains(cuts)]
    tiles = _nearest_tiles(np.r_[roads, cuts], view.click)
    seen, cut = (_examples(model, tiles, points)[:, 0] for points in (roads, cuts))
    if len(seen) + len(cut) < 5:
        return Adaptation()
    recall = np.mean(seen > SEEN_LOGIT) if len(seen) else 0.0
    weights = None
    # The model for coarse optical imagery has seen so few scenes that it gains from a correction anywhere.
    is_coarse = view.image.sensor == "optical" and view.resolution_m > COARSE_M
    if len(seen) >= PRIOR_PIECES and (recall < BLIND_RECALL or is_coarse):
        rng = np.random.default_rng(0)
        background = _examples(model, tiles, _background(view, tiles, rng), with_features=True)
        if len(background) >= 50:
            weights = _correction(_examples(model, tiles, roads, with_features=True), background, rng)
    caution = min(CAUTION * len(cut) / (len(seen) + len(cut) + PRIOR_PIECES), MAX_CAUTION)
    return Adaptation(weights, float(np.interp(recall, RECALL_RANGE, (0, 1))), caution)


def _nearest_tiles(points: np.ndarray, click: np.ndarray) -> list[Window]:
    corners = np.unique((points // TILE_PX).view(complex)).view(float).reshape(-1, 2) * TILE_PX
    nearest = corners[np.argsort(np.hypot(*(corners + TILE_PX / 2 - click).T), kind="stable")[:TILES]]
    return [Window(col, row, TILE_PX, TILE_PX) for col, row in nearest.astype(int).tolist()]


def _examples(model: RoadLogits, tiles: list[Window], points: np.ndarray, with_features: bool = False) -> np.ndarray:
    """A row for each point that has data in one of the tiles: the model's logit, and then its features."""
    parts = [model.at(tile, points[tile.contains(points)], with_features) for tile in tiles]
    table = np.concatenate(parts or [np.empty((0, 1))])
    return table[np.isfinite(table[:, 0])]


def _background(view: View, tiles: list[Window], rng: np.random.Generator) -> np.ndarray:
    sizes = [tile.clipped(view.grid.window)[2:] for tile in tiles]
    points = np.concatenate(
        [tile.origin + rng.random((BACKGROUND_PER_TILE, 2)) * size for tile, size in zip(tiles, sizes)]
    )
    return points[view.known.inside(Window.around(points, CLEAR_PX)).nearest(points)[0] > CLEAR_PX]


def _correction(road: np.ndarray, background: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each table has a row for each example: the model's logit, then its features."""
    evidence = min(len(road) * PIECE_PX / EXAMPLE_PX, MAX_EVIDENCE)
    road = road[:: len(road) // ROAD_EXAMPLES + 1]
    background, counts = _sample_hard_negatives(background, rng)
    table = np.concatenate([road, background]).astype(float)
    weights = np.r_[
        np.full(len(road), evidence / len(road)),
        # The background holds roads that are not mapped yet: what the model takes for one is no counter-example.
        BACKGROUND_ODDS * max(evidence, 1) * counts * expit(-background[:, 0] - 1),
    ]
    features = table[:, 1:]
    spread = features.std(axis=0) + 0.1 * features.std() + 1e-6
    mean = features.mean(axis=0)
    inputs = np.c_[(features - mean) / spread, np.ones(len(table))]
    regularisation = np.r_[np.full(features.shape[1], REGULARISATION), 1.0]
    w = fit_logistic(inputs, table[:, 0], np.arange(len(table)) < len(road), weights, regularisation)
    # The odds above are those of a crowded town. Where the user's roads stand well clear of the rest, be surer.
    logits = table[:, 0] + inputs @ w
    room = DOUBTFUL_LOGIT - np.percentile(logits[-len(background) :], GROUND_PERCENTILE)
    w[-1] += max(0, min(SURE_LOGIT - logits[: len(road)].mean(), room))
    return np.r_[w[:-1] / spread, w[-1] - w[:-1] @ (mean / spread)].astype(np.float32)


def _sample_hard_negatives(background: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A sample that favours what is nearly taken for road, with the share of the background that each stands for."""
    chance = 0.03 + expit(background[:, 0] + 3)
    chance = np.minimum(chance * BACKGROUND_EXAMPLES / chance.sum(), 1)
    kept = rng.random(len(background)) < chance
    return background[kept], 1 / chance[kept] / len(background)

"""Learning this scene from the user's roads: a linear correction of the model, on the model's own features.

The numbers were tuned with the simulated digitizer on the training scenes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.special import expit

from ...imagery import Window
from ...models.logistic import fit_logistic
from ...network.painting import line_mask
from .logits import TILE_PX, FeatureLogits
from .view import View

TILES = 6  # the nearest that hold the user's roads: a bound on the cost, and near ground is most alike
ROAD_EXAMPLES = 400
SPACING_PX = 4
CLEAR_PX = 11  # the side of the square round a centreline's pixel that may be that road
BACKGROUND_PER_TILE = 700
BACKGROUND_EXAMPLES = 900
EXAMPLE_PX = 40.0  # so much road counts as one independent example
MAX_EVIDENCE = 60.0  # examples; more road than this moves the model no further
BACKGROUND_ODDS = 12.0
REGULARISATION = 12.0
SURE_LOGIT, DOUBTFUL_LOGIT = 2.5, -1.0
REJECTED_WEIGHT = 2.0
RECALL_RANGE = (0.4, 0.8)  # of the user's roads: a model that finds so much has a familiarity of 0, and of 1


@dataclass(frozen=True)
class Adaptation:
    weights: np.ndarray | None = None  # for `RoadLogits.read`
    familiarity: float = 0.0  # from 0 to 1: how well the model, as it came, knows the roads mapped so far


def learn(view: View, also: Sequence[np.ndarray] = ()) -> Adaptation:
    """Fit the correction to the known and the rejected roads. `also` are roads that the user has not accepted yet."""
    model = view.logits
    if not isinstance(model, FeatureLogits) or not view.settings.learning:
        return Adaptation()
    rng = np.random.default_rng(0)
    groups: list[list[np.ndarray]] = [[], [], []]
    for tile, roads, rejected in _nearest_tiles(view, also):
        anywhere = tile.origin + rng.random((BACKGROUND_PER_TILE, 2)) * tile.clipped(view.image.grid.window)[2:]
        cols, rows = (anywhere - tile.origin).astype(int).T
        background = anywhere[cv2.dilate(roads, np.ones((CLEAR_PX, CLEAR_PX), np.uint8))[rows, cols] == 0]
        for group, points in zip(groups, (_along(roads, tile), _along(rejected, tile), background)):
            table = np.column_stack(model.at(tile, points))
            group.append(table[np.isfinite(table[:, 0])])
    if not groups[0]:
        return Adaptation()
    road, rejected, background = (np.concatenate(group) for group in groups)
    if len(road) + len(rejected) < 5 or len(background) < 50:
        return Adaptation()
    seen = np.mean(road[:, 0] > 0) if len(road) and view.known.lines else 0.0
    return Adaptation(_correction(road, rejected, background, rng), float(np.interp(seen, RECALL_RANGE, (0, 1))))


def _correction(road: np.ndarray, rejected: np.ndarray, background: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each table has a row for each example: the model's logit, then its features."""
    evidence = min(len(road) * SPACING_PX / EXAMPLE_PX, MAX_EVIDENCE)
    against = REJECTED_WEIGHT * min(len(rejected) * SPACING_PX / EXAMPLE_PX, MAX_EVIDENCE)
    road, rejected = (table[:: len(table) // ROAD_EXAMPLES + 1] for table in (road, rejected))
    background, counts = _sample_hard_negatives(background, rng)
    table = np.concatenate([road, rejected, background]).astype(float)
    weights = np.r_[
        np.full(len(road), evidence / max(len(road), 1)),
        np.full(len(rejected), against / max(len(rejected), 1)),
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
    if len(road):
        room = DOUBTFUL_LOGIT - np.percentile(logits[-len(background) :], 95)
        w[-1] += max(0, min(SURE_LOGIT - logits[: len(road)].mean(), room))
    return np.r_[w[:-1] / spread, w[-1] - w[:-1] @ (mean / spread)].astype(np.float32)


def _nearest_tiles(view: View, also: Sequence[np.ndarray]) -> list[tuple[Window, np.ndarray, np.ndarray]]:
    """Tiles, with masks of the known and the rejected roads that cross them."""
    area = Window.around(view.click, 4 * TILE_PX).clipped(view.image.grid.window)
    found = []
    for tile in sorted(area.tiles(TILE_PX), key=lambda tile: np.hypot(*(tile.origin + TILE_PX / 2 - view.click))):
        lines = [*view.known.inside(tile).lines, *also], view.rejected.inside(tile).lines
        if any(lines):
            roads, rejected = (line_mask(group, tile) for group in lines)
            if roads.any() or rejected.any():
                found.append((tile, roads, rejected))
        if len(found) == TILES:
            break
    return found


def _along(mask: np.ndarray, tile: Window) -> np.ndarray:
    rows, cols = np.divmod(np.flatnonzero(mask.view(bool))[::SPACING_PX], TILE_PX)
    return np.c_[cols, rows] + tile.origin


def _sample_hard_negatives(background: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A sample that favours what is nearly taken for road, with the share of the background that each stands for."""
    chance = 0.03 + expit(background[:, 0] + 3)
    chance = np.minimum(chance * BACKGROUND_EXAMPLES / chance.sum(), 1)
    kept = rng.random(len(background)) < chance
    return background[kept], 1 / chance[kept] / len(background)

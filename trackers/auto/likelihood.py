"""One road likelihood from all the evidence, each weighted by how well it agrees with the user's clicks.

The numbers were tuned with the simulated digitizer on the training scenes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.special import expit

from ...imagery import Window
from ...imagery.filling import fill_with_mean
from ...imagery.ridges import BRIGHT, DARK, EDGES, ridge_tiles
from ...imagery.tiles import bilinear
from ...models.logistic import fit_logistic
from ...network.lines import resample
from ...network.painting import distance_to_lines
from .learning import Adaptation
from .logits import TILE_PX
from .seed import CONNECTION_PX, Seed, find_seed, seed_window
from .view import NO_MODEL_LOGIT, RIM_PX, View

MODEL, RIDGE, EDGE, LIKENESS, BIAS = range(5)
SURE_LOGIT = 0.5  # where the model agrees this well with the user, nothing else is asked
SEED_EXAMPLES = 6.0  # in examples: how far the stretch under a click moves the weights
NEIGHBOURHOOD_PX = 96
LOCAL_PX = 40.0  # on familiar imagery, how far from the click the road's appearance still count
BACKGROUND_STRIDE = 5
BLUR_SIGMAS = 2.5  # how far a blur reaches
BACKGROUND_ODDS = 12.0
REGULARISATION = np.array([8.0, 0.15, 0.4, 0.25, 0.3])  # of the five weights above
# A road is seldom as clear all along as where it was clicked, so the examples are also shown faded.
FADING = 0.55


@dataclass(frozen=True)
class Likelihood:
    """Road logits, NaN for nodata. With no `evidence_weights` they are the model's, as adapted to the scene."""

    view: View
    seed: Seed
    adaptation: Adaptation
    evidence_weights: np.ndarray | None = None  # the weight of each kind, then a bias
    units: tuple[float, float, float] = (1.0, 1.0, 1.0)  # the seed's ridge and edges, and its usual colour distance

    def read(self, window: Window) -> np.ndarray:
        if self.evidence_weights is None:
            logits = self._model(window)
        else:
            evidence = self._evidence(self._model(window), *self._appearance(window))
            logits = np.tensordot(self.evidence_weights[:BIAS], evidence, 1) + self.evidence_weights[BIAS]
            logits += self._model_share(window) * (evidence[MODEL] - logits)
        logits = self.view.off_nodata(logits, window)
        is_rim_clicked = not self.view.grid.window.grown(-2 * RIM_PX).contains(self.view.click)
        return logits if is_rim_clicked else self.view.off_rim(logits, window)

    def prepare(self, window: Window) -> Iterator[None]:
        """Compute what reading the window needs, and yield after each tile, so that the caller can be stopped."""
        yield from self.view.prepare(window)
        for tile in window.tiles(TILE_PX) if self.evidence_weights is not None else ():
            ridge_tiles(self.view.image, self.seed.width_px).read(tile.clipped(window))
            yield

    def along(self, points: np.ndarray) -> np.ndarray:
        """The logits at points of shape (n, ..., 2) that follow a path, read in short stretches."""
        parts = []
        for part in np.array_split(points, len(points) // 64 + 1):
            window = Window.around(part, 1)
            parts.append(bilinear(np.nan_to_num(self.read(window), nan=NO_MODEL_LOGIT), part - window.origin))
        return np.concatenate(parts)

    def confidence(self, points: np.ndarray) -> np.ndarray:
        return expit(self.along(points))

    def fitted_to(self, roads: Sequence[np.ndarray], examples: float = SEED_EXAMPLES) -> Likelihood:
        """Weigh the evidence by how it tells `roads`, which count as so many `examples`, from the ground near them."""
        view, settings = self.view, self.view.settings
        window = Window.around(self.seed.centre, NEIGHBOURHOOD_PX).clipped(view.image.grid.window)
        points = np.concatenate([resample(road, 2.0) for road in roads])
        cols, rows = (points[window.contains(points)] - window.origin).astype(int).T
        logits = self._model(window)
        agreement = logits[rows, cols]
        if not (settings.ridges or settings.likeness) or not np.isfinite(agreement).any():
            return self
        if np.nanmean(agreement) > SURE_LOGIT:
            return self
        clear = distance_to_lines([*roads, *view.known.inside(window).lines], window) > self.seed.width_px / 2 + 2
        lattice = np.mgrid[: window.height : BACKGROUND_STRIDE, : window.width : BACKGROUND_STRIDE].reshape(2, -1)
        count, (rows, cols) = len(rows), np.concatenate([[rows, cols], lattice], axis=1)
        ridge, edge, colour = self._appearance(window, (rows, cols))
        units = (ridge[:count].mean(), edge[:count].mean(), 0.5 * np.median(colour[count:]))
        scaled = replace(self, units=tuple(max(float(unit), 0.01) for unit in units))  # type: ignore[arg-type]
        evidence = scaled._evidence(logits[rows, cols], ridge, edge, colour).T
        road, ground = evidence[:count], evidence[count:][clear[rows, cols][count:]]
        road, ground = (table[np.isfinite(table[:, MODEL])] for table in (road, ground))
        if not len(ground):
            return self
        road = np.r_[road, road * (1, FADING, FADING, FADING)]
        inputs = np.c_[np.r_[road, ground], np.ones(len(road) + len(ground))]
        offsets = inputs[:, MODEL].copy()
        inputs[:, MODEL] -= road[:, MODEL].mean()
        unmapped = expit(ground[:, MODEL] + 1)  # the chance that it is a road after all
        weights = examples * np.r_[np.full(len(road), 1 / len(road)), BACKGROUND_ODDS * (1 - unmapped) / len(ground)]
        regularisation = REGULARISATION.copy()
        for _ in range(3):  # evidence that would count against a road is left out
            w = fit_logistic(inputs, offsets, np.arange(len(inputs)) < len(road), weights, regularisation)
            if not (against := np.flatnonzero(w[RIDGE:BIAS] < -0.01) + RIDGE).size:
                break
            regularisation[against] = 1e6
        w[BIAS] -= w[MODEL] * road[:, MODEL].mean()
        w[MODEL] += 1
        return replace(scaled, evidence_weights=w.astype(np.float32))

    def _model_share(self, window: Window) -> np.ndarray:
        """How far the model alone decides. If it knows the user's other roads, its failure at the click is local."""
        col, row = (window.origin - self.seed.centre) / LOCAL_PX
        across, down = (
            np.exp(-((start + np.arange(side, dtype=np.float32) / LOCAL_PX) ** 2))
            for start, side in ((col, window.width), (row, window.height))
        )
        return self.adaptation.familiarity * (1 - np.outer(down, across))

    def _model(self, window: Window) -> np.ndarray:
        return self.view.read(window, self.adaptation.weights)

    def _appearance(self, window: Window, pixels: tuple = (...,)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ridge and edge responses at the seed's width, and the distance from its colour, at some rows and cols."""
        image, seed = self.view.image, self.seed
        responses = ridge_tiles(image, seed.width_px).read(window)
        outer, sigma = window.grown(seed.width_px), max(0.8, seed.width_px / 5)
        size = 2 * round(BLUR_SIGMAS * sigma) + 1
        tones = [cv2.GaussianBlur(plane, (size, size), sigma) for plane in fill_with_mean(image.tone.read(outer))]
        difference = np.array([plane[window.within(outer)][pixels] - own for plane, own in zip(tones, seed.tone)])
        brightness = difference.mean(axis=0)
        # Light and shade change a road's brightness far more than its hue.
        colour = np.sqrt(brightness**2 + 4 * ((difference - brightness) ** 2).sum(axis=0))
        return responses[BRIGHT if seed.is_bright else DARK][pixels], responses[EDGES][pixels], colour

    def _evidence(self, logits: np.ndarray, *appearance: np.ndarray) -> np.ndarray:
        """The model's logit, then ridge, edges and likeness from 0 to about 1 where they are as at the seed."""
        settings = self.view.settings
        ridge, edge, colour = (look / np.float32(unit) for look, unit in zip(appearance, self.units))
        ridge, edge = (1.6 * look / (0.6 + look) * settings.ridges for look in (ridge, edge))
        return np.array([logits, ridge, edge, settings.likeness / (1 + colour**2)], np.float32)


def likelihood_at(view: View, adaptation: Adaptation) -> Likelihood:
    """The model's likelihood, with the seed at the view's click."""
    logits = view.logits.read(seed_window(view.click), adaptation.weights) if view.logits else None
    known = view.known.inside(Window.around(view.click, CONNECTION_PX)) if view.angle is None else None
    return Likelihood(view, find_seed(view.image, view.click, logits, view.width_px, view.angle, known), adaptation)

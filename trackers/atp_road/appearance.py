"""What the road looks like against its scene. The paper's thresholds, set by hand for each area, come from here."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .texture import Shape, Signature, Texture

# The weights of the signature, from a logistic regression on Sentinel-1 freeways. The darker verge was then given
# more of the verges' weight, so that a shore is not a road. Those of the mean and the verges nearly cancel: a dark
# field is no road either.
WEIGHTS = Signature(*np.array([-3.6, -1.2, -4.7, 2.7, 1.5], np.float32))
CLUTTER_WINDOWS = 1500
LEAST_SCORE = 2.6  # a search finds about this much in clutter
FAINT, CLEAR = 5.0, 9.0  # usual scores: freeways in Sentinel-1 reach 3 to 6, and streets at 1 m 9 to 14


@dataclass(frozen=True)
class Appearance:
    """Scores windows. A score is in standard deviations of the windows that lie at random round the seed."""

    texture: Texture
    shape: Shape
    tone: float = -1.5  # the road's mean
    darkest: float = -1.5  # its mean where nothing overhangs it
    tolerance: float = np.inf  # of the difference of means
    usual_score: float = 4.0  # of the road's windows
    clutter_score: float = 0.0
    clutter_spread: float = 1.0

    @classmethod
    def of_scene(cls, texture: Texture, shape: Shape) -> Appearance:
        """Before the road is known: any dark line of this width."""
        return cls(texture, shape)._calibrated()

    def learned(self, line: np.ndarray, shape: Shape) -> Appearance:
        """The appearance of the road that a line lies on."""
        bases, angles = shape.along(line)
        means = replace(self, shape=shape).signature(bases, angles).mean
        tone = float(np.median(means))
        tolerance = max(0.6, 0.35 * abs(tone), 3 * float(np.median(np.abs(means - tone))))
        road = replace(
            self, shape=shape, tone=tone, darkest=float(np.percentile(means, 15)), tolerance=tolerance
        )._calibrated()
        return replace(road, usual_score=float(np.median(road.score(road.signature(bases, angles)))))

    def by_clarity(self, faint: float, clear: float) -> float:
        """A setting that depends on how far the image can be trusted."""
        return float(np.interp(self.usual_score, (FAINT, CLEAR), (faint, clear)))

    def signature(self, bases: np.ndarray, angles: np.ndarray) -> Signature:
        # The binary image parts the road's tone from the scene's.
        return self.texture.signature(bases, angles, self.shape, threshold=min(self.tone / 2, -0.6))

    def score(self, signature: Signature) -> np.ndarray:
        total = np.sum([weight * values for weight, values in zip(WEIGHTS, signature)], axis=0)
        return (total - self.clutter_score) / self.clutter_spread

    def gain(self, signature: Signature) -> np.ndarray:
        """The evidence of each window: about 1 on the road, 0 in doubt, and -1 off it."""
        doubt = max(LEAST_SCORE, self.by_clarity(0.3, 0.5) * self.usual_score)
        gain = (self.score(signature) - doubt) / doubt
        # It levels off, so that a darker river cannot outbid the road, but still rises towards the road's centre.
        return np.clip(np.minimum(gain, 0.7 + 0.3 * gain), -1, 1.3)

    def gain_at(self, bases: np.ndarray, angles: np.ndarray) -> np.ndarray:
        return self.gain(self.signature(bases, angles))

    def _calibrated(self) -> Appearance:
        rng, area = np.random.default_rng(0), self.texture.surroundings
        bases = area.origin + rng.random((CLUTTER_WINDOWS, 2)) * (area.width, area.height)
        bases = bases[np.isfinite(self.texture.tones(bases))]
        if len(bases) < 20:
            return self
        raw = replace(self, clutter_score=0.0, clutter_spread=1.0)
        low, median, high = np.percentile(raw.score(raw.signature(bases, rng.random(len(bases)) * 7)), (16, 50, 84))
        return replace(self, clutter_score=float(median), clutter_spread=max(float(high - low) / 2, 1.0))

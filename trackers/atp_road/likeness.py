"""Whether a branch is a road of the seed's kind, and not a drive, a shadow, a ditch or a river."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...network.lines import length
from .appearance import Appearance
from .centring import measured_width
from .junctions import Branch

MOTORWAY_M = 35.0


def is_faint_motorway(road: Appearance) -> bool:
    """A motorway has no level junctions, and in a coarse image the rivers and streets that pass under it look alike."""
    texture = road.texture
    return texture.grid.has_scale and road.shape.width * texture.pixel_m > MOTORWAY_M and road.by_clarity(0, 1) < 1


@dataclass(frozen=True)
class BranchCriteria:
    """What a branch must show. The sets in `of` were tuned on the Los Angeles training scenes and synthetic ones."""

    width_ratio: float  # by which it may be narrower or wider
    tone: float  # its difference of means, in tolerances
    clear_share: float  # of its windows
    dead_end_widths: float  # a shorter dead end is a drive or a shadow
    least_score: float = 0.0
    most_score: float = np.inf

    @classmethod
    def of(cls, branch: Branch, road: Appearance) -> BranchCriteria:
        """The fainter the seed's road, the more clutter looks like it, and the more is asked."""
        if is_faint_motorway(road):
            return cls(1.4, 0.6, 0.65, 10.0, 0.75 * road.usual_score, 1.3 * road.usual_score)
        if branch.linked:
            return cls(2.0, 1.2, 0.4, 4.0)
        if branch.straight_on:
            return cls(1.6, road.by_clarity(0.7, 1.0), 0.55, road.by_clarity(10, 5))
        return cls(road.by_clarity(1.55, 1.9), road.by_clarity(0.7, 1.1), 0.7, road.by_clarity(8, 5), 3.3)

    def are_met_by(self, line: np.ndarray, road: Appearance) -> bool:
        """Whether a dense line lies on a road as wide and as dark as this one, with a verge on both sides."""
        width = measured_width(road.texture, line, road.shape.width, prior=0.3)
        if length(line) < 2.5 * width:
            return False
        signature = replace(road, shape=road.shape.with_width(width)).signature(*road.shape.along(line))
        slack = self.tone * road.tolerance
        return bool(
            1 / self.width_ratio < width / road.shape.width < self.width_ratio
            and road.by_clarity(road.tone, road.darkest) - slack < np.median(signature.mean) < road.tone + slack
            and np.median(signature.darker_verge - signature.mean) > 0.25 * abs(road.tone)
            and np.mean(road.gain(signature) > 0.2) > self.clear_share
            and self.least_score < np.median(road.score(signature)) < self.most_score
        )

"""Fit the weights of the multi-circle tracker, and print them for trackers/multi_circle/matching.py.

    .venv/bin/python scripts/fit_multi_circle.py FOLDER

FOLDER holds colour scenes of about 1 m as NAME.tif, with true centrelines as NAME.geojson. The tracker runs with its
present weights, and a logistic regression learns to tell the circles that it lays on a road from those it lays off one.
It prints the mean of the old and the new weights, since a tracker no longer meets the mistakes that it has unlearnt.
"""

from __future__ import annotations

import copy
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from waytrace.errors import SeedError
from waytrace.imagery import open_image
from waytrace.models.logistic import fit_logistic
from waytrace.network.known import KnownRoads
from waytrace.network.lines import length, resample, unit
from waytrace.trackers import trace
from waytrace.trackers.multi_circle import follow, matching, templates

SCENES, CLICKS, REACH_M = 30, 9, 120
ON_ROAD_PX, OFF_ROAD_PX = 2.5, 6.5  # circles in between are left out: the truth is a few pixels off in places
RIDGE = 1e-3
WITHOUT_COLOUR = np.array([1, 1, 0, 0], np.float32)


class Recorder:
    """Stands in for the tracker's two calls, and keeps a few circles of each step, in colour and in grey."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.truth = KnownRoads()
        self.rows: list[tuple[np.ndarray, ...]] = []

    def cut_templates(self, surface: Any, colrow: np.ndarray, headings: np.ndarray, width_px: float) -> np.ndarray:
        self.places, self.headings = surface.image.grid.to_map(colrow), headings
        return templates.cut_templates(surface, colrow, headings, width_px)

    def match(self, cut: np.ndarray, geometric: np.ndarray, memory: templates.Memory) -> np.ndarray:
        odds = matching.match(cut, geometric, memory)
        kept = np.unique([*self.rng.integers(len(odds), size=2), *np.argsort(-odds)[:2], len(follow.FAN) // 2])
        gaps, _, directions = self.truth.nearest(self.places[kept])
        aligned = np.abs((directions * unit(-self.headings[kept])).sum(axis=1)) > 0.97
        grey = copy.copy(memory)
        for name in ("recent", "lasting", "ground"):
            setattr(grey, name, getattr(memory, name) * WITHOUT_COLOUR[:, None])
        in_colour = matching.measures(cut[..., kept], geometric[kept], memory)
        in_grey = matching.measures(cut[..., kept] * WITHOUT_COLOUR[:, None, None, None], geometric[kept], grey)
        self.rows.append((in_colour.T, in_grey.T, (gaps < ON_ROAD_PX) & aligned, gaps > OFF_ROAD_PX))
        return odds

    def run(self, truth: Path) -> None:
        lines = [np.array(one["geometry"]["coordinates"]) for one in json.loads(truth.read_text())["features"]]
        self.truth, image = KnownRoads(lines), open_image(truth.with_suffix(".tif"), "optical")
        streets = [resample(line, 1.0) for line in lines if length(line) > 30]
        for index in self.rng.permutation(len(streets))[:CLICKS]:
            click = self.rng.choice(streets[index]) + self.rng.normal(0, 1, 2)
            with suppress(SeedError):
                trace(image, [click], "multi-circle", reach_m=REACH_M)


def regress(on_road: np.ndarray, off_road: np.ndarray) -> np.ndarray:
    """Logistic regression with the two classes weighted alike."""
    inputs = np.concatenate([on_road, off_road]).astype(float)
    shares = np.concatenate([np.full(len(rows), 0.5 / len(rows)) for rows in (on_road, off_road)])
    labels, regularisation = np.arange(len(inputs)) < len(on_road), np.full(inputs.shape[1], RIDGE)
    return fit_logistic(inputs, np.zeros(len(inputs)), labels, shares, regularisation, steps=30)


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    recorder = Recorder()
    with patch.multiple(follow, cut_templates=recorder.cut_templates, match=recorder.match):
        for truth in sorted(Path(sys.argv[1]).glob("*.geojson"), key=lambda path: -path.stat().st_size)[:SCENES]:
            recorder.run(truth)
    colour, grey, is_on, is_off = (np.concatenate(column) for column in zip(*recorder.rows))
    fitted = np.transpose([regress(rows[is_on], rows[is_off]) for rows in (colour, grey)])
    for (name, present), new in zip(matching.WEIGHTS.items(), fitted):
        print('    "{}": ({:.2f}, {:.2f}),'.format(name, *(new + present) / 2))


if __name__ == "__main__":
    main()

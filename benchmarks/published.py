"""Each of the five papers as published, against Waytrace's improved rules or training."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ..imagery import open_image
from ..models.recipe import PAPERS
from ..trackers import trace
from ..trackers.request import RULES
from . import digitizer, fusion, sar_pairs
from .harness import Figure, Unavailable, as_tracker, shared_data

# Both recipes of a network see this many pixels, which take 3 to 6 minutes on one core.
TRAINING_PX = 60_000_000
OWN_PATCH_PX, OWN_BATCH = 128, 8
OWN_RECIPE = f"--patch {OWN_PATCH_PX} --batch {OWN_BATCH} --optimiser muon --learning-rate 1e-2 --augmentation mild"
TRACKER_MEASURES = "saving", "precision", "recall"


def run() -> Iterator[Figure]:
    optical = partial(score_tracker, shared_data("massachusetts/val"), "multi-circle")
    yield from compare("Tan et al., Massachusetts", optical, TRACKER_MEASURES)
    with tempfile.TemporaryDirectory() as scratch:
        radar = partial(score_tracker, sar_pairs.lay_out(Path(scratch), "val"), "atp-road")
        yield from compare("Sun et al., sar-pairs", radar, TRACKER_MEASURES)
    yield from compare("Fu et al., Los Angeles", fusion.score_rules, ("f1", "precision", "recall"))
    if not find_spec("torch"):
        raise Unavailable("the networks of Lin et al. and Yang et al. need PyTorch")
    yield from compare("Lin et al., Los Angeles", partial(score_network, "lin"), ("f1", "iou"))
    yield from compare("Yang et al., Massachusetts", partial(score_network, "yang"), ("iou", "f1"))


def compare(label: str, score: Callable[[str], Mapping[str, float]], measures: tuple[str, ...]) -> Iterator[Figure]:
    """The measures under both sets of rules. The improved ones must gain on the first."""
    scores = {rules: score(rules) for rules in RULES}
    yield from (Figure(f"{label}, {rules}: {name}", scores[rules][name]) for name in measures for rules in RULES)
    gain = scores["improved"][measures[0]] - scores["published"][measures[0]]
    yield Figure(f"{label}: {measures[0]} gained", gain, at_least=0)


def score_tracker(folder: Path, method: str, rules: str) -> dict[str, float]:
    """The simulated digitizer's figures, with the paper's own sensor and gesture."""
    sensor, gesture = ("sar", "window") if method == "atp-road" else ("optical", "click")

    def open_tracker(path: Path) -> digitizer.Tracker:
        image = open_image(path, sensor)
        return as_tracker(lambda clicks, known, _: trace(image, clicks, method, known, rules=rules))

    return digitizer.score(digitizer.scenes([folder]), open_tracker, gesture)


def score_network(paper: str, rules: str, pixels: int = TRAINING_PX) -> dict[str, float]:
    """The pixel measures of the paper's network, narrow, after training by its own recipe or by Waytrace's."""
    from ..models.training.checkpoint import Checkpoint
    from ..models.training.loop import validate
    from ..models.training.scenes import find_scenes

    def scenes(part: str) -> tuple[Path, Path | None]:
        if paper == "lin":
            return shared_data(f"los-angeles/{part}/optical"), shared_data(f"los-angeles/{part}/sar")
        return shared_data(f"massachusetts/{part}"), None

    (folder, sar), recipe, is_own = scenes("train"), PAPERS[paper][1], rules == "improved"
    steps = max(1, pixels // (OWN_PATCH_PX**2 * OWN_BATCH if is_own else recipe.patch_px**2 * recipe.batch))
    options = f"--recipe {paper} --preset narrow --validation-share 0 --steps {steps} {OWN_RECIPE * is_own}".split()
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "model.safetensors")
        command = [sys.executable, "-m", "waytrace", "train", folder, "-o", output, *(["--sar", sar] if sar else [])]
        subprocess.run([*map(str, command), *options], check=True, stdout=subprocess.DEVNULL)
        trained = Checkpoint.load(output)
    return validate(trained.model(), find_scenes(*scenes("val")), trained.card)

"""A job's progress and messages in a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..jobs import Feedback


@contextmanager
def terminal_feedback() -> Iterator[Feedback]:
    from tqdm import tqdm

    bars: list[tqdm] = []

    def show(share: float) -> None:
        if not bars:  # made here, so that resumed tiles do not count towards the speed
            layout = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
            pause_s = 0.2 if sys.stderr.isatty() else 5
            bars.append(tqdm(total=1.0, initial=share, bar_format=layout, mininterval=pause_s, miniters=0))
        bars[0].update(share - bars[0].n)
        if share == 1:
            bars[0].close()

    def say(message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    try:
        yield Feedback(show, info=say, warn=lambda message: say(f"Warning: {message}"))
    finally:
        for bar in bars:
            bar.close()

"""How far a lesson has come. One that no longer gains is brought to an early end."""

from __future__ import annotations

FIRST_CHECK = 48  # steps; there is a check each time that their number has doubled
SETTLED_STEPS = 150  # before this a model draws too eagerly, so its merit sets no mark for later checks
LEAST_GAIN = 1.01
PATIENCE = 2  # checks without a gain: one may be chance
COOL_DOWN = 0.5  # the steps that an early end takes, as a share of those before it
LAST_CHECK = 0.6  # past this share of the lesson, an early end would come no sooner


class Schedule:
    def __init__(self, merit: float) -> None:
        """`merit` is that of the earlier model."""
        self._best, self._misses = merit, 0
        self._steps, self._next_check = 0, FIRST_CHECK
        self._done = self._least_step = 0.0

    def step(self, spent: float) -> float:
        """Count a step, by which that share of the time is spent. Returns the share of the lesson that is done."""
        self._steps += 1
        self._done = max(spent, self._done + self._least_step)
        return self._done

    @property
    def wants_check(self) -> bool:
        return self._steps == self._next_check and self._done < LAST_CHECK and self._misses < PATIENCE

    def check(self, merit: float) -> None:
        self._next_check *= 2
        self._misses = 0 if merit > LEAST_GAIN * self._best else self._misses + 1
        if self._steps >= SETTLED_STEPS:
            self._best = max(self._best, merit)
        if self._misses == PATIENCE:
            self._least_step = (1 - self._done) / (COOL_DOWN * self._steps)

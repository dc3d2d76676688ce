"""When to suggest a lesson."""

from __future__ import annotations

FIRST_CORRECTIONS = 10
MOST_UNITS_EACH = 500.0  # of road for each correction: with more, the model is doing well
LEAST_UNITS = 1500.0  # of road to learn from


class Advice:
    """Lengths are in metres, or in pixels where those are larger. Each suggestion doubles the wait for the next."""

    def __init__(self) -> None:
        self._wanted = FIRST_CORRECTIONS
        self._mapped_at: list[float] = []

    def correct(self, mapped: float) -> int:
        """Count a correction, made with so much road mapped. Returns how many have piled up, or 0 if too few."""
        count = self._wanted
        self._mapped_at = [*self._mapped_at, mapped][-count:]
        if (
            len(self._mapped_at) < count
            or mapped < LEAST_UNITS
            or mapped - self._mapped_at[0] > count * MOST_UNITS_EACH
        ):
            return 0
        self._wanted, self._mapped_at = 2 * count, []
        return count

    def start_again(self) -> None:
        self._mapped_at = []

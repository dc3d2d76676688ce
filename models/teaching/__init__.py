"""Teaching a model the user's imagery from the user's roads, with nothing but what tracing needs."""

from .ground import Mapped
from .lesson import Outcome, teach

__all__ = ["Mapped", "Outcome", "teach"]

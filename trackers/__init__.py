"""From clicks to centrelines."""

from .api import METHODS, trace, trace_steps
from .request import Request, Step

__all__ = ["METHODS", "Request", "Step", "trace", "trace_steps"]

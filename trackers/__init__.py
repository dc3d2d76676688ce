"""From clicks to centrelines. Importing this needs only numpy: each tracker is loaded when it is first used."""

from .api import METHODS, trace, trace_steps
from .registry import TRACKERS, Tracker
from .request import Request, Step
from .stops import Stop, describe

__all__ = ["METHODS", "TRACKERS", "Request", "Step", "Stop", "Tracker", "describe", "trace", "trace_steps"]

"""The auto tracker: a network's view of all roads, joined with the looks of the road that the user clicked."""

from .recentring import recentre
from .settings import Settings
from .tracker import track
from .wire import LiveWire

__all__ = ["LiveWire", "Settings", "recentre", "track"]

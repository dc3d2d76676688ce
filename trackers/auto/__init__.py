"""The auto tracker: a network's view of all roads, joined with the appearance of the road that the user clicked."""

from .ahead import Ahead
from .recentring import recentre
from .settings import AutoSettings
from .tracker import track
from .wire import LiveWire

Settings = AutoSettings  # programs may use either name

__all__ = ["Ahead", "Settings", "LiveWire", "AutoSettings", "recentre", "track"]

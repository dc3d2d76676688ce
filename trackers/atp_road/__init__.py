"""ATP-ROAD: a window slides along dark roads in SAR, by their angular texture and points of interest."""

from .tracker import track

__all__ = ["track"]

"""Moved to the root of the package."""

from ..resources import ROOT, tr

__all__ = ["ROOT", "tr"]
